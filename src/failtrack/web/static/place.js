// What is being looked at lives in the address, so that it can be bookmarked and shared.

import { search } from "./api.js";
import { iso, now } from "./clock.js";
import { element, fill } from "./dom.js";

const KEYS = ["view", "system", "release", "from", "to", "alert", "q", "show", "offset", "past"];

export function place() {
  const given = new URLSearchParams(location.hash.slice(1));
  // Only a release can be called "".
  return Object.fromEntries(KEYS.map((key) => [key, key === "release" ? given.get(key) : given.get(key) || null]));
}

export const address = (keys) => `#${search(keys)}`;

// The address of the present place with some changes; null takes a key out.
export const link = (changes) => address({ ...place(), ...changes });

// Go there without a new entry in the browser's history.
export function amend(changes) {
  history.replaceState(history.state, "", link(changes));
  dispatchEvent(new Event("amended"));
}

export const offsetOf = (text) => (/^\d{1,9}$/.test(text) ? Number(text) : 0);

const UNIT_MS = { m: 6e4, h: 3.6e6, d: 8.64e7, w: 6.048e8 };

// In an address, an unescaped plus sign arrives as a space.
export const parseTime = (text) => Date.parse(text?.replace(/ (?=\d\d:\d\d$)(?<=:\d\d )/, "+"));

// `from` is a time, or a length such as 24h or 7d that ends at `to` or now. The server says what is wrong with either.
export function range({ from, to } = place()) {
  const [, count, unit] = /^(\d{1,5})([mhdw])$/.exec(from) ?? [];
  return { from: unit ? iso((parseTime(to) || now()) - count * UNIT_MS[unit]) : from, to };
}

// Each choice is a value of `from` and its label.
export function showRanges(container, choices, chosen) {
  const choice = ([from, label]) => element("a", { href: link({ from, to: null, past: null }), ariaCurrent: from === chosen ? "true" : null }, label);
  fill(container, ...choices.map(choice));
}

// Keeps a search box and the address's `q` the same. Returns what brings the box up to date with the address.
export function followSearch(input, view) {
  input.oninput = () => amend({ view, q: input.value || null, offset: null, past: null });
  return () => {
    if (input.value !== (place().q ?? "")) input.value = place().q ?? "";
  };
}

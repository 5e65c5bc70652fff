// The lists of open outages and of failures, where one can be ended or retracted.

import { iso, now } from "./clock.js";
import { Mistake, newId, openDialog, row, sendEvent } from "./dialog.js";
import { banner, button, byId, element, fillTable, paragraph, span } from "./dom.js";
import { lastOffset, showPager } from "./pager.js";
import { timeFields } from "./time-fields.js";
import { age, capital, duration, hasHours, instant, plural, second, whole } from "./words.js";

const SIZE = 10;
const TYPING_MS = 250;

// The part of each list that is wanted, as GET /v1/details takes it.
export const lookup = { search: "", offset: 0, open_search: "", open_offset: 0 };

function look(changes) {
  Object.assign(lookup, changes);
  dispatchEvent(new Event("amended"));
}

export function resetLookup() {
  Object.assign(lookup, { search: "", offset: 0, open_search: "", open_offset: 0 });
  byId("recent-search").value = byId("open-search").value = "";
}

for (const [box, prefix] of [[byId("recent-search"), ""], [byId("open-search"), "open_"]]) {
  let timer = null;
  box.oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(() => look({ [`${prefix}search`]: box.value.trim(), [`${prefix}offset`]: 0 }), TYPING_MS);
  };
}

const about = (failure) => `${failure.id} at ${second(failure.time)}${failure.unit && `, unit ${failure.unit}`}`;

const described = (failure) => paragraph("outcome", `Failure ${about(failure)}${failure.message || failure.cause ? `: ${failure.message || failure.cause}` : ""}`);

function retract(system, failure) {
  const event = { type: "retract", id: newId("retract"), system, time: iso(now()), target_id: failure.id };
  const what = [failure.count > 1 ? `the ${whole(failure.count)} failures that it counts` : "the failure", (failure.open || failure.restored_at) && "its outage"];
  openDialog({
    title: "Retract this failure?",
    confirm: "Retract",
    destructive: true,
    content: [
      described(failure),
      paragraph("", `This takes ${what.filter(Boolean).join(" and ")} out of every figure of ${system}, along with any report that has the same id. It cannot be undone from the dashboard.`),
    ],
    async send(_, token) {
      await sendEvent(event, token);
      return `Failure ${failure.id} is retracted.`;
    },
  });
}

function endOutage(system, failure) {
  const [id, began] = [newId("restore"), Date.parse(failure.time)];
  const times = timeFields([["time", "Service came back at", Math.max(now(), began + 1000)]], { seconds: true });
  const read = () => {
    const time = times.read("time");
    if (time < began) throw new Mistake(`That is before the outage began, at ${second(failure.time)}.`);
    if (time > now() + 6e4) throw new Mistake("That is in the future.");
    return time;
  };
  openDialog({
    title: "End this outage?",
    confirm: "End the outage",
    content: [described(failure), paragraph("muted", "The failure stays. Only the time up to the end that you give counts as down."), row(...times.fields, times.zone)],
    preview: () => `This makes it an outage of ${age((read() - began) / 1000)}, which ended at ${second(iso(read()))}.`,
    async send(_, token) {
      const time = iso(read());
      await sendEvent({ type: "restore", id, system, time, failure_id: failure.id }, token);
      return `The outage ended at ${second(time)}.`;
    },
  });
}

function outage(failure) {
  const hours = ((failure.open ? now() : Date.parse(failure.restored_at)) - Date.parse(failure.time)) / 3.6e6;
  if (failure.open) return span("bad", `Open for ${age(Math.max(hours, 0) * 3600)}`);
  return failure.restored_at ? duration(hours) : span("muted", "None");
}

const text = (field, className = "text") => ({ title: capital(field), field, className, cell: (f) => [f[field] || null] });

function showList(name, failures, status, total, key, noun) {
  const given = [...["release", "unit", "severity", "component", "operation", "cause"].map((field) => text(field)), text("message", "text wide")];
  const time = (f) => [
    second(f.time),
    f.count > 1 ? span("muted", ` ×${whole(f.count)}`) : null,
    element("span", { className: "note muted id", title: f.id }, f.id),
    f.counts_from === f.time ? null : span("tag planned", f.counts_from === null ? "left out as maintenance" : `counts from ${instant(f.counts_from)}`),
  ];
  const actions = (f) => [
    f.open ? button("End outage…", about(f), () => endOutage(status.system, f)) : null,
    button("Retract…", about(f), () => retract(status.system, f)),
  ];
  const columns = [
    { title: "Time and id", cell: time },
    ...(hasHours(status) || status.outages || failures.some((f) => f.open) ? [{ title: "Outage", cell: (f) => [outage(f)] }] : []),
    ...given.filter((column) => failures.some((failure) => failure[column.field])),
    { title: "Actions", className: "actions", cell: actions },
  ];
  fillTable(byId(name), columns, failures, ({ id }) => ({ key: id }));
  const offset = Math.min(lookup[key], lastOffset(total, SIZE));
  showPager(byId(`${name}-pager`), { offset, size: SIZE, total }, noun, (to) => look({ [key]: to }));
}

export function showFailures(details, status) {
  const { open_matching: open, recent_matching: listed } = details;
  const matches = (count) => (count ? `${whole(count)} ${count === 1 ? "matches" : "match"}.` : "None matches.");
  showList("open", details.open_outages, status, open, "open_offset", "outage");
  showList("recent", details.recent_failures, status, listed, "offset", "event");
  // The panel stays while the user is in it, so that ending the last outage does not take the focus away.
  byId("open-panel").hidden = !open && !lookup.open_search && !byId("open-panel").contains(document.activeElement);
  byId("open-note").textContent = lookup.open_search ? matches(open) : open ? `${plural(open, "outage")}, the oldest first. Each counts as down until it is ended.` : "None is open.";
  byId("recent-note").textContent = lookup.search ? matches(listed) : `${plural(details.failures, "failure")} in this range.`;
}

const LONG_OPEN_MS = 3.6e6;

// In a fleet some unit is always down for a moment. One that stays down may have lost its restore.
export function outageNotice({ open_outages: [oldest], open_matching: open }) {
  if (!oldest || lookup.open_search || (!lookup.open_offset && now() - Date.parse(oldest.time) < LONG_OPEN_MS)) return null;
  const since = lookup.open_offset ? "" : `${open === 1 ? "It" : "The oldest"} began at ${second(oldest.time)}. `;
  const go = button(open === 1 ? "Show it" : "Show them", null, () => {
    byId("open-panel").scrollIntoView();
    byId("open-panel").querySelector("h2").focus();
  });
  return Object.assign(banner("warn", `${plural(open, "outage")} ${open === 1 ? "is" : "are"} still open.`, since, go), { key: "open" });
}

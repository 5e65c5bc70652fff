// The dialog in which every change is confirmed. It lies outside all that the polls redraw.

import { mayOnlyRead } from "./access.js";
import { Refusal, request } from "./api.js";
import { byId, element, focusHeading, paragraph, span } from "./dom.js";
import { sentence } from "./words.js";

const DONE_MS = 8000;
let doneTimer = null;

// What the user typed cannot be sent. The message says why.
export class Mistake extends Error {}

export const field = (label, control) => element("label", { className: "field" }, span("", label), control);

export const input = (name, properties = {}) => element("input", { name, autocomplete: "off", ...properties });

export const menu = (name, choices, chosen) =>
  element("select", { name }, ...choices.map(([value, label]) => element("option", { value, selected: value === chosen }, label)));

export const row = (...fields) => element("div", { className: "fields" }, ...fields);

// An event gets its id when its dialog opens, so that a second try replaces the first and does not add to it.
export const newId = (kind) =>
  `dashboard-${kind}-${Array.from(crypto.getRandomValues(new Uint8Array(8)), (byte) => byte.toString(16).padStart(2, "0")).join("")}`;

export const sendEvent = (event, token) => request("POST", "events", { body: event, token });

export function announce(text) {
  clearTimeout(doneTimer);
  byId("done").textContent = text;
  doneTimer = setTimeout(() => (byId("done").textContent = ""), DONE_MS);
}

function explain(error) {
  if (error instanceof Mistake) return error.message;
  if (error.status === 401) return "The server did not accept the token. Enter one that may make this change.";
  if (error instanceof Refusal) return `${error.status < 500 ? "The server refused" : "The server failed"}: ${error.message.replace(/\.$/, "")}.`;
  return "The server did not answer, so this may or may not have been done. It is safe to try again.";
}

function keepFocusInside(dialog, event) {
  const stops = [...dialog.querySelectorAll("input, select, button")].filter((control) => control.checkVisibility());
  const [edge, other] = event.shiftKey ? [stops[0], stops.at(-1)] : [stops.at(-1), stops[0]];
  if (event.key !== "Tab" || (event.target !== edge && event.target !== dialog)) return;
  event.preventDefault();
  other.focus();
}

// `preview(controls)` says what the form would do as it stands. `send(controls, token)` does it, and returns the words
// that say so. Either may throw a Mistake. The form is kept as it is until `send` succeeds.
export function openDialog({ title, content, confirm, destructive = false, preview = () => "", send }) {
  if (document.querySelector("dialog[open]")) return;
  const [opener, panel] = [document.activeElement, document.activeElement.closest("article")];
  const token = input("token", { type: "password", required: true, disabled: !mayOnlyRead() });
  const why = paragraph("muted", "Your token may only read. Enter one that may make changes; it is used for this one and not kept.");
  const tokenPart = element("div", { className: "token", hidden: token.disabled }, token.disabled ? null : why, field("Token", token));
  const [outcome, problem] = [element("p", { className: "outcome", ariaLive: "polite" }), element("p", { className: "bad problem", role: "alert" })];
  // The second half of a double click must not confirm what the first half opened.
  const submit = element("button", { className: destructive ? "primary danger" : "primary", onclick: (event) => event.detail < 2 }, confirm);
  const back = element("button", { type: "button", onclick: (event) => event.detail < 2 && dialog.close() }, "Go back");
  const buttons = element("div", { className: "buttons" }, back, submit);
  const form = element("form", {}, element("h2", { id: "dialog-title" }, title), ...content, outcome, tokenPart, problem, buttons);
  const dialog = element("dialog", { className: "panel", onkeydown: (event) => keepFocusInside(dialog, event) }, form);
  dialog.setAttribute("aria-labelledby", "dialog-title");

  form.oninput = () => {
    try {
      Object.assign(outcome, { textContent: preview(form.elements), className: "outcome" });
    } catch (error) {
      if (!(error instanceof Mistake)) throw error;
      Object.assign(outcome, { textContent: error.message, className: "outcome warn" });
    }
  };
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (submit.ariaDisabled) return;
    submit.ariaDisabled = "true";
    problem.textContent = "";
    try {
      announce(await send(form.elements, token.value.trim()));
      dialog.close();
      dispatchEvent(new Event("changed"));
    } catch (error) {
      if (!dialog.open) return announce(`${sentence(title.replace("?", ""))} ${explain(error)}`);
      problem.textContent = explain(error);
      if (error instanceof Mistake) outcome.textContent = "";
      if (error.aboutToken) {
        tokenPart.hidden = token.disabled = false;
        token.select();
      }
    } finally {
      submit.ariaDisabled = null;
    }
  };
  const close = () => dialog.close();
  dialog.onclose = () => {
    removeEventListener("hashchange", close);
    dialog.remove();
    opener.checkVisibility() ? opener.focus({ preventScroll: true }) : focusHeading(panel);
  };
  addEventListener("hashchange", close);
  document.body.append(dialog);
  form.oninput();
  dialog.showModal();
}

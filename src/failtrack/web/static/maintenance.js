// A system's maintenance: declaring it, listing it, and cancelling it.

import { iso, now } from "./clock.js";
import { Mistake, field, input, newId, openDialog, row, sendEvent } from "./dialog.js";
import { banner, button, byId, element, fill, paragraph, span } from "./dom.js";
import { paged } from "./pager.js";
import { timeFields } from "./time-fields.js";
import { age, capital, duration, instant, period, plural } from "./words.js";

const whom = ({ unit }) => (unit ? `unit ${unit}` : "the whole system");

const length = ({ time, until }) => age((Date.parse(until) - Date.parse(time)) / 1000);

const phase = ({ time, until }) => (Date.parse(until) <= now() ? "past" : Date.parse(time) <= now() ? "under way" : "ahead");

export function declareMaintenance(system) {
  const id = newId("maintenance");
  const times = timeFields([["time", "Start", now()], ["until", "End", now() + 3.6e6]]);
  const read = (form) => {
    const [time, until] = [times.read("time"), times.read("until")];
    if (until <= time) throw new Mistake("The end must come after the start.");
    return { type: "maintenance", id, system, time: iso(time), until: iso(until), unit: form.unit.value.trim(), message: form.message.value.trim() };
  };
  openDialog({
    title: `Declare maintenance of ${system}`,
    confirm: "Declare",
    content: [
      paragraph("muted", "Failures, up time and down time within it are left out of the figures and the alerts. It may lie ahead or in the past."),
      field("What is being done (optional)", input("message")),
      row(field("Unit (optional)", input("unit", { placeholder: "The whole system" })), times.zone),
      row(...times.fields),
    ],
    preview(form) {
      const window = read(form);
      return `This leaves out ${whom(window)} for ${length(window)}, from ${period(window.time, window.until)}.`;
    },
    async send(form, token) {
      const window = read(form);
      await sendEvent(window, token);
      return `Maintenance is declared from ${period(window.time, window.until)}.`;
    },
  });
}

function cancel(window) {
  const event = { type: "retract", id: newId("retract"), system: window.system, time: iso(now()), target_id: window.id };
  const effect = phase(window) === "ahead" ? "Failures and down time then will count as usual." : "All that it has left out will count again, which may fire alerts.";
  openDialog({
    title: "Cancel this maintenance?",
    confirm: "Cancel the maintenance",
    destructive: true,
    content: [paragraph("outcome", `${capital(whom(window))}, ${period(window.time, window.until)}${window.message && `: ${window.message}`}`), paragraph("", effect)],
    async send(_, token) {
      await sendEvent(event, token);
      return "The maintenance is cancelled.";
    },
  });
}

function item(window) {
  const when = period(window.time, window.until);
  const title = paragraph("", element("strong", {}, when), " ", span("muted", `${length(window)}, ${whom(window)}`));
  return element(
    "li",
    { key: window.id ?? `${when} ${window.unit}` },
    span(phase(window) === "under way" ? "tag planned" : "tag", phase(window)),
    element("div", {}, title, window.message ? paragraph("muted", window.message) : null),
    window.id === null ? span("muted aside", "Recurring, in the settings") : button("Cancel…", `maintenance, ${when}`, () => cancel(window)),
  );
}

const showPage = paged(byId("maintenance-pager"), "window", 5, (rows) => fill(byId("maintenance"), ...rows.map(item)));

// What is under way comes first, then what is ahead, then the past from the latest back. Of the recurring windows that
// are not under way, only the next and the last are listed, or they would bury the declared ones.
export function showMaintenance(windows, status) {
  const those = (name) => windows.filter((window) => phase(window) === name);
  const nearest = (some) => some.filter((window) => !window.recurring || window === some.find((w) => w.recurring && w.unit === window.unit && w.message === window.message));
  const left = [status.planned_hours > 0 && duration(status.planned_hours), status.planned_failures > 0 && plural(status.planned_failures, "failure")].filter(Boolean);
  byId("maintenance-panel").hidden = !windows.length && !left.length;
  byId("left-out").textContent = left.length ? `It has left ${left.join(" and ")} out of the figures so far.` : "It has left nothing out so far.";
  showPage([...those("under way"), ...nearest(those("ahead")), ...nearest(those("past").toReversed())], status.system);
}

export function maintenanceNotice(windows) {
  const present = windows.filter((window) => phase(window) === "under way");
  if (!present.length) return null;
  const entire = present.filter((window) => !window.unit);
  const last = (entire.length ? entire : present).reduce((a, b) => (b.until > a.until ? b : a));
  const units = new Set(present.map((window) => window.unit)).size;
  const subject = entire.length || units === 1 ? whom(last) : plural(units, "unit");
  return banner("planned", "Maintenance is under way", `for ${subject}, until ${instant(last.until)}.`);
}

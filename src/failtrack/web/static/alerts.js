// Lists of alerts.

import { iso } from "./clock.js";
import { button, element, fill, paragraph, span } from "./dom.js";
import { address } from "./place.js";
import { addSilence, cancelSilence } from "./silences.js";
import { RULES, capital, instant, period } from "./words.js";

const HOUR_MS = 3.6e6;

// Its system's page, from some time before it began until some time after it ended.
function alertAddress({ system, release, id, starts_at: start, ends_at: end }) {
  const margin = Math.max(6 * HOUR_MS, end === null ? 24 * HOUR_MS : Date.parse(end) - Date.parse(start));
  const moved = (time, ms) => `${iso(Date.parse(time) + ms).slice(0, 16)}:00Z`;
  return address({ system, release, from: moved(start, -margin), to: end && moved(end, margin), alert: id });
}

function action(alert, about) {
  if (alert.ends_at !== null) return null;
  const [text, act] = alert.silenced_until ? ["Cancel silence…", () => cancelSilence(alert.silence_id)] : ["Silence…", () => addSilence(alert)];
  // The one key keeps the focus on the button when it turns into the other.
  return Object.assign(button(text, about, act), { key: "silence" });
}

function item(alert) {
  const [firing, silenced] = [alert.ends_at === null, alert.ends_at === null && alert.silenced_until];
  const tone = !firing || silenced ? "" : alert.severity === "critical" ? "bad" : "warn";
  const subject = [alert.system, alert.release, alert.severity_class && `(${alert.severity_class})`].filter(Boolean).join(" ");
  const when = firing ? `since ${instant(alert.starts_at)}` : period(alert.starts_at, alert.ends_at);
  const rule = RULES[alert.name] ?? alert.name;
  const title = element("p", { title: alert.name }, element("a", { href: alertAddress(alert) }, subject), ` ${rule} `, span("muted when", when));
  const cut = alert.evidence.culprit === null ? -1 : alert.summary.indexOf("Look at ");
  const [what, where] = cut < 0 ? [alert.summary, null] : [alert.summary.slice(0, cut), paragraph("", alert.summary.slice(cut))];
  const mute = silenced ? paragraph("silenced", `${capital(alert.severity)}, silenced until ${instant(alert.silenced_until)}: ${alert.silence_reason}`) : null;
  return element(
    "li",
    { key: alert.id },
    span(`tag ${tone}`, !firing ? "ended" : silenced ? "silenced" : alert.severity),
    element("div", {}, title, paragraph("muted", what), where, mute),
    action(alert, `${subject}, ${rule}`),
  );
}

export function showAlerts(list, alerts, otherwise = "") {
  fill(list, ...(alerts.length ? alerts.map(item) : [element("li", { className: "muted plain" }, otherwise)]));
}

// A release's alert adds nothing to the same one for its whole system.
export function withoutEchoes(alerts) {
  const overlap = (a, b) => a.name === b.name && a.starts_at <= (b.ends_at ?? "9") && b.starts_at <= (a.ends_at ?? "9");
  const whole = alerts.filter((alert) => alert.release === null && alert.severity_class === null);
  return alerts.filter((alert) => alert.release === null || !whole.some((other) => overlap(alert, other)));
}

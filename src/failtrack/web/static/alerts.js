// Lists of alerts.

import { element, fill, span } from "./dom.js";
import { link } from "./place.js";
import { instant } from "./words.js";

const PLAIN = {
  IntensityAboveObjective: "Failing more often than the objective allows",
  IntensityRising: "Failing more often than it used to",
  ReleaseRegression: "Worse than its baseline release",
  AvailabilityBelowObjective: "Availability below its objective",
  NoData: "Reports are missing",
  SourceFailing: "Its source cannot be read",
  ServiceLost: "Down, or out of sight",
  RatioAboveThreshold: "λ/λF above its threshold",
};

function item(alert) {
  const firing = alert.ends_at === null;
  const tone = !firing ? "muted" : alert.severity === "critical" ? "bad" : "warn";
  const subject = [alert.system, alert.release, alert.severity_class && `(${alert.severity_class})`].filter(Boolean);
  const when = firing ? `since ${instant(alert.starts_at)}` : `${instant(alert.starts_at)} to ${instant(alert.ends_at)}`;
  const name = element("a", { href: link({ system: alert.system, release: alert.release }) }, subject.join(" "));
  const title = element("p", { title: alert.name }, name, ` ${PLAIN[alert.name] ?? alert.name} `, span("muted", when));
  const state = span(`tag ${tone}`, firing ? alert.severity : "ended");
  const cut = alert.evidence.culprit === null ? -1 : alert.summary.indexOf("Look at ");
  const [what, where] = cut < 0 ? [alert.summary, null] : [alert.summary.slice(0, cut), element("p", {}, alert.summary.slice(cut))];
  return element("li", {}, state, element("div", {}, title, element("p", { className: "muted" }, what), where));
}

export function showAlerts(list, alerts, otherwise = "") {
  fill(list, ...(alerts.length ? alerts.map(item) : [element("li", { className: "muted" }, otherwise)]));
}

// A release's alert adds nothing to the same one for its whole system.
export function withoutEchoes(alerts) {
  const overlap = (a, b) => a.name === b.name && a.starts_at <= (b.ends_at ?? "9") && b.starts_at <= (a.ends_at ?? "9");
  const whole = alerts.filter((alert) => alert.release === null);
  return alerts.filter((alert) => alert.release === null || !whole.some((other) => overlap(alert, other)));
}

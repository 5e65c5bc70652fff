// The table of systems.

import { byId, element, fillTable, span } from "./dom.js";
import { link } from "./place.js";
import { TRENDS, UNDEFINED, byVolume, duration, fixed, hasHours, percent, plural, sharePlaces, signed, verdict, whole } from "./words.js";

const FILTER_FROM = 8;

// A logarithmic scale from 1/8 to 8, with 1 in the middle.
export function gauge(value, low, high, tone) {
  const place = (ratio) => Math.round(50 + (50 / 3) * Math.max(-3, Math.min(3, Math.log2(ratio))));
  const [range, point] = [element("i"), element("b")];
  range.style.left = `${place(low)}%`;
  range.style.right = `${100 - place(high)}%`;
  point.style.left = `${place(value)}%`;
  return span(`gauge ${tone}`, range, point);
}

function ratio(status) {
  if (status.ratio === null) return [element("span", { className: "muted", title: status.reasons.ratio }, UNDEFINED)];
  const interval = ` ${fixed(status.ratio_low)} to ${fixed(status.ratio_high)}`;
  const scale = gauge(status.ratio, status.ratio_low, status.ratio_high, verdict(status).tone);
  return [scale, element("strong", {}, fixed(status.ratio)), span("muted", interval)];
}

function laplace(status) {
  const trend = TRENDS[status.trend];
  return trend ? [`${signed(status.laplace_adjusted)} `, span(trend.tone, trend.text)] : [span("muted", UNDEFINED)];
}

function availability(status) {
  const missed = status.availability !== null && status.availability < status.availability_objective;
  const note = status.availability_note ? span("note warn", status.availability_note) : null;
  return [span(missed ? "bad" : "", percent(status.availability)), note];
}

function goodShare(status) {
  if (status.good_share === null) return [element("span", { className: "muted", title: status.reasons.good_share }, UNDEFINED)];
  const share = (value) => percent(value, sharePlaces(1 - status.good_share_low));
  return [share(status.good_share), span("note muted", `${share(status.good_share_low)} to ${share(status.good_share_high)}`)];
}

function goodShareColumns(systems) {
  const units = [...new Set(systems.filter(byVolume).map((status) => status.exposure_unit))];
  return units.length ? [{ title: units.length > 1 ? "Good share" : `Good ${units[0]}`, figure: true, cell: goodShare }] : [];
}

export const HOURS_COLUMNS = [
  { title: "MTTF", figure: true, cell: (s) => [duration(s.mttf_hours)] },
  { title: "Availability", figure: true, cell: availability },
];

const columns = (systems) => [
  { title: "System", cell: (s) => [element("a", { href: link({ system: s.system, release: null }) }, s.system)] },
  { title: "State", cell: (s) => [span(verdict(s).tone, verdict(s).text)] },
  { title: "λ/λF with 90% interval", cell: ratio },
  ...goodShareColumns(systems),
  { title: "Laplace factor", cell: laplace },
  { title: "Failures", figure: true, cell: (s) => [whole(s.failures)] },
  ...(systems.some(hasHours) ? HOURS_COLUMNS : []),
];

function headline({ total, above_objective: above }) {
  if (!above) return total === 1 ? "The system is not clearly above an objective" : "No system is clearly above its objective";
  return `${whole(above)} of ${plural(total, "system")} ${above === 1 ? "fails" : "fail"} more often than the objective allows`;
}

export function showFleet(overview, chosen) {
  const { systems, matching } = overview;
  const firing = new Map(Object.entries(overview.firing_by_system));
  const alerts = (s) => [firing.has(s.system) ? span("bad", `${firing.get(s.system)} firing`) : span("muted", UNDEFINED)];
  byId("fleet-headline").textContent = headline(overview);
  byId("filter").hidden = overview.total < FILTER_FROM;
  fillTable(byId("systems"), [...columns(systems), { title: "Alerts", figure: true, cell: alerts }], systems, (status) => ({
    className: status.system === chosen ? "chosen" : "",
    onclick: () => (location.hash = link({ system: status.system, release: null })),
  }));
  byId("more").hidden = matching > 0 && matching === systems.length;
  byId("more").textContent = matching
    ? `The worst ${systems.length} of ${whole(matching)} systems. Filter to find another.`
    : "No system matches the filter.";
}

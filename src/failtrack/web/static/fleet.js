// The fleet view: counts that narrow it, and the table of systems.

import { showAlerts } from "./alerts.js";
import { budgetCell } from "./budget.js";
import { byId, element, fill, fillTable, span } from "./dom.js";
import { showPager } from "./pager.js";
import { address, followSearch, link, place } from "./place.js";
import { TRENDS, UNDEFINED, byVolume, duration, fixed, hasHours, impossibleTotals, percent, plural, sharePlaces, signed, verdict, whole } from "./words.js";

const GROUPS = [
  ["firing", "Alerting", "bad"],
  ["above", "Above objective", "bad"],
  ["overspent", "Budget overspent", "bad"],
  ["silent", "Not reporting", "warn"],
  ["impossible", "Impossible totals", "warn"],
];

// A logarithmic scale from 1/8 to 8, with 1 in the middle.
export function gauge(value, low, high, tone) {
  const position = (ratio) => Math.round(50 + (50 / 3) * Math.max(-3, Math.min(3, Math.log2(ratio))));
  const [range, point] = [element("i"), element("b")];
  range.style.left = `${position(low)}%`;
  range.style.right = `${100 - position(high)}%`;
  point.style.left = `${position(value)}%`;
  return span(`gauge ${tone}`, range, point);
}

function ratio(status) {
  if (status.ratio === null) return [element("span", { className: "muted", title: status.reasons.ratio }, UNDEFINED)];
  const interval = `${fixed(status.ratio_low)} to ${fixed(status.ratio_high)}`;
  const scale = gauge(status.ratio, status.ratio_low, status.ratio_high, verdict(status).tone);
  return [scale, span("pair", element("strong", {}, fixed(status.ratio)), span("note muted", interval))];
}

function laplace(status) {
  const trend = TRENDS[status.trend];
  return trend ? [span(trend.tone, trend.text), span("note muted", `Laplace ${signed(status.laplace_adjusted)}`)] : [span("muted", UNDEFINED)];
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
  return units.length ? [{ title: units.length > 1 ? "Good share" : `Good ${units[0]}`, className: "figure", cell: goodShare }] : [];
}

export const HOURS_COLUMNS = [
  { title: "MTTF", className: "figure minor", cell: (s) => [duration(s.mttf_hours)] },
  { title: "Availability", className: "figure", cell: availability },
];

function state(status, count) {
  const { text, tone } = verdict(status);
  const flags = impossibleTotals(status);
  const doubt = flags.length ? element("span", { className: "note warn", title: flags.join("\n") }, plural(flags.length, "impossible total")) : null;
  if (!count) return [span(tone, text), doubt];
  const alerts = `${plural(count.firing, "alert")}${count.silenced ? `, ${whole(count.silenced)} silenced` : ""}`;
  return [span(tone, text), span(`note ${count.critical ? "bad" : count.firing > count.silenced ? "warn" : "muted"}`, alerts), doubt];
}

const columns = (systems, counts) => [
  { title: "System", cell: (s) => [element("a", { href: address({ system: s.system }), title: s.system }, s.system)] },
  { title: "State", cell: (s) => state(s, counts.get(s.system)) },
  { title: "λ/λF with 90% interval", cell: ratio },
  { title: "Error budget", cell: budgetCell },
  ...goodShareColumns(systems),
  { title: "Trend", className: "minor", cell: laplace },
  { title: "Failures", className: "figure minor", cell: (s) => [whole(s.failures)] },
  ...(systems.some(hasHours) ? HOURS_COLUMNS : []),
];

function headline({ total, groups: { above } }) {
  if (!above) return total === 1 ? "The system is not clearly above an objective." : "No system is clearly above its objective.";
  return `${whole(above)} of ${plural(total, "system")} ${above === 1 ? "fails" : "fail"} more often than the objective allows.`;
}

function showGroups({ total, groups }) {
  const chosen = GROUPS.some(([name]) => name === place().show) ? place().show : null;
  const tile = (name, label, tone, count) =>
    element(
      "a",
      { className: "panel", href: link({ view: "fleet", show: name, offset: null }), ariaCurrent: name === chosen ? "true" : null },
      span(`value ${count ? tone : "muted"}`, whole(count)),
      " ",
      span("muted", label),
    );
  // Sound events are the rule, so their count of none takes no room.
  const shown = GROUPS.filter(([name]) => name !== "impossible" || groups[name] || name === chosen);
  fill(byId("groups"), tile(null, total === 1 ? "System" : "Systems", "", total), ...shown.map((group) => tile(...group, groups[group[0]])));
}

function showUrgent({ firing, alerts }) {
  byId("urgent-panel").hidden = !firing.length;
  byId("urgent-note").textContent = alerts.firing > firing.length ? `The ${firing.length} most urgent of ${whole(alerts.firing)}` : "";
  showAlerts(byId("urgent"), firing);
}

const syncSearch = followSearch(byId("filter"), "fleet");

function turn(offset) {
  location.hash = link({ view: "fleet", offset: offset || null });
  scrollTo(0, 0);
}

// The whole row is a way in, unless the click was on the link itself or selected some text.
const enter = (system) => (event) => {
  if (!event.target.closest("a") && getSelection().isCollapsed) location.hash = address({ system });
};

export function showFleet(overview) {
  const { rows } = overview.systems;
  syncSearch();
  fill(byId("fleet-headline"), `${headline(overview)}${overview.total > 1 ? " The worst come first." : ""}`);
  showGroups(overview);
  const counts = new Map(Object.entries(overview.alerts_by_system));
  fillTable(byId("systems"), columns(rows, counts), rows, ({ system }) => ({ key: system, onclick: enter(system) }));
  if (rows.length) showPager(byId("more"), overview.systems, "system", turn);
  else fill(Object.assign(byId("more"), { hidden: false }), span("", "No system matches."));
  showUrgent(overview);
}

// The table of systems.

import { byId, element, fillTable, span } from "./dom.js";
import { link } from "./place.js";
import { TRENDS, UNDEFINED, duration, fixed, percent, signed, verdict, whole } from "./words.js";

const MOST_ROWS = 100;
const FILTER_FROM = 8;

export const worstFirst = (statuses) =>
  statuses.filter((status) => status.release === null).sort((a, b) => (b.ratio ?? -1) - (a.ratio ?? -1));

// A logarithmic scale from 1/8 to 8, with the objective in the middle.
function gauge(status) {
  const place = (ratio) => Math.round(50 + (50 / 3) * Math.max(-3, Math.min(3, Math.log2(ratio))));
  const [range, point] = [element("i"), element("b")];
  range.style.left = `${place(status.ratio_low)}%`;
  range.style.right = `${100 - place(status.ratio_high)}%`;
  point.style.left = `${place(status.ratio)}%`;
  return span(`gauge ${verdict(status).tone}`, range, point);
}

function ratio(status) {
  if (status.ratio === null) return [element("span", { className: "muted", title: status.reasons.ratio }, UNDEFINED)];
  const interval = ` ${fixed(status.ratio_low)} to ${fixed(status.ratio_high)}`;
  return [gauge(status), element("strong", {}, fixed(status.ratio)), span("muted", interval)];
}

function laplace(status) {
  const trend = TRENDS[status.trend];
  return trend ? [`${signed(status.laplace)} `, span(trend.tone, trend.text)] : [span("muted", UNDEFINED)];
}

function availability(status) {
  const missed = status.availability !== null && status.availability < status.availability_objective;
  return [span(missed ? "bad" : "", percent(status.availability))];
}

const COLUMNS = [
  { title: "System", cell: (s) => [element("a", { href: link({ system: s.system, release: null }) }, s.system)] },
  { title: "State", cell: (s) => [span(verdict(s).tone, verdict(s).text)] },
  { title: "λ/λF with 90% interval", cell: ratio },
  { title: "Laplace factor", cell: laplace },
  { title: "Failures", figure: true, cell: (s) => [whole(s.failures)] },
  { title: "MTTF", figure: true, cell: (s) => [duration(s.mttf_hours)] },
  { title: "Availability", figure: true, cell: availability },
];

export function showFleet(systems, chosen) {
  const filter = byId("filter");
  const matching = systems.filter((status) => status.system.toLowerCase().includes(filter.value.toLowerCase()));
  filter.hidden = systems.length < FILTER_FROM && !filter.value;
  fillTable(byId("systems"), COLUMNS, matching.slice(0, MOST_ROWS), (status) => ({
    className: status.system === chosen ? "chosen" : "",
    onclick: () => (location.hash = link({ system: status.system, release: null })),
  }));
  byId("more").hidden = matching.length > 0 && matching.length <= MOST_ROWS;
  byId("more").textContent = matching.length
    ? `The worst ${MOST_ROWS} of ${whole(matching.length)} systems. Filter to find another.`
    : "No system matches the filter.";
}

// One series: its headline, and a card for each figure.

import { availabilityChart, draw, drawNothing, failuresChart, laplaceChart, ratioChart } from "./charts.js";
import { byId, element, fill, span } from "./dom.js";
import { link, place } from "./place.js";
import * as words from "./words.js";

const interval = (low, high, format) => (low === null ? "" : `90% interval ${format(low)} to ${format(high)}`);

const CARDS = [
  {
    figure: "ratio",
    title: "Failure intensity against its objective, λ/λF",
    value: (s) => words.fixed(s.ratio),
    detail: (s) => interval(s.ratio_low, s.ratio_high, words.fixed),
    chart: ratioChart,
  },
  {
    figure: "failures",
    title: "Cumulative failures",
    value: (s) => words.whole(s.failures),
    detail: (s) => (s.exposure ? `in ${words.number(s.exposure)} ${s.exposure_unit} of service` : ""),
    chart: failuresChart,
  },
  {
    figure: "laplace",
    title: "Laplace trend factor",
    value: (s) => words.signed(s.laplace_adjusted),
    detail: (s) => `${words.TRENDS[s.trend].text} over all of its service${s.dispersion > 1 ? `; ${words.signed(s.laplace)} before allowing for clusters` : ""}`,
    chart: laplaceChart,
  },
  {
    figure: "availability",
    title: "Availability",
    value: (s) => words.percent(s.availability),
    detail: (s) => (s.failures ? `MTTF ${words.duration(s.mttf_hours)}, MTTR ${words.duration(s.mttr_hours)}` : ""),
    note: (s) => s.availability_note,
    chart: availabilityChart,
  },
];

const views = CARDS.map((card) => {
  const [summary, chart] = [element("p"), element("div", { className: "chart blank" })];
  const title = element("h3", {}, card.title);
  byId("cards").append(element("article", { className: "panel card", id: card.figure }, title, summary, chart));
  return { ...card, summary, container: chart };
});

export function showDetail(status, releases) {
  const state = words.verdict(status);
  byId("title").textContent = status.release ? `${status.system} ${status.release}` : status.system;
  fill(byId("headline"), element("strong", { className: state.tone }, `${state.text}. `), words.headline(status));
  byId("habits").textContent = words.habits(status);
  fill(byId("warnings"), ...status.warnings.map((warning) => element("li", {}, words.sentence(warning))));

  const menu = byId("release");
  byId("release-choice").hidden = !releases.some(Boolean);
  fill(menu, ...releases.map((release) => element("option", {}, words.releaseName(release))));
  if (document.activeElement !== menu) menu.selectedIndex = releases.indexOf(status.release);
  menu.onchange = () => (location.hash = link({ system: status.system, release: releases[menu.selectedIndex] }));

  for (const view of views) {
    const detail = status[view.figure] === null ? "" : view.detail(status);
    const note = view.note?.(status);
    fill(view.summary, span("value", view.value(status)), note ? span("tag warn", note) : null, span("muted", detail));
  }
}

const RANGES = [["24h", "24 hours"], ["7d", "7 days"], ["30d", "30 days"], ["365d", "Year"], [null, "All"]];

export function showRanges() {
  const { from, to } = place();
  const choice = ([value, label]) =>
    element("a", { href: link({ from: value, to: null }), className: value === from && to === null ? "chosen" : "" }, label);
  fill(byId("ranges"), ...RANGES.map(choice));
}

export function showCharts(points, alerts) {
  if (!points.length) return clearCharts("Nothing was reported in this range.");
  const range = points.length > 1 ? [points[0], points.at(-1)].map((point) => point.as_of.replace("Z", "")) : undefined;
  for (const view of views) {
    if (points.some((point) => point[view.figure] !== null)) draw(view.container, view.chart(points, alerts), range);
    else drawNothing(view.container, words.sentence(points.at(-1).reasons[view.figure]));
  }
}

export function clearCharts(message) {
  for (const container of document.querySelectorAll(".chart")) drawNothing(container, message);
}

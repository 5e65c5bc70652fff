// One series: its headline, and a card for each figure.

import { budgetAmount, budgetPace, budgetShare, budgetTone } from "./budget.js";
import { availabilityChart, budgetChart, draw, drawNothing, failuresChart, goodShareChart, laplaceChart, marked, ratioChart } from "./charts.js";
import { byId, element, fill, span } from "./dom.js";
import { link } from "./place.js";
import { snippet, tomlString, tomlTable } from "./snippet.js";
import * as words from "./words.js";

const interval = (low, high, format) => (low === null ? "" : `90% interval ${format(low)} to ${format(high)}`);

const goodShare = (status, value) => words.percent(value, words.sharePlaces(1 - status.good_share_low));

function served(status) {
  if (!words.byVolume(status)) return `in ${words.number(status.exposure)} hours of service`;
  const { scale, text } = words.perVolume(status);
  return `in ${words.number(status.exposure)} ${status.exposure_unit}, or ${words.number(status.intensity * scale)} ${text}`;
}

const CARDS = [
  {
    figure: "ratio",
    title: () => "Failure intensity against its objective, λ/λF",
    value: (s) => words.fixed(s.ratio),
    detail: (s) => interval(s.ratio_low, s.ratio_high, words.fixed),
    chart: ratioChart,
  },
  {
    figure: "budget_left",
    title: () => "Error budget left",
    applies: (s) => s.budget_left !== null || s.objective !== null || s.availability_objective !== null,
    value: budgetShare,
    tone: budgetTone,
    detail: (s) => `${budgetAmount(s)}. ${budgetPace(s)}`,
    chart: budgetChart,
  },
  {
    figure: "good_share",
    title: (s) => `Good ${s.exposure_unit}, in the recent window`,
    applies: words.byVolume,
    value: (s) => goodShare(s, s.good_share),
    detail: (s) => interval(s.good_share_low, s.good_share_high, (value) => goodShare(s, value)),
    chart: goodShareChart,
  },
  {
    figure: "failures",
    title: () => "Cumulative failures",
    value: (s) => words.whole(s.failures),
    detail: (s) => (s.exposure ? served(s) : ""),
    planned: (s) => s.planned_failures > 0 && words.plural(s.planned_failures, "failure"),
    chart: failuresChart,
  },
  {
    figure: "laplace",
    title: () => "Laplace trend factor",
    value: (s) => words.signed(s.laplace_adjusted),
    detail: (s) => `${words.TRENDS[s.trend].text} over all of its service${s.dispersion > 1 ? `; ${words.signed(s.laplace)} before allowing for clusters` : ""}`,
    chart: laplaceChart,
  },
  {
    figure: "availability",
    title: () => "Availability",
    applies: words.hasHours,
    value: (s) => words.percent(s.availability),
    detail: (s) => (s.failures ? `MTTF ${words.duration(s.mttf_hours)}, MTTR ${words.duration(s.mttr_hours)}` : ""),
    note: (s) => s.availability_note,
    planned: (s) => s.planned_hours > 0 && words.duration(s.planned_hours),
    chart: availabilityChart,
  },
];

const views = CARDS.map((card) => {
  const [summary, chart] = [element("p"), element("div", { className: "chart blank" })];
  const heading = element("h2");
  const panel = element("article", { className: "panel card", id: card.figure }, heading, summary, chart);
  byId("cards").append(panel);
  return { ...card, panel, heading, summary, container: chart };
});

let suggested = null;

function showSuggestion({ system, suggested_objective: objective }) {
  const lines = [tomlTable(system), `objective = ${tomlString(objective)}`];
  byId("suggestion").hidden = !objective;
  if (suggested === lines.join()) return;
  suggested = lines.join();
  const text = "Over its history the system has met this objective with room to spare. With one, you see λ/λF and are alerted when it is missed.";
  const offer = element("div", {}, element("h2", {}, `Suggested objective: ${objective}`), element("p", { className: "muted" }, text));
  byId("suggestion").replaceChildren(offer, snippet("Add to failtrack.toml", ...lines));
}

// A chart keeps the width that it was drawn at, so the others are told when a card comes or goes.
function showPanel(panel, wanted) {
  if (panel.hidden !== wanted) return;
  panel.hidden = !wanted;
  dispatchEvent(new Event("resize"));
}

export function showDetail(status, releases) {
  const state = words.verdict(status);
  byId("title").textContent = status.release ? `${status.system} ${status.release}` : status.system;
  fill(byId("headline"), element("strong", { className: state.tone }, `${state.text}. `), words.headline(status));
  byId("habits").textContent = words.habits(status);
  const flags = words.impossibleTotals(status);
  byId("impossible-panel").hidden = !flags.length;
  fill(byId("impossible"), ...flags.map((text) => element("li", {}, text)));
  fill(byId("warnings"), ...words.otherWarnings(status).map((text) => element("li", {}, text)));

  const menu = byId("release");
  byId("release-choice").hidden = !releases.some(Boolean);
  fill(menu, ...releases.map((release) => element("option", {}, words.releaseName(release))));
  if (document.activeElement !== menu) menu.selectedIndex = releases.indexOf(status.release);
  menu.onchange = () => (location.hash = link({ system: status.system, release: releases[menu.selectedIndex], alert: null }));

  showSuggestion(status);
  showPanel(byId("demonstration"), status.objective !== null);
  showPanel(byId("outages"), words.hasHours(status) || status.outages > 0);
  for (const view of views) {
    showPanel(view.panel, view.applies?.(status) ?? true);
    fill(view.heading, view.title(status));
    const detail = status[view.figure] === null ? "" : view.detail(status);
    const [note, planned] = [view.note?.(status), view.planned?.(status)];
    const tags = [note ? span("tag warn", note) : null, planned ? span("tag planned", `${planned} left out`) : null];
    fill(view.summary, span(`value ${view.tone?.(status) ?? ""}`, view.value(status)), span("muted", detail), ...tags);
  }
}

// The `shapes` go on every chart.
export function showCharts(points, alerts, shapes) {
  if (!points.length) return clearCharts("Nothing was reported in this range.");
  const range = points.length > 1 ? [points[0], points.at(-1)].map((point) => point.as_of.replace("Z", "")) : undefined;
  for (const view of views.filter(({ panel }) => !panel.hidden)) {
    if (points.some((point) => point[view.figure] !== null)) draw(view.container, marked(view.chart(points, alerts), shapes), range);
    else drawNothing(view.container, words.sentence(points.at(-1).reasons[view.figure] ?? "not known"));
  }
}

export function clearCharts(message) {
  for (const container of document.querySelectorAll(".chart")) drawNothing(container, message);
}

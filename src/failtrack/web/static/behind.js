// What lies behind the figures: the demonstration chart, outages, causes and the latest failures.

import { colour, draw, drawNothing } from "./charts.js";
import { byId, element, fill, fillTable, span } from "./dom.js";
import { UNDEFINED, duration, hasHours, instant, plural, whole } from "./words.js";

const DECISIONS = {
  accept: ["good", "Objective met"],
  reject: ["bad", "Objective missed"],
  continue: ["muted", "Undecided"],
};

function showDemonstration(chart, status) {
  const [summary, container] = byId("demonstration").querySelectorAll("p:first-of-type, .chart");
  if (chart === null) {
    fill(summary, span("value", UNDEFINED));
    return drawNothing(container, status.objective === null ? "No objective is configured." : "No exposure in the window.");
  }
  const [tone, text] = DECISIONS[chart.decision];
  fill(summary, span(`value ${tone}`, text), span("muted", `at the first crossing since ${instant(chart.since)}`));
  const right = Math.max(chart.expected.at(-1) * 1.04, chart.accept * 2);
  const top = Math.max(chart.failures.at(-1) * 1.08, (right - chart.reject) / chart.slope + 1);
  const region = (offset, edge, name) => ({
    x: [0, right, right, 0],
    y: [-offset / chart.slope, (right - offset) / chart.slope, edge, edge],
    mode: "none", fill: "toself", fillcolor: colour(name), hoverinfo: "skip",
  });
  const path = {
    x: chart.expected, y: chart.failures, mode: "lines", name: "Failures",
    line: { color: colour("accent"), width: 2, shape: "hv" },
  };
  const label = (x, y, words, name) => ({
    xref: "paper", yref: "paper", x, y, text: words, showarrow: false, font: { color: colour(name) },
  });
  draw(container, [
    [region(chart.reject, top, "bad-wash"), region(chart.accept, -top, "good-wash"), path],
    {
      xaxis: { type: "linear", range: [0, right], hoverformat: ".1f", title: { text: "Failures that the objective allows", standoff: 4, font: { size: 11 } } },
      yaxis: { range: [0, top] },
      annotations: [label(0.02, 0.97, "reject", "bad"), label(0.98, 0.03, "accept", "good")],
    },
  ]);
}

function showOutages(counts) {
  const [summary, container] = byId("outages").querySelectorAll("p:first-of-type, .chart");
  const { opened, restored } = counts.at(-1);
  fill(summary, span("value", `${whole(opened - restored)} open`), span("muted", `${whole(restored)} of ${whole(opened)} restored`));
  if (!opened) return drawNothing(container, "No outages in this range.");
  const x = counts.map((count) => count.time.replace("Z", ""));
  const trace = (field, name, tone, width) => ({
    x, y: counts.map((count) => count[field]), name, mode: "lines", line: { color: colour(tone), width, shape: "hv" },
  });
  const yaxis = { range: [0, opened * 1.06], tickformat: ",d", dtick: opened < 6 ? 1 : null };
  draw(container, [[trace("opened", "Began", "bad", 3), trace("restored", "Restored", "accent", 1.5)], { showlegend: true, yaxis }]);
}

function showPareto(field, shares, total, telling) {
  let running = 0;
  const rows = shares.map(({ value, failures }) => {
    const bar = element("i");
    bar.style.width = `${Math.round((100 * failures) / shares[0].failures)}%`;
    running += failures;
    const name = element("span", { className: value ? "" : "muted", title: value }, value || "Not given");
    const cumulative = element("span", { className: "muted", title: "Cumulative share" }, `${Math.round((100 * running) / total)}%`);
    return element("li", {}, name, span("bar", bar), span("", whole(failures)), cumulative);
  });
  byId(`by-${field}`).parentElement.hidden = !telling;
  fill(byId(`by-${field}`), ...(rows.length ? rows : [element("p", { className: "muted" }, "No failures in this range.")]));
}

function outage(failure) {
  if (failure.open) return span("bad", "Still down");
  const hours = failure.restored_at && (Date.parse(failure.restored_at) - Date.parse(failure.time)) / 3.6e6;
  return failure.restored_at ? duration(hours) : span("muted", "None");
}

const text = (field) => ({ title: field[0].toUpperCase() + field.slice(1), field, cell: (f) => [f[field]] });

function showFailures(details, status) {
  const failures = details.recent_failures;
  const given = ["release", "unit", "severity", "component", "operation", "cause", "message"].map(text);
  const columns = [
    { title: "Time", cell: (f) => [instant(f.time), f.count > 1 ? span("muted", ` ×${whole(f.count)}`) : null] },
    ...(hasHours(status) || status.outages ? [{ title: "Outage", cell: (f) => [outage(f)] }] : []),
    ...given.filter((column) => failures.some((failure) => failure[column.field])),
  ];
  fillTable(byId("recent"), failures.length ? columns : [], failures);
  byId("recent-note").textContent = `${plural(details.failures, "failure")} in this range.`;
}

export function showBehind(details, status) {
  showDemonstration(details.demonstration, status);
  showOutages(details.outages);
  // A field that no failure fills in is left out, unless that goes for all of them.
  const given = (shares) => shares.some((share) => share.value);
  const none = !Object.values(details.pareto).some(given);
  for (const [field, shares] of Object.entries(details.pareto)) showPareto(field, shares, details.failures, none || given(shares));
  showFailures(details, status);
}

// What lies behind the figures: the demonstration chart, outages and causes.

import { colour, draw, drawNothing, marked } from "./charts.js";
import { byId, element, fill, span } from "./dom.js";
import { UNDEFINED, instant, whole } from "./words.js";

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

function showOutages(counts, shapes) {
  const [summary, container] = byId("outages").querySelectorAll("p:first-of-type, .chart");
  const { opened, restored } = counts.at(-1);
  fill(summary, span("value", `${whole(opened - restored)} open`), span("muted", `${whole(restored)} of ${whole(opened)} restored`));
  if (!opened) return drawNothing(container, "No outages in this range.");
  const x = counts.map((count) => count.time.replace("Z", ""));
  const trace = (field, name, tone, width) => ({
    x, y: counts.map((count) => count[field]), name, mode: "lines", line: { color: colour(tone), width, shape: "hv" },
  });
  const yaxis = { range: [0, opened * 1.06], tickformat: ",d", dtick: opened < 6 ? 1 : null };
  const traces = [trace("opened", "Began", "bad", 3), trace("restored", "Restored", "accent", 1.5)];
  draw(container, marked([traces, { showlegend: true, yaxis }], shapes), [x[0], x.at(-1)]);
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

export function showBehind(details, status, shapes) {
  showDemonstration(details.demonstration, status);
  showOutages(details.outages, shapes);
  // A field that no failure fills in is left out, unless that goes for all of them.
  const given = (shares) => shares.some((share) => share.value);
  const none = !Object.values(details.pareto).some(given);
  for (const [field, shares] of Object.entries(details.pareto)) showPareto(field, shares, details.failures, none || given(shares));
}

// The charts of one series. Each function takes its history and returns Plotly's traces and layout.

import { element } from "./dom.js";

let plotly = null;

// The library is large, and only a system's page needs it.
export function loadPlotly() {
  plotly ??= new Promise((resolve, reject) => {
    const failed = () => {
      plotly = null;
      reject(new Error("the script that draws the charts did not arrive"));
    };
    document.head.append(element("script", { src: "static/plotly.min.js", onload: resolve, onerror: failed }));
  });
  return plotly;
}

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const column = (points, name) => points.map((point) => point[name]);
const defined = (points, name) => column(points, name).filter((value) => value !== null);

function line(points, name, label, format, extra = {}) {
  return {
    x: points.map((point) => point.as_of.replace("Z", "")),
    y: column(points, name),
    name: label,
    mode: defined(points, name).length === 1 ? "markers" : "lines",
    marker: { color: colour("accent") },
    line: { color: colour("accent"), width: 2 },
    hovertemplate: `%{y:${format}}`,
    ...extra,
  };
}

// One closed shape for each unbroken stretch: Plotly's own fill would bridge the gaps.
function band(points, low, high) {
  const stretches = [[]];
  for (const point of points) point[low] === null ? stretches.push([]) : stretches.at(-1).push(point);
  const outline = (read) => stretches.flatMap((part) => [...part.map((p) => read(p, low)), ...part.toReversed().map((p) => read(p, high)), null]);
  return {
    x: outline((point) => point.as_of.replace("Z", "")),
    y: outline((point, side) => point[side]),
    mode: "none",
    fill: "toself",
    fillcolor: colour("band"),
    hoverinfo: "skip",
    showlegend: false,
  };
}

const across = (y0, y1, extra) => ({ xref: "paper", x0: 0, x1: 1, y0, y1, layer: "below", ...extra });

const during = (start, end, extra) => ({
  type: "rect", yref: "paper", x0: start.replace("Z", ""), x1: end.replace("Z", ""), y0: 0, y1: 1, layer: "below", line: { width: 0 }, ...extra,
});

const note = (y, text, yanchor = "bottom") => ({
  xref: "paper", x: 1, xanchor: "left", y, yanchor, text, showarrow: false, font: { size: 11 },
});

export const objectiveLine = (y) => ({
  shapes: [across(y, y, { type: "line", layer: "above", line: { color: colour("muted"), width: 1, dash: "dash" } })],
  annotations: [note(y, "objective", "middle")],
});

export function failuresChart(points) {
  const trace = line(points, "failures", "Failures", ",d");
  const least = points[0].failures;
  const rise = Math.max(points.at(-1).failures - least, 1);
  trace.line.shape = "hv";
  return [[trace], { yaxis: { range: [least, least + rise * 1.06], tickformat: ",d", dtick: rise < 6 ? 1 : null } }];
}

export function ratioChart(points, alerts) {
  // The first few points rest on almost no exposure, and must not flatten the rest.
  const settled = points.filter((point) => point.recent_exposure * point.objective >= 3);
  const highs = defined(settled.length ? settled : points.slice(-1), "ratio_high");
  const top = 1.08 * Math.max(1.5, ...highs, points.at(-1).ratio_high ?? 0);
  const trace = line(points, "ratio", "λ/λF", ".2f", {
    customdata: points.map((point) => [point.ratio_low, point.ratio_high]),
    hovertemplate: "%{y:.2f} (%{customdata[0]:.2f} to %{customdata[1]:.2f})",
  });
  const marks = objectiveLine(1);
  const above = alerts.filter(({ name }) => name === "IntensityAboveObjective");
  marks.shapes.push(...above.map((alert) => during(alert.starts_at, alert.ends_at ?? points.at(-1).as_of, { fillcolor: colour("bad-wash") })));
  return [[band(points, "ratio_low", "ratio_high"), trace], { yaxis: { range: [0, top] }, ...marks }];
}

export function goodShareChart(points) {
  const { objective, good_share_low: latest } = points.at(-1);
  // The first few points rest on almost no requests, and must not flatten the rest.
  const most = Math.max(...column(points, "recent_exposure"));
  const settled = points.filter((point) => point.recent_exposure >= most / 10);
  const goal = objective === null || objective >= 1 ? null : 1 - objective;
  const low = Math.min(goal ?? 1, latest ?? 1, 1 - 1e-9, ...defined(settled, "good_share_low"));
  const margin = (1 - low) * 0.08;
  return [
    [band(points, "good_share_low", "good_share_high"), line(points, "good_share", "Good", ".5~%")],
    { yaxis: { range: [low - margin, 1 + margin], tickformat: ".7~%", automargin: true }, ...(goal === null ? {} : objectiveLine(goal)) },
  ];
}

export function laplaceChart(points) {
  const values = defined(points, "laplace_adjusted");
  const [low, high] = [Math.min(-4, ...values), Math.max(4, ...values)];
  const margin = (high - low) * 0.06;
  return [
    [line(points, "laplace_adjusted", "Laplace factor", "+.2f")],
    {
      yaxis: { range: [low - margin, high + margin] },
      shapes: [across(-2, 2, { type: "rect", fillcolor: colour("calm"), line: { width: 0 } })],
      annotations: [note(2, "worsening"), note(0, "±2", "middle"), note(-2, "improving", "top")],
    },
  ];
}

export function availabilityChart(points) {
  const goal = points.at(-1).availability_objective;
  const recent = line(points, "recent_availability", "Recent window", ".3%");
  recent.line = { color: colour("muted"), width: 1 };
  recent.opacity = 0.7;
  const later = points.slice(Math.floor(points.length / 20));
  const low = Math.min(goal ?? 1, 0.9999, ...defined(later, "availability"), ...defined(later, "recent_availability"));
  const margin = (1 - low) * 0.08;
  const marks = goal === null ? { shapes: [] } : objectiveLine(goal);
  const gaps = points.slice(1).flatMap((point, n) => (point.unaccounted_hours > points[n].unaccounted_hours ? [[points[n], point]] : []));
  const shade = { fillcolor: colour("warn"), opacity: 0.3, name: "Reports missing" };
  marks.shapes.push(...gaps.map(([from, to], n) => during(from.as_of, to.as_of, { ...shade, showlegend: n === 0 })));
  return [
    [recent, line(points, "availability", "All time", ".3%")],
    {
      yaxis: { range: [low - margin, 1 + margin], tickformat: ".4~%", automargin: true },
      showlegend: true,
      ...marks,
    },
  ];
}

export function budgetChart(points) {
  // The first few points rest on almost no service, and must not flatten the rest.
  const later = defined(points.slice(Math.floor(points.length / 20)), "budget_left");
  const low = Math.min(0, ...later);
  const margin = (1 - low) * 0.08;
  const marks = { ...objectiveLine(0), annotations: [note(0, "spent", "middle")] };
  return [[line(points, "budget_left", "Left", ",.0%")], { yaxis: { range: [low - margin, 1 + margin], tickformat: ",.0%", automargin: true }, ...marks }];
}

const MOST_RECTANGLES = 100;

// Shades the windows of maintenance, those of a single unit more lightly.
export function maintenanceShapes(windows) {
  const kinds = [["Maintenance", 0.22, (window) => !window.unit], ["Maintenance of a unit", 0.1, (window) => window.unit]];
  return kinds.flatMap(([name, opacity, belongs]) => {
    const [own, shade] = [windows.filter(belongs), { name, opacity, fillcolor: colour("third") }];
    // The outline keeps an hour visible on a chart of a year.
    const outline = { line: { width: 1, color: colour("third") } };
    if (own.length <= MOST_RECTANGLES) return own.map(({ time, until }) => during(time, until, { ...shade, ...outline }));
    // Plotly is slow with many shapes, so years of nightly windows become one.
    const x = (time) => time.replace("T", "_").replace("Z", "");
    const path = own.map(({ time, until }) => `M${x(time)},0V1H${x(until)}V0Z`).join("");
    return [{ type: "path", path, yref: "paper", layer: "below", line: { width: 0 }, ...shade }];
  });
}

export const alertShape = ({ starts_at: start }) =>
  during(start, start, { type: "line", layer: "above", name: "Alert began", line: { color: colour("bad"), width: 1.5, dash: "dot" } });

// Adds shapes to a chart over time. Plotly keeps notes of its own in what it is given, so each chart gets a copy.
export const marked = ([traces, layout], shapes) => [traces, { ...layout, shapes: [...(layout.shapes ?? []), ...structuredClone(shapes)] }];

// One legend serves all the charts, since on a phone it would take half of each.
export function legendOf(shapes) {
  return [...new Map(shapes.map((shape) => [shape.name, shape])).values()].map(({ name, fillcolor, opacity, line }) => {
    const swatch = element("i");
    Object.assign(swatch.style, fillcolor ? { background: fillcolor, opacity: opacity * 1.5 } : { width: 0, borderLeft: `2px dotted ${line.color}` });
    return element("span", {}, swatch, name);
  });
}

export function draw(container, [traces, layout], range) {
  if (container.classList.replace("blank", "drawn")) container.replaceChildren();
  const axis = { gridcolor: colour("line"), zeroline: false, fixedrange: true };
  const base = {
    margin: { l: container.clientWidth < 400 ? 48 : 56, r: 64, t: 22, b: 38 },
    font: { family: "system-ui, sans-serif", size: 12, color: colour("muted") },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    hovermode: "x unified",
    hoverlabel: { bgcolor: colour("panel"), bordercolor: colour("line"), font: { color: colour("text") } },
    showlegend: false,
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", font: { size: 11 }, itemclick: false, itemdoubleclick: false },
  };
  const ticks = { tickangle: 0, nticks: Math.max(Math.round(container.clientWidth / 110), 3) };
  const time = { type: "date", range, hoverformat: "%Y-%m-%d %H:%M UTC" };
  const xaxis = { ...axis, ...time, ...ticks, showgrid: false, linecolor: colour("line"), ...layout.xaxis };
  const yaxis = { ...axis, nticks: 6, ticklabelstandoff: 6, ...layout.yaxis };
  Plotly.react(container, traces, { ...base, ...layout, xaxis, yaxis }, { displayModeBar: false, responsive: true });
}

export function drawNothing(container, reason) {
  window.Plotly?.purge(container);
  container.className = "chart blank";
  container.replaceChildren(element("p", {}, reason));
}

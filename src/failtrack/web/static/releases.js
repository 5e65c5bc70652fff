// The releases of one system, side by side.

import { byId, element, fillTable, span } from "./dom.js";
import { HOURS_COLUMNS, gauge } from "./fleet.js";
import { link } from "./place.js";
import { UNDEFINED, byVolume, fixed, hasHours, number, percent, perVolume, releaseName, sharePlaces, whole } from "./words.js";

// A release's whole life against the objective, or without one against the whole system.
export function quality(status, reference) {
  if (status.intensity === null || !reference) return [span("muted", UNDEFINED)];
  const [ratio, low, high] = [status.intensity, status.intensity_low, status.intensity_high].map((x) => x / reference);
  const tone = low > 1 ? "bad" : high < 1 ? "good" : "muted";
  return [gauge(ratio, low, high, tone), element("strong", {}, fixed(ratio)), span("muted", ` ${fixed(low)} to ${fixed(high)}`)];
}

// For rows with an intensity, of a system that is counted in volume.
export function rateColumns(system) {
  const { scale, text } = perVolume(system);
  const places = sharePlaces(system.objective ?? system.intensity_high);
  const good = ({ intensity }) => percent(intensity === null || intensity > 1 ? null : 1 - intensity, places);
  return [
    { title: `Failures ${text}`, className: "figure", cell: ({ intensity }) => [number(intensity && intensity * scale)] },
    { title: "Good", className: "figure", cell: (row) => [good(row)] },
  ];
}

export function showReleases([system, ...releases], chosen) {
  byId("releases-panel").hidden = !releases.some((status) => status.release);
  const against = system.objective === null ? "the system's" : "the objective";
  const name = (s) => element("a", { href: link({ system: s.system, release: s.release, alert: null }) }, releaseName(s.release));
  const columns = [
    { title: "Release", cell: (s) => [name(s)] },
    { title: `Lifetime intensity over ${against}, 90% interval`, className: "wide", cell: (s) => quality(s, system.objective ?? system.intensity) },
    { title: "Failures", className: "figure", cell: (s) => [whole(s.failures)] },
    { title: `Exposure, ${system.exposure_unit}`, className: "figure", cell: (s) => [number(s.exposure)] },
    ...(byVolume(system) ? rateColumns(system) : []),
    ...(hasHours(system) ? HOURS_COLUMNS : []),
  ];
  const newestFirst = releases.toSorted((a, b) => b.release.localeCompare(a.release, "en", { numeric: true }));
  fillTable(byId("releases"), columns, newestFirst, (s) => ({ key: s.release, className: s.release === chosen ? "chosen" : "" }));
}

// The releases of one system, side by side.

import { byId, element, fillTable, span } from "./dom.js";
import { availability, gauge } from "./fleet.js";
import { link } from "./place.js";
import { UNDEFINED, duration, fixed, number, releaseName, whole } from "./words.js";

// A release's whole life against the objective, or without one against the whole system.
function quality(status, reference) {
  if (status.intensity === null || !reference) return [span("muted", UNDEFINED)];
  const [ratio, low, high] = [status.intensity, status.intensity_low, status.intensity_high].map((x) => x / reference);
  const tone = low > 1 ? "bad" : high < 1 ? "good" : "muted";
  return [gauge(ratio, low, high, tone), element("strong", {}, fixed(ratio)), span("muted", ` ${fixed(low)} to ${fixed(high)}`)];
}

export function showReleases([system, ...releases], chosen) {
  byId("releases-panel").hidden = !releases.some((status) => status.release);
  const against = system.objective === null ? "the system's" : "the objective";
  const name = (s) => element("a", { href: link({ system: s.system, release: s.release }) }, releaseName(s.release));
  const columns = [
    { title: "Release", cell: (s) => [name(s)] },
    { title: `Lifetime intensity over ${against}, 90% interval`, cell: (s) => quality(s, system.objective ?? system.intensity) },
    { title: "Failures", figure: true, cell: (s) => [whole(s.failures)] },
    { title: `Exposure, ${system.exposure_unit}`, figure: true, cell: (s) => [number(s.exposure)] },
    { title: "MTTF", figure: true, cell: (s) => [duration(s.mttf_hours)] },
    { title: "Availability", figure: true, cell: availability },
  ];
  const newestFirst = releases.toSorted((a, b) => b.release.localeCompare(a.release, "en", { numeric: true }));
  fillTable(byId("releases"), columns, newestFirst, (s) => ({ className: s.release === chosen ? "chosen" : "" }));
}

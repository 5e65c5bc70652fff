// Times that the user types: in UTC, or on the browser's own clock. What was understood is always shown back in UTC.

import { iso } from "./clock.js";
import { Mistake, field, input, menu } from "./dialog.js";

const LOCAL = Intl.DateTimeFormat().resolvedOptions().timeZone;

const onTheClock = (ms, zone) => iso(zone === "UTC" ? ms : ms - new Date(ms).getTimezoneOffset() * 6e4);

// Each of `times` is a name, a label and the time to start from. Gives the fields, and `read(name)` in milliseconds.
export function timeFields(times, { seconds = false } = {}) {
  const zones = [...new Set(["UTC", LOCAL])];
  const zone = menu("zone", zones.map((name) => [name, name]), "UTC");
  const limits = { min: "1950-01-01T00:00", max: "2999-12-31T00:00" };
  const inputs = new Map(times.map(([name]) => [name, input(name, { type: "datetime-local", required: true, step: seconds ? 1 : 60, ...limits })]));
  // A time that was offered follows the zone. One that was typed is the user's own, and stays.
  const offer = () => times.forEach(([name, , ms]) => (inputs.get(name).defaultValue = onTheClock(ms, zone.value).slice(0, seconds ? 19 : 16)));
  zone.oninput = offer;
  offer();

  function read(name) {
    const text = inputs.get(name).value;
    const ms = Date.parse(zone.value === "UTC" ? `${text}Z` : text);
    if (Number.isNaN(ms)) throw new Mistake("Give a whole date and time.");
    if (!onTheClock(ms, zone.value).startsWith(text)) throw new Mistake(`The clocks in ${zone.value} skip ${text.replace("T", " ")}.`);
    return ms;
  }
  const labelled = times.map(([name, label]) => field(zones.length > 1 ? label : `${label} (UTC)`, inputs.get(name)));
  return { zone: zones.length > 1 ? field("Time zone", zone) : null, fields: labelled, read };
}

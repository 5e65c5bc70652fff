// The error budget in words: what is left, how fast it is going, and when it would run out.

import { element, span } from "./dom.js";
import { UNDEFINED, age, duration, instant, number, whole } from "./words.js";

// Some of it left, or some of it spent, never rounds to none.
export function budgetShare({ budget_left: left }) {
  if (left === null) return UNDEFINED;
  const size = Math.abs(100 * left);
  const digits = size > 0 && size < 1 ? size.toPrecision(1) : whole(left > 0 && left < 1 ? Math.min(size, 99) : size);
  return `${left < 0 ? "−" : ""}${digits}%`;
}

export function budgetTone({ budget_left: left, budget_exhausted_at: end, budget_burn_rate: rate }) {
  if (left === null) return "";
  return left < 0 ? "bad" : left < 0.25 || (end !== null && rate > 1) ? "warn" : "";
}

function amount({ budget_left_hours: hours, budget_left_failures: failures }) {
  if (hours !== null) return duration(Math.abs(hours));
  const count = number(Math.abs(failures));
  return `${count} ${count === "1" ? "failure" : "failures"}`;
}

// With both objectives, the share is that of the down time, and the failures are told too.
export function budgetAmount(status) {
  const { budget_left_hours: hours, budget_left_failures: failures } = status;
  const side = (value) => (value < 0 ? "over budget" : "left");
  if (hours === null) return `${amount(status)} ${side(failures)}`;
  const also = failures === null ? "" : `, and ${amount({ ...status, budget_left_hours: null })} ${side(failures)}`;
  return `${amount(status)} of down time ${side(hours)}${also}`;
}

const multiple = (rate) => (rate < 0.01 ? "<0.01" : rate < 1 ? rate.toFixed(2) : number(rate));

const runsOut = (status) => status.budget_left > 0 && status.budget_exhausted_at !== null;

export function budgetPace(status) {
  const rate = status.budget_burn_rate;
  if (rate === null) return `Its pace is not known: ${status.reasons.budget_burn_rate}.`;
  if (rate === 0) return "None has been used lately.";
  const end = runsOut(status) ? `, it would run out at ${instant(status.budget_exhausted_at)}` : status.budget_left > 0 ? ", it will last" : "";
  return `Going at ${multiple(rate)} times the allowed pace${end}.`;
}

export function budgetCell(status) {
  const { budget_left: left, budget_burn_rate: rate } = status;
  if (left === null) return [element("span", { className: "muted", title: status.reasons.budget_left ?? "" }, UNDEFINED)];
  const level = element("i");
  level.style.width = `${Math.round(100 * Math.min(Math.max(left, 0), 1))}%`;
  const end = runsOut(status) ? `, gone in ${age(Math.max(Date.parse(status.budget_exhausted_at) - Date.parse(status.as_of), 0) / 1000)}` : "";
  const pace = rate === null ? "pace not known" : rate === 0 ? "none used lately" : `${multiple(rate)}× pace${end}`;
  const [tone, rest] = [budgetTone(status), `${amount(status)} ${left < 0 ? "over" : "left"}`];
  return [span(`meter ${tone}`, level), span("pair", element("strong", { className: tone }, budgetShare(status)), ` · ${rest}`, span("note muted", pace))];
}

// Figures as text.

export const UNDEFINED = "–";

export const whole = (value) => Math.round(value).toLocaleString("en");

export function number(value) {
  if (value === null) return UNDEFINED;
  return Math.abs(value) >= 100 ? whole(value) : value.toLocaleString("en", { maximumSignificantDigits: 3 });
}

export const fixed = (value) => (value === null ? UNDEFINED : value >= 100 ? whole(value) : value.toFixed(2));

export const signed = (value) => (value === null ? UNDEFINED : `${value < 0 ? "−" : "+"}${Math.abs(value).toFixed(2)}`);

// Short of 100% never rounds up to it.
export const percent = (value, places = 3) =>
  value === null ? UNDEFINED : `${(100 * (value < 1 ? Math.min(value, 1 - 0.1 ** (places + 2)) : value)).toFixed(places)}%`;

// The places that show two digits of the share that may be failing, so that five nines do not all look alike.
export const sharePlaces = (failing) => Math.min(Math.max(-1 - Math.floor(Math.log10(failing)), 1), 9);

export function duration(hours) {
  if (hours === null) return UNDEFINED;
  if (hours > 0 && hours < 1) return `${number(hours * 60)} min`;
  return `${number(hours)} h`;
}

export const instant = (text) => `${text.slice(0, 16).replace("T", " ")} UTC`;

export const second = (text) => `${text.slice(0, 19).replace("T", " ")} UTC`;

// The date is given once where both ends share it.
export function period(start, end) {
  const sameDay = start.slice(0, 10) === end.slice(0, 10);
  return `${start.slice(0, 16).replace("T", " ")} to ${sameDay ? instant(end).slice(11) : instant(end)}`;
}

export function age(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${number(seconds / 3600)} h` : `${whole(seconds / 86400)} days`;
}

export const capital = (text) => text.replace(/^./, (first) => first.toUpperCase());

export const sentence = (text) => `${capital(text).replace(/\.$/, "")}.`;

// A status's warnings are of two sorts: events that cannot all be true, and the rest.
const IMPOSSIBLE = "impossible total: ";
const readableTimes = (text) => text.replace(/(?<=(?:from|to|at|and) )(\d{4}-\d\d-\d\d)T(\d\d:\d\d)(?::00|(:\d\d))Z/g, "$1 $2$3");
export const impossibleTotals = ({ warnings }) =>
  warnings.filter((text) => text.startsWith(IMPOSSIBLE)).map((text) => sentence(readableTimes(text.slice(IMPOSSIBLE.length))));
export const otherWarnings = ({ warnings }) => warnings.filter((text) => !text.startsWith(IMPOSSIBLE)).map(sentence);

export const byVolume = (status) => status.exposure_unit !== "hours";

// Whether the figures in hours, such as MTTF and availability, mean anything for it.
export const hasHours = (status) => !byVolume(status) || status.up_hours > 0;

// The amount to give failures per: a thousand, or a million where they are too rare for that.
export function perVolume(status) {
  const rate = status.objective ?? status.intensity_high;
  const [scale, amount] = rate !== null && rate < 1e-4 ? [1e6, "million"] : [1e3, "1,000"];
  return { scale, text: `per ${amount} ${status.exposure_unit}` };
}

export const plural = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

export const releaseName = (release) => (release === null ? "All releases" : release || "No release given");

export const TRENDS = {
  growth: { text: "Improving", tone: "good" },
  stable: { text: "No trend", tone: "muted" },
  decay: { text: "Worsening", tone: "bad" },
};

function budgetVerdict({ budget_left: left }) {
  if (left === null) return { text: "Unknown", tone: "muted" };
  return left < 0 ? { text: "Budget overspent", tone: "bad" } : { text: "Within budget", tone: "good" };
}

// A verdict is given only when the whole interval is on one side of the objective.
export function verdict(status) {
  const short = status.release === null && status.reporting !== null && status.reporting < 0.75;
  if (status.silent) return { text: "Not reporting", tone: short ? "bad" : "warn" };
  if (status.objective === null && status.availability_objective !== null) return budgetVerdict(status);
  if (status.objective === null) return { text: "No objective", tone: "muted" };
  if (status.ratio === null) return { text: "Unknown", tone: "muted" };
  if (status.ratio_low > 1) return { text: "Above objective", tone: "bad" };
  if (status.ratio_high < 1) return { text: "Within objective", tone: "good" };
  return status.ratio > 1 ? { text: "Possibly above", tone: "warn" } : { text: "Possibly within", tone: "muted" };
}

export function habits(status) {
  const reports = status.reporting === null ? "" : `Reports stand at ${whole(100 * status.reporting)}% of the usual. `;
  const clusters = `Failures cluster (dispersion ${number(status.dispersion)}), which intervals, trend and alerts allow for.`;
  return reports + (status.dispersion > 1 ? clusters : status.failures ? "Failures show no clustering." : "");
}

export function headline(status) {
  const goal = status.availability_objective;
  if (status.objective === null && goal !== null) return `Its objective is an availability of ${Number((100 * goal).toPrecision(10))}%.`;
  if (status.objective === null) return "Set one in failtrack.toml to see λ/λF.";
  if (status.ratio === null) return `λ/λF is not known: ${status.reasons.ratio}.`;
  const expected = number(status.recent_exposure * status.objective);
  const seen = plural(status.recent_failures, "failure");
  return `${seen} since ${instant(status.window_start)}, where the objective allows ${expected}.`;
}

export const RULES = {
  IntensityAboveObjective: "Failing more often than the objective allows",
  IntensityRising: "Failing more often than it used to",
  ReleaseRegression: "Worse than its baseline release",
  AvailabilityBelowObjective: "Availability below its objective",
  NoData: "Reports are missing",
  SourceFailing: "Its source cannot be read",
  ServiceLost: "Down, or out of sight",
  RatioAboveThreshold: "λ/λF above its threshold",
};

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
export const percent = (value) =>
  value === null ? UNDEFINED : `${(100 * (value < 1 ? Math.min(value, 0.99999) : value)).toFixed(3)}%`;

export function duration(hours) {
  if (hours === null) return UNDEFINED;
  if (hours > 0 && hours < 1) return `${number(hours * 60)} min`;
  return `${number(hours)} h`;
}

export const instant = (text) => `${text.slice(0, 16).replace("T", " ")} UTC`;

export const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;

export const plural = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

export const releaseName = (release) => (release === null ? "All releases" : release || "No release given");

export const TRENDS = {
  growth: { text: "Improving", tone: "good" },
  stable: { text: "No trend", tone: "muted" },
  decay: { text: "Worsening", tone: "bad" },
};

// A verdict is given only when the whole interval is on one side of the objective.
export function verdict(status) {
  const short = status.release === null && status.reporting !== null && status.reporting < 0.75;
  if (status.silent) return { text: "Not reporting", tone: short ? "bad" : "warn" };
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
  if (status.objective === null) return "Set one in failtrack.toml to see λ/λF.";
  if (status.ratio === null) return `λ/λF is not known: ${status.reasons.ratio}.`;
  const expected = number(status.recent_exposure * status.objective);
  const seen = plural(status.recent_failures, "failure");
  return `${seen} since ${instant(status.window_start)}, where the objective allows ${expected}.`;
}

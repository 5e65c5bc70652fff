// Whether alerts are being evaluated and delivered. It has its own poll, which is answered even when the rest is stuck.

import { get } from "./api.js";
import { byId, element, fill } from "./dom.js";
import { plural } from "./words.js";

const POLL_MS = 2000;
// Every notification waits a moment, and one or two retries are no cause for a banner.
const LATE_SECONDS = 10;

function age(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}

const banner = (tone, title, text) =>
  element("p", { className: `banner ${tone}` }, element("strong", {}, title), " ", element("span", {}, text));

function evaluationBanner({ state, evaluation_age_seconds: seconds }) {
  const last = seconds === null ? "No evaluation has been completed" : `The last complete evaluation was ${age(seconds)} ago`;
  if (state === "stalled") {
    return banner("bad", "Alerts are not being evaluated.", `${last}, so trouble may go unreported. Check failtrack's log and, in a cluster, its workers.`);
  }
  return state === "behind" ? banner("warn", "Alert evaluation is catching up.", `${last}, so alerts may come late.`) : null;
}

function deliveryBanner({ undelivered, undelivered_age_seconds: seconds }) {
  if (seconds === null || seconds < LATE_SECONDS) return null;
  const [verb, which] = undelivered === 1 ? ["has", "It"] : ["have", "The oldest"];
  const title = `${plural(undelivered, "notification")} ${verb} not been delivered.`;
  return banner("warn", title, `${which} has waited ${age(seconds)}. Delivery is being retried, and failtrack's log names the receiver.`);
}

function show(alerting) {
  const banners = alerting ? [evaluationBanner(alerting), deliveryBanner(alerting)].filter(Boolean) : [];
  fill(byId("alerting"), ...banners);
  const seconds = alerting?.evaluation_age_seconds ?? null;
  Object.assign(byId("evaluated"), {
    textContent: seconds === null ? "" : `Alerts evaluated ${seconds < 5 ? "just now" : `${age(seconds)} ago`}`,
    className: { ok: "muted", behind: "warn", stalled: "bad" }[alerting?.state] ?? "",
  });
}

export async function followAlerting() {
  // The main poll says why the server gives no answer.
  if (!document.hidden) show(await get("alerting").catch(() => null));
  setTimeout(followAlerting, POLL_MS);
}

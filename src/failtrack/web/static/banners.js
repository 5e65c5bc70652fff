// Whether the settings are in force, sources are read, and alerts are evaluated and delivered.
// Each has its own poll, which goes on when the rest is stuck.

import { get } from "./api.js";
import { banner, byId, element, fill } from "./dom.js";
import { age, capital, instant, plural, sentence } from "./words.js";

const POLL_MS = 2000;
// Every notification waits a moment, and one or two retries are no cause for a banner.
const LATE_SECONDS = 10;
const MOST_SOURCES = 3;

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

function showAlerting(alerting) {
  const banners = alerting ? [evaluationBanner(alerting), deliveryBanner(alerting)].filter(Boolean) : [];
  fill(byId("alerting"), ...banners);
  const seconds = alerting?.evaluation_age_seconds ?? null;
  Object.assign(byId("evaluated"), {
    textContent: seconds === null ? "" : `Alerts evaluated ${seconds < 5 ? "just now" : `${age(seconds)} ago`}`,
    className: { ok: "muted", behind: "warn", stalled: "bad" }[alerting?.state] ?? "",
  });
}

function sourceBanner(source) {
  const name = `The ${capital(source.kind)} source of ${source.system}`;
  if (source.problem !== null) {
    const last = source.succeeded_at === null ? "It has never been read." : `It was last read at ${instant(source.succeeded_at)}.`;
    return banner("bad", `${name} is failing.`, `${sentence(source.problem)} ${last}`);
  }
  if (source.warning !== null) return banner("warn", `${name} may be set up wrongly.`, sentence(source.warning));
  const reached = source.pulled_until === null ? "" : `The figures reach ${instant(source.pulled_until)} so far.`;
  return source.catching_up ? banner("calm", `${name} is catching up.`, reached) : null;
}

function showSources(sources) {
  const failingFirst = (sources ?? []).toSorted((a, b) => (a.problem === null) - (b.problem === null));
  const banners = failingFirst.map(sourceBanner).filter(Boolean);
  const more = banners.length - MOST_SOURCES;
  const rest = more > 0 ? element("p", { className: "muted" }, `And ${more} more, which GET /v1/sources lists.`) : null;
  fill(byId("sources"), ...banners.slice(0, MOST_SOURCES), rest);
}

function showSettings(settings) {
  const { problem = null, warnings = [], loaded_at: loaded } = settings ?? {};
  const kept = `The settings${loaded ? ` loaded at ${instant(loaded)}` : " from before"} still hold.`;
  fill(
    byId("settings"),
    problem === null ? null : banner("bad", "The settings file is not in force.", kept, element("code", {}, problem)),
    ...warnings.map((warning) => banner("warn", "Settings:", sentence(warning))),
  );
}

async function follow(path, show) {
  // The main poll says why the server gives no answer.
  if (!document.hidden) show(byId("sign-in").hidden ? await get(path).catch(() => null) : null);
  setTimeout(follow, POLL_MS, path, show);
}

export function followBanners() {
  follow("settings", showSettings);
  follow("alerting", showAlerting);
  follow("sources", showSources);
}

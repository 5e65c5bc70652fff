// Polls the server and keeps the page in step with it.

import { followAlerting, followSources } from "./alerting.js";
import { showAlerts, withoutEchoes } from "./alerts.js";
import { Unauthorized, get, hasToken, setToken } from "./api.js";
import { showBehind } from "./behind.js";
import { clearCharts, showCharts, showDetail, showRanges } from "./detail.js";
import { byId } from "./dom.js";
import { showFleet } from "./fleet.js";
import { showForecast } from "./forecast.js";
import { showOperations } from "./operations.js";
import { place, range } from "./place.js";
import { showReleases } from "./releases.js";
import { followTheme } from "./theme.js";
import { showWelcome } from "./welcome.js";

const POLL_MS = 400;
const MOVING_MS = 4000;
const RESTING_MS = 15000;
const STALE_MS = 60000;
const MOST_PAST_ALERTS = 50;

let overview = null;
let charted = {};
let loading = false;
let timer = null;
let polls = 0;

function show(...ids) {
  for (const id of ["sign-in", "empty", "firing-panel", "fleet", "detail"]) byId(id).hidden = !ids.includes(id);
}

function showConnection(text, className, problem = null) {
  Object.assign(byId("connection"), { textContent: text, className });
  Object.assign(byId("offline"), { textContent: problem, hidden: problem === null });
  document.querySelector("main").classList.toggle("stale", problem !== null);
}

const isBlank = (status) => !status.failures && status.reported_until === null;

function render() {
  const { chosen, firing } = overview;
  byId("simulated").hidden = !overview.systems.some((status) => status.simulated);
  // A system that is only configured has a status too.
  const unheard = overview.systems.length === overview.total && overview.systems.every(isBlank);
  if (unheard) showWelcome();
  if (!overview.total) return show("empty");
  show(unheard ? "empty" : "", "fleet", unheard && place().system === null ? "" : "detail", firing.length ? "firing-panel" : "");
  const status = chosen.find((candidate) => candidate.release === place().release) ?? chosen[0];
  showAlerts(byId("firing"), firing);
  showFleet(overview, status.system);
  showDetail(status, chosen.map((candidate) => candidate.release));
  showRanges();
  showReleases(chosen, status.release);
  refreshCharts(status);
}

// The past is fetched when a count changes, and otherwise only now and then.
async function refreshCharts(status) {
  const view = JSON.stringify([status.system, status.release, place().from, place().to]);
  const alerts = overview.firing_by_system[status.system];
  const counts = JSON.stringify([status.failures, status.outages, Object.keys(status.reasons), alerts]);
  const patience = status.exposure === charted.exposure && !charted.refitting ? RESTING_MS : MOVING_MS;
  if (loading || (view === charted.view && counts === charted.counts && Date.now() - charted.at < patience)) return;
  if (view !== charted.view) {
    clearCharts("Loading");
    showOperations([], status);
  }
  charted = { view, counts, exposure: status.exposure, at: Date.now() };
  loading = true;
  const [system, span] = [{ system: status.system }, range(status.as_of)];
  const series = { ...system, release: status.release, ...span };
  try {
    const [points, episodes] = await Promise.all([get("history", series), get("alerts", { ...system, ...span })]);
    const own = status.release === null ? withoutEchoes(episodes) : episodes.filter((a) => a.release === status.release);
    showCharts(points, own.filter((alert) => alert.release === status.release));
    showAlerts(byId("past"), own.toReversed().slice(0, MOST_PAST_ALERTS), "No alert fired in this range.");
    const [details, forecasts] = await Promise.all([get("details", series), get("forecasts", system)]);
    const forecast = forecasts.find((candidate) => candidate.release === status.release);
    showBehind(details, status);
    showOperations(details.operations, status);
    showForecast(forecast);
    charted.refitting = forecast?.failures !== status.failures;
  } catch (error) {
    clearCharts(`This could not be loaded: ${error.message}`);
  } finally {
    loading = false;
  }
}

async function poll() {
  clearTimeout(timer);
  const turn = ++polls;
  try {
    if (!document.hidden) {
      const answer = await get("overview", { system: place().system, filter: byId("filter").value });
      if (turn !== polls) return;
      overview = answer;
      const time = overview.chosen[0]?.as_of;
      if (time && Date.parse(overview.now) - Date.parse(time) > STALE_MS) {
        showConnection("Stalled", "lost", `No worker has updated these figures since ${time.slice(0, 19).replace("T", " ")} UTC.`);
      } else showConnection(time ? `Live, ${time.slice(11, 19)} UTC` : "Live", "live");
      render();
    }
  } catch (error) {
    if (turn !== polls) return;
    if (error instanceof Unauthorized) {
      if (hasToken()) byId("sign-in-hint").textContent = "The server did not accept that token. Try again.";
      showConnection("Locked", "");
      show("sign-in");
      return byId("token").select();
    }
    const cause = error instanceof TypeError ? "The server cannot be reached" : `The server failed (${error.message})`;
    const age = overview?.total ? ` These figures are from ${overview.chosen[0].as_of.slice(11, 19)} UTC.` : "";
    showConnection("Disconnected", "lost", `${cause}.${age} Trying again.`);
  }
  timer = setTimeout(poll, POLL_MS);
}

byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  setToken(byId("token").value.trim());
  show();
  poll();
};
byId("filter").oninput = poll;
addEventListener("hashchange", poll);
followTheme(byId("theme"), () => (charted.at = 0));
poll();
followAlerting();
followSources();

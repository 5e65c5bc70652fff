// Polls the server and keeps the page in step with it.

import { Unauthorized, get, hasToken, setToken } from "./api.js";
import { clearCharts, showCharts, showDetail } from "./detail.js";
import { byId } from "./dom.js";
import { showFleet, worstFirst } from "./fleet.js";
import { place } from "./place.js";

const POLL_MS = 400;
const CHART_AGE_MS = 10000;

let statuses = [];
let charted = { series: null, counts: null, at: 0 };
let loading = false;

function show(...ids) {
  for (const id of ["sign-in", "empty", "fleet", "detail"]) byId(id).hidden = !ids.includes(id);
}

function showConnection(text, className, problem = null) {
  Object.assign(byId("connection"), { textContent: text, className });
  Object.assign(byId("offline"), { textContent: problem, hidden: problem === null });
  document.querySelector("main").classList.toggle("stale", problem !== null);
}

function render() {
  const systems = worstFirst(statuses);
  byId("simulated").hidden = !systems.some((status) => status.simulated);
  if (!systems.length) return show("empty");
  show("fleet", "detail");
  const wanted = place();
  const whole = systems.find((status) => status.system === wanted.system) ?? systems[0];
  const own = statuses.filter((status) => status.system === whole.system);
  const status = own.find((candidate) => candidate.release === wanted.release) ?? whole;
  showFleet(systems, whole.system);
  showDetail(status, own.map((candidate) => candidate.release));
  refreshCharts(status);
}

// History is fetched when a count changes, and otherwise only now and then.
async function refreshCharts(status) {
  const series = JSON.stringify([status.system, status.release]);
  const counts = JSON.stringify([status.failures, status.outages, Object.keys(status.reasons)]);
  const moved = status.exposure !== charted.exposure && Date.now() - charted.at > CHART_AGE_MS / 5;
  const fresh = series === charted.series && counts === charted.counts && Date.now() - charted.at < CHART_AGE_MS;
  if (loading || (fresh && !moved)) return;
  if (series !== charted.series) clearCharts("Loading");
  charted = { series, counts, exposure: status.exposure, at: Date.now() };
  loading = true;
  try {
    showCharts(await get("history", { system: status.system, release: status.release }));
  } catch (error) {
    clearCharts(`The history could not be loaded: ${error.message}`);
  } finally {
    loading = false;
  }
}

async function poll() {
  try {
    if (!document.hidden) {
      statuses = await get("status");
      showConnection(statuses.length ? `Live, ${statuses[0].as_of.slice(11, 19)} UTC` : "Live", "live");
      render();
    }
  } catch (error) {
    if (error instanceof Unauthorized) {
      if (hasToken()) byId("sign-in-hint").textContent = "The server did not accept that token. Try again.";
      showConnection("Locked", "");
      show("sign-in");
      return byId("token").select();
    }
    const cause = error instanceof TypeError ? "The server cannot be reached" : `The server failed (${error.message})`;
    const age = statuses.length ? ` These figures are from ${statuses[0].as_of.slice(11, 19)} UTC.` : "";
    showConnection("Disconnected", "lost", `${cause}.${age} Trying again.`);
  }
  setTimeout(poll, POLL_MS);
}

byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  setToken(byId("token").value.trim());
  show();
  poll();
};
byId("filter").oninput = render;
addEventListener("hashchange", render);
poll();

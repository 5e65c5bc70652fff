// A system's page: its present state from the poll, and its past from requests of its own.

import { showAlerts, withoutEchoes } from "./alerts.js";
import { get, hasToken, search } from "./api.js";
import { showBehind } from "./behind.js";
import { alertShape, legendOf, loadPlotly, maintenanceShapes } from "./charts.js";
import { now } from "./clock.js";
import { clearCharts, showCharts, showDetail } from "./detail.js";
import { banner, byId, element, fill } from "./dom.js";
import { lookup, outageNotice, resetLookup, showFailures } from "./failures.js";
import { showForecast } from "./forecast.js";
import { declareMaintenance, maintenanceNotice, showMaintenance } from "./maintenance.js";
import { showOperations } from "./operations.js";
import { paged } from "./pager.js";
import { link, parseTime, place, range, showRanges } from "./place.js";
import { refresher } from "./refresh.js";
import { showReleases } from "./releases.js";
import { addSilence } from "./silences.js";
import { instant, period, plural, releaseName, sentence } from "./words.js";

const MOVING_MS = 4000;
const RESTING_MS = 15000;
const DAY_MS = 8.64e7;
const RANGES = [["24h", "24 hours"], ["7d", "7 days"], ["30d", "30 days"], ["365d", "Year"], [null, "All"]];

// The latest answer of the poll, the present status of the series in it, and what has been fetched for this view.
let [overview, present, fetched] = [null, null, {}];

const showFiring = paged(byId("own-pager"), "alert", 3, (rows) => showAlerts(byId("own"), rows));
const showPast = paged(byId("past-pager"), "alert", 5, (rows) => showAlerts(byId("past"), rows, fetched.episodes ? "No alert fired in this range." : ""));

const ofSeries = (alerts) => (present.release === null ? withoutEchoes(alerts) : alerts.filter((alert) => alert.release === present.release));

// An episode that is notified anew has -2, -3 and so on after its id.
const findLinked = (alerts) => alerts.find(({ id }) => id === place().alert || id === place().alert?.replace(/-\d+$/, ""));

const linkedAlert = () => findLinked(overview.firing) ?? fetched.linked;

const isPast = () => parseTime(place().to) < now();

function showLinked() {
  const alert = linkedAlert();
  const missing = "The alert in this link is no longer on record: later events have withdrawn it, or moved its start.";
  byId("linked-panel").hidden = place().alert === null;
  showAlerts(byId("linked"), alert ? [alert] : [], fetched.episodes ? missing : fetched.problem ? "The alert in this link could not be loaded." : "Loading the alert");
  if (alert && !fetched.revealed) byId("linked-panel").scrollIntoView({ block: "nearest" });
  fetched.revealed ||= Boolean(alert);
  const others = ofSeries(overview.firing).filter(({ id }) => id !== alert?.id);
  byId("own-panel").hidden = !others.length;
  fill(byId("own-title"), alert?.ends_at === null ? "Also firing" : "Firing now");
  fill(byId("own-note"), plural(others.length, "alert"));
  showFiring(others, fetched.view);
}

function showNotices() {
  const { release, to } = place();
  const latest = element("a", { href: link({ to: null }) }, "Go to the present");
  fill(
    byId("notices"),
    release === present.release ? null : banner("warn", `There is no release “${releaseName(release)}”.`, "This is the whole system."),
    fetched.problem ? banner("bad", "The past could not be loaded.", sentence(fetched.problem)) : null,
    to && fetched.then ? banner("calm", `These figures are as of ${instant(fetched.then.as_of)}.`, latest) : null,
    fetched.unshaded ? banner("warn", "Some maintenance is not shown.", sentence(fetched.unshaded)) : null,
    maintenanceNotice(fetched.windows ?? []),
    fetched.details ? outageNotice(fetched.details) : null,
  );
}

function showControls() {
  const { from, to } = place();
  const preset = to === null && RANGES.some(([value]) => value === from);
  showRanges(byId("ranges"), RANGES, preset ? from : undefined);
  fill(byId("range-note"), !preset && fetched.span ? period(...fetched.span) : null);
  fill(byId("legend"), ...legendOf(fetched.shapes ?? []));
  const days = fetched.span ? (Date.parse(fetched.span[1]) - Date.parse(fetched.span[0])) / DAY_MS : Infinity;
  const span = from === null ? { to } : { from: fetched.from ?? range().from, to };
  const query = search({ system: present.system, release: present.release, by: days > 62 ? "month" : "day", ...span, format: "html" });
  // A link cannot carry the token, so a page that can fetches the report.
  const href = `${hasToken() ? "static/report.html" : "v1/report"}?${query}`;
  if (byId("report").getAttribute("href") !== href) byId("report").href = href;
}

function show() {
  showDetail(fetched.then ?? present, overview.chosen.map(({ release }) => release));
  showControls();
  showNotices();
  showLinked();
  showReleases(overview.chosen, present.release);
}

async function loadCharts(wanted, system, series) {
  const inRange = { system, from: series.from, to: series.to };
  // Too many windows to list must not cost the charts.
  let unshaded = null;
  const maintenance = (query) => get("maintenance", { system, ...query }).catch((error) => ((unshaded = error.message), []));
  const [points, episodes, windows] = await Promise.all([get("history", series), get("alerts", inRange), maintenance(), loadPlotly()]);
  const span = points.length ? [points[0].as_of, points.at(-1).as_of] : null;
  const [shaded, linked] = await Promise.all([
    span ? maintenance({ from: span[0], to: span[1] }) : [],
    place().alert === null ? null : (findLinked(episodes) ?? get("alerts", { system }).then(findLinked)),
  ]);
  if (!wanted()) return;
  Object.assign(fetched, { episodes, windows, unshaded, span, linked, from: series.from, then: isPast() ? points.at(-1) : null, problem: null });
  fetched.shapes = [...maintenanceShapes(shaded), ...(linkedAlert() ? [alertShape(linkedAlert())] : [])];
  show();
  showCharts(points, episodes.filter(({ release }) => release === present.release), fetched.shapes);
  showPast(ofSeries(episodes).toReversed(), fetched.view);
  showMaintenance(windows, present);
}

function showDetails() {
  const status = fetched.then ?? present;
  showBehind(fetched.details, status, fetched.shapes ?? []);
  showOperations(fetched.details.operations, status);
  showFailures(fetched.details, status);
  showNotices();
}

const refresh = refresher(async (wanted) => {
  const { system, release } = present;
  const series = { system, release, ...range() };
  // A search or a turned page changes only the lists, which then need not wait for the charts.
  const listsOnly = fetched.details && fetched.lookup !== JSON.stringify(lookup);
  fetched.lookup = JSON.stringify(lookup);
  try {
    if (!listsOnly) await loadCharts(wanted, system, series);
    if (!wanted()) return;
    const [details, forecasts] = await Promise.all([get("details", { ...series, ...lookup }), get("forecasts", { system })]);
    if (!wanted()) return;
    const forecast = forecasts.find((candidate) => candidate.release === release);
    Object.assign(fetched, { details, refitting: forecast?.failures !== present.failures });
    showDetails();
    showForecast(forecast);
  } catch (error) {
    if (!wanted()) return;
    fetched.problem = error.status ? error.message : "the server did not answer";
    if (!fetched.details) clearCharts("This could not be loaded.");
    showNotices();
  }
});

// Nothing of the last view may stay, least of all a button that acts on another system.
function clear(view) {
  resetLookup();
  fetched = { view };
  clearCharts("Loading");
  showOperations([], present);
  showPast([], view);
  for (const id of ["open-panel", "maintenance-panel", "recent-pager"]) byId(id).hidden = true;
  for (const stale of document.querySelectorAll("#recent, #recent-note, .pareto, #detail > :not(#cards) .card > p, #forecast > p")) fill(stale);
}

export function showSystem(answer) {
  const before = present;
  overview = answer;
  present = overview.chosen.find(({ release }) => release === place().release) ?? overview.chosen[0];
  const { from, to, alert } = place();
  const view = JSON.stringify([present.system, present.release, from, to, alert]);
  if (view !== fetched.view) clear(view);
  show();
  // The past is fetched when a count changes, and otherwise only now and then.
  const signs = [present.failures, present.outages, present.planned_failures, Object.keys(present.reasons), overview.alerts_by_system];
  fetched.movedAt = present.exposure === before?.exposure ? fetched.movedAt : Date.now();
  const moving = fetched.refitting || fetched.problem || Date.now() - fetched.movedAt < RESTING_MS;
  return refresh({ view: [view, lookup], signs, patience: moving ? MOVING_MS : RESTING_MS });
}

byId("silence-system").onclick = () => addSilence({ system: present.system, release: present.release });
byId("declare").onclick = () => declareMaintenance(present.system);

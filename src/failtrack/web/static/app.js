// Polls the server, and shows the page that the address names.

import { askForToken, followAccess } from "./access.js";
import { showAlertsPage } from "./alerts-page.js";
import { get } from "./api.js";
import { followBanners } from "./banners.js";
import { setClock } from "./clock.js";
import { byId, focusHeading } from "./dom.js";
import { showFleet } from "./fleet.js";
import { amend, offsetOf, place } from "./place.js";
import { showSystem } from "./system.js";
import { followTheme } from "./theme.js";
import { showWelcome } from "./welcome.js";
import { second, whole } from "./words.js";

const SYSTEM_POLL_MS = 400;
const POLL_MS = 1000;
const STALE_MS = 60000;

let overview = null;
let timer = null;
let polls = 0;
let opened = null;

function show(...ids) {
  for (const section of document.querySelectorAll("main > section, #sign-in")) section.hidden = !ids.includes(section.id);
}

function showConnection(text, className, problem = null) {
  Object.assign(byId("connection"), { textContent: text, className });
  if (byId("offline").textContent !== (problem ?? "")) byId("offline").textContent = problem;
  byId("offline").hidden = problem === null;
  document.querySelector("main").classList.toggle("stale", problem !== null);
}

function showHeader(view) {
  const { firing, silenced, critical } = overview.alerts;
  byId("simulated").hidden = !overview.simulated;
  byId("to-fleet").ariaCurrent = view === "fleet" ? "page" : null;
  byId("to-alerts").ariaCurrent = view === "alerts" ? "page" : null;
  const tone = critical ? "bad" : firing > silenced ? "warn" : "";
  Object.assign(byId("alert-count"), { textContent: whole(firing), className: `tag ${tone}`, title: `${whole(firing)} firing`, hidden: !firing });
}

// A page starts at its top, or where it was left if the browser's history leads back to it.
function arrive(page, shown) {
  if (page === opened) return;
  if (opened !== null) focusHeading();
  opened = page;
  const top = history.state?.page === page ? history.state.scrolled : 0;
  scrollTo(0, top);
  if (top) Promise.resolve(shown).then(() => page === opened && scrollY < top && scrollTo(0, top));
}

function render() {
  const { view, system, release, from, to } = place();
  // An address with a range and no system means the worst one, and a fleet of one is that one.
  const implied = release !== null || from || to || (overview.total === 1 && !overview.unheard);
  if (view === null && system === null && overview.total && implied) return amend({ system: overview.worst });
  const page = system !== null ? "system" : view === "alerts" ? "alerts" : "fleet";
  let shown = null;
  showHeader(page);
  if (page === "alerts") {
    show("alerts");
    document.title = "Alerts · failtrack";
    shown = showAlertsPage(overview);
  } else if (page === "fleet") {
    show(overview.unheard ? "empty" : "", overview.total ? "fleet" : "");
    document.title = "Fleet · failtrack";
    if (overview.unheard) showWelcome();
    showFleet(overview);
  } else if (overview.chosen.length) {
    show("detail");
    shown = showSystem(overview);
    document.title = `${byId("title").textContent} · failtrack`;
  } else {
    show("unknown");
    document.title = "No such system · failtrack";
    byId("unknown-note").textContent = `Nothing is known of “${system}”. It may be misspelt, deleted, or yet to report.`;
  }
  arrive(JSON.stringify([page, system]), shown);
}

async function poll() {
  clearTimeout(timer);
  const turn = ++polls;
  const [here, { system, q, show: group, offset }] = [location.hash, place()];
  try {
    if (!document.hidden) {
      const answer = await get("overview", { system, filter: q, show: group, offset: offsetOf(offset) });
      if (turn !== polls) return;
      if (here !== location.hash) return poll();
      overview = answer;
      setClock(overview.now);
      const time = overview.as_of;
      if (time && Date.parse(overview.now) - Date.parse(time) > STALE_MS) {
        showConnection("Stalled", "lost", `No worker has updated these figures since ${second(time)}.`);
      } else showConnection(time ? `Live, ${time.slice(11, 19)} UTC` : "Live", "live");
      render();
    }
  } catch (error) {
    if (turn !== polls) return;
    if (error.aboutToken) {
      showConnection("Locked", "");
      show("sign-in");
      return askForToken(error);
    }
    const cause = error.status ? `The server failed (${error.message})` : "The server cannot be reached";
    const age = overview?.as_of ? ` These figures are from ${overview.as_of.slice(11, 19)} UTC.` : "";
    showConnection("Disconnected", "lost", `${cause}.${age} Trying again.`);
  }
  if (turn === polls) timer = setTimeout(poll, system === null ? POLL_MS : SYSTEM_POLL_MS);
}

const rememberScroll = () => history.replaceState({ page: opened, scrolled: scrollY }, "");

history.scrollRestoration = "manual";
addEventListener("scrollend", rememberScroll);
addEventListener("click", rememberScroll, true);
for (const name of ["hashchange", "amended", "changed"]) addEventListener(name, poll);
document.addEventListener("visibilitychange", poll);
followTheme(byId("theme"), () => dispatchEvent(new Event("themed")));
followAccess(() => {
  show();
  poll();
});
poll();
followBanners();

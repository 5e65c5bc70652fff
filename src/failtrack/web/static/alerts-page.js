// The page of alerts: those that are firing, the silences, and those that have ended.

import { showAlerts } from "./alerts.js";
import { get } from "./api.js";
import { byId, element, fill } from "./dom.js";
import { paged, showPager } from "./pager.js";
import { followSearch, link, offsetOf, place, range, showRanges } from "./place.js";
import { refresher } from "./refresh.js";
import { addSilence, silenceItem } from "./silences.js";
import { plural, whole } from "./words.js";

const PATIENCE_MS = 5000;
const RANGES = [["24h", "24 hours"], [null, "7 days"], ["30d", "30 days"], ["365d", "Year"], ["all", "All"]];

const syncSearch = followSearch(byId("alert-filter"), "alerts");
byId("new-silence").onclick = () => addSilence({});

const showSilences = paged(byId("silences-pager"), "silence", 10, (rows) =>
  fill(byId("silences"), ...(rows.length ? rows.map(silenceItem) : [element("li", { className: "muted plain" }, "None is in force.")])),
);

function showList(name, part, key, otherwise) {
  byId(`${name}-note`).textContent = part.total ? plural(part.total, place().q ? "matching alert" : "alert") : "";
  showAlerts(byId(name), part.rows, place().q ? "No alert matches." : otherwise);
  showPager(byId(`${name}-pager`), part, "alert", (offset) => {
    location.hash = link({ [key]: offset || null });
    byId(name).parentElement.scrollIntoView();
  });
}

const refresh = refresher(async (wanted) => {
  const { q, from, offset, past } = place();
  const since = from === "all" ? null : range({ from: from ?? "7d", to: null }).from;
  try {
    const query = { filter: q, from: since, offset: offsetOf(offset), past_offset: offsetOf(past) };
    const [lists, silences] = await Promise.all([get("overview/alerts", query), get("silences")]);
    if (!wanted()) return;
    showList("firing", lists.firing, "offset", "Nothing is firing.");
    showList("ended", lists.past, "past", "No alert ended in this range.");
    byId("silences-note").textContent = silences.length ? `${whole(silences.length)} in force or still to begin` : "";
    showSilences(silences);
    byId("alerts-problem").hidden = true;
  } catch (error) {
    if (wanted()) Object.assign(byId("alerts-problem"), { textContent: `The alerts could not be loaded: ${error.message}`, hidden: false });
  }
});

function headline({ alerts: { firing, silenced, critical }, groups }) {
  if (!firing) return "Nothing is firing.";
  const kinds = [[critical, "critical"], [firing - silenced - critical, "warning"], [silenced, "silenced"]].filter(([count]) => count);
  return `${whole(firing)} firing in ${plural(groups.firing, "system")}: ${kinds.map(([count, kind]) => `${whole(count)} ${kind}`).join(", ")}.`;
}

export function showAlertsPage(overview) {
  syncSearch();
  fill(byId("alerts-headline"), headline(overview));
  showRanges(byId("ended-ranges"), RANGES, place().from === "7d" ? null : place().from);
  return refresh({ view: place(), signs: overview.alerts, patience: PATIENCE_MS });
}

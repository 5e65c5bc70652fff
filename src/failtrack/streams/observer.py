"""Gather from the store what the alert rules need to know of some systems."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from failtrack.store.tables import Scope, Series
from failtrack.streams.buckets import Buckets
from failtrack.streams.engine import tally
from failtrack.streams.engine.columns import codes, floats, ints
from failtrack.streams.engine.pages import PageTallies, page_size, runs_in
from failtrack.streams.engine.rules.system import Observed
from failtrack.streams.engine.rules.track import Reporting, Strikes, Track
from failtrack.streams.engine.runs import Runs


@dataclass(frozen=True)
class _Failures:
    strikes: Strikes
    release: list[str]
    severity: list[str]

    def where(self, labels: list[str], wanted: str) -> Strikes:
        return self.strikes[np.array([label == wanted for label in labels], dtype=np.bool_)]


def observe(buckets: Buckets, systems: Sequence[str], first_page: int, now: int) -> dict[str, Observed]:
    """The systems, which share a resolution, from the start of a page until `now`."""
    resolution = buckets.config.system(systems[0]).resolution
    edge, start = now // resolution, first_page * page_size(resolution) * resolution
    names, tail = buckets.compute(Scope(systems, edge * resolution, now))
    names = list(dict.fromkeys(names + buckets.index.series(systems)))
    paged = runs_in(buckets.store.pages.runs_from(systems, first_page), names).before(edge)
    runs = dict(zip(names, Runs.join([paged, tail]).by_series(len(names)), strict=True))

    points = [buckets.checkpoints[system] for system in systems]
    reporting = {
        system: Reporting.of(buckets.config.system(system), point.reported_until, point.longest_report, now)
        for system, point in zip(systems, points, strict=True)
    }
    # Only in the bucket where a system's reports end does it matter which failures come after them.
    split = {own.until // resolution for own in reporting.values()}
    longest = max(point.longest_outage for point in points)
    failures = _by_system(buckets.store.failures.per_bucket(Scope(systems, start, now), longest, resolution, split))
    releases: dict[str, list[Series]] = defaultdict(list)
    for series in names:
        releases[series[0]].append(series)

    observed = {}
    for system in systems:
        own, settings = failures[system], buckets.config.system(system)
        tracks = {}
        # A system's only release is the whole of it.
        twins = len(releases[system]) == 2
        for series in [(system, None)] if twins else releases[system]:
            pages, strikes = (
                buckets.index[series],
                own.strikes if series[1] is None else own.where(own.release, series[1]),
            )
            before = tally.merge_ranges(
                pages.tallies, np.zeros(1, np.int64), np.searchsorted(pages.number, [first_page])
            )
            began = _first(pages, runs[series], first_page, tally.REPORTED, resolution)
            tracks[series[1]] = Track(runs[series], before[0], began, strikes, resolution, reporting[system], now)
        tracks = {release: tracks[None if twins else release] for _, release in releases[system]}
        whole = (system, None)
        observed[system] = Observed(
            tracks,
            {name: own.where(own.severity, name) for name, _ in settings.severity_objectives},
            _first(buckets.index[whole], runs[whole], first_page, tally.FAILURES, resolution),
            now,
        )
    return observed


def _first(pages: PageTallies, runs: Runs, first_page: int, field: int, resolution: int) -> int | None:
    """When the series first had any of a field. Before the runs at hand, the start of that page's first run."""
    earlier = pages.start[(pages.number < first_page) & (pages.tallies[:, field] > 0)]
    found = earlier if len(earlier) else runs.start[runs.values[:, field] > 0]
    return int(found[0]) * resolution if len(found) else None


def _by_system(rows: pa.Table) -> dict[str, _Failures]:
    strikes = Strikes(ints(rows["first"]), ints(rows["last"]), floats(rows["n"]), ints(rows["most"]) > 1)
    found: dict[str, _Failures] = defaultdict(lambda: _Failures(strikes[:0], [], []))
    code, systems = codes(rows["system"])
    order = np.lexsort((strikes.first, code))
    for system, own in zip(systems, np.split(order, np.flatnonzero(np.diff(code[order])) + 1), strict=False):
        severities = [text.strip().casefold() for text in rows["severity"].take(own).to_pylist()]
        found[system] = _Failures(strikes[own], rows["release"].take(own).to_pylist(), severities)
    return found

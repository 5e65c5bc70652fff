"""Fold reports and failures into buckets, for each release and each whole system at once."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from failtrack.analytics.arrays import Flags, Ints
from failtrack.analytics.intervals import merge_intervals
from failtrack.config import Config
from failtrack.store.rows import Scope, Series
from failtrack.streams.engine.columns import ints
from failtrack.streams.engine.grid import Grid, Intervals
from failtrack.streams.engine.report_lengths import report_seconds
from failtrack.streams.engine.rows import Names, Rows
from failtrack.streams.engine.runs import Runs
from failtrack.times import HOUR, NEVER


def fold(scope: Scope, reports: Rows, failures: Rows, config: Config, names: Names) -> tuple[list[Series], Runs]:
    """The buckets of the scope, and the series that their numbers stand for.

    The scope starts at a bucket's edge, and its systems share a resolution. If it ends inside a bucket,
    that bucket is cut there. The reports and failures include all that reach into the scope.
    """
    settings = [config.system(system) for system in scope.systems]
    resolution = settings[0].resolution
    fleet = np.array([system.fleet_size or 0 for system in settings], dtype=np.float64)
    since = np.array([-NEVER if system.since is None else system.since for system in settings])
    by_volume = np.array([system.exposure == "volume" for system in settings])
    numbers = _SeriesNumbers(scope.systems, names, has_releases=fleet == 0)

    def cut(series: Ints, start: Ints, end: Ints) -> Intervals:
        return Intervals(series, np.maximum(start, scope.start), np.minimum(end, scope.end), resolution)

    start, end = reports["start"], reports["time"]
    report, series = numbers.assign(reports, _reach(start, end, scope))
    start, end = start[report], end[report]
    served, lengths = cut(series, start, end), end - start

    time, until = failures["time"], failures["until"]
    failure, series = numbers.assign(failures, (time < scope.end) & (until >= scope.start))
    time, until = time[failure], until[failure]
    tracked_from = since[numbers.systems[series]]
    here = time >= scope.start
    struck = cut(series[here], time[here], time[here])
    counts = failures["count"][failure].astype(float)[here]
    tracked = (time >= tracked_from)[here]

    down = (failures["outage"][failure] == 1) & ((time >= tracked_from) | (until > tracked_from))
    units, unit = np.unique(failures["unit"][failure[down]], return_inverse=True)
    owner, start, end = merge_intervals(
        series[down] * len(units) + unit, np.maximum(time, tracked_from)[down], until[down]
    )
    inside = _reach(start, end, scope)
    outages = cut(owner[inside] // max(len(units), 1), start[inside], end[inside])
    begin_here = start[inside] >= scope.start

    fleets = np.flatnonzero((fleet > 0) & (since < scope.end) & (scope.start < scope.end))
    watched = cut(fleets, since[fleets], np.full(len(fleets), scope.end))

    grid = Grid(served, struck, outages, watched)
    system = numbers.systems[grid.series]
    down_time = grid.duration(outages)
    up_hours = grid.spread(served, reports["hours"][report], lengths)
    amounts = reports["hours"] + reports["served"]
    reported = report_seconds(grid, served, lengths, amounts[report], reports["seconds"][report].astype(float))
    if fleet.any():
        implied = np.maximum(fleet[system] * grid.duration(watched) - down_time, 0) / HOUR
        up_hours = np.where(fleet[system] > 0, implied, up_hours)
        reported = np.where(fleet[system] > 0, grid.touched(watched), reported)
    exposure = up_hours
    if by_volume.any():
        volume = grid.spread(served, reports["served"][report], lengths)
        exposure = np.where(by_volume[system], volume, up_hours)
    return numbers.names, grid.runs(
        [
            grid.count(struck, counts * tracked),
            up_hours,
            exposure,
            down_time / HOUR,
            grid.count(outages, begin_here.astype(float)),
            reported,
            grid.count(struck, failures["early_restore"][failure].astype(float)[here]),
            grid.count(struck, counts * ~tracked),
        ]
    )


def _reach(start: Ints, end: Ints, scope: Scope) -> Flags:
    """Which intervals have time in the scope or, having no length, lie in it."""
    return np.maximum(start, scope.start) < np.minimum(np.maximum(end, start + 1), scope.end)


class _SeriesNumbers:
    """Numbers the series: first each whole system, in the scope's order, then releases as they turn up."""

    def __init__(self, systems: Sequence[str], names: Names, has_releases: Flags) -> None:
        self._systems, self._names, self._has_releases = systems, names, has_releases
        self._numbers: dict[tuple[int, str | None], int] = {(n, None): n for n in range(len(systems))}
        self.systems = np.arange(len(systems))
        """The number of each series' system."""

    @property
    def names(self) -> list[Series]:
        return [(self._systems[system], release) for system, release in self._numbers]

    def assign(self, rows: Rows, wanted: Flags) -> tuple[Ints, Ints]:
        """Pair each wanted row with its system's series and with its release's: (rows, series)."""
        chosen, texts = np.flatnonzero(wanted), self._names.texts
        if not len(chosen):
            return chosen, chosen
        system = self._names.look_up(rows["system"][chosen], self._systems, np.arange(len(self._systems)), -1)
        released = self._has_releases[system]
        pairs = pa.array((system[released] << 32) + rows["release"][chosen[released]]).dictionary_encode()
        keys = (divmod(pair, 1 << 32) for pair in pairs.dictionary.to_pylist())
        numbers = [self._numbers.setdefault((s, texts[r]), len(self._numbers)) for s, r in keys]
        self.systems = np.array([system for system, _ in self._numbers])
        by_release = np.array(numbers, dtype=np.int64)[ints(pairs.indices)]
        return np.concatenate([chosen, chosen[released]]), np.concatenate([system, by_release])

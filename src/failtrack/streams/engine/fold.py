"""Fold reports and failures into buckets, for each release and each whole system at once."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from failtrack.analytics.arrays import Flags, Ints
from failtrack.analytics.intervals import merge_intervals
from failtrack.config import Config
from failtrack.store.rows import Scope, Series
from failtrack.streams.engine.columns import codes, floats, ints
from failtrack.streams.engine.grid import Grid, Intervals
from failtrack.streams.engine.report_lengths import report_seconds
from failtrack.streams.engine.runs import Runs
from failtrack.times import HOUR, NEVER


def fold(scope: Scope, reports: pa.Table, failures: pa.Table, config: Config) -> tuple[list[Series], Runs]:
    """The buckets of the scope, and the series that their numbers stand for.

    The scope starts at a bucket's edge, and its systems share a resolution. If it ends inside a bucket,
    that bucket is cut there. The tables hold at least the rows that reach into the scope.
    """
    settings = [config.system(system) for system in scope.systems]
    resolution = settings[0].resolution
    fleet = np.array([system.fleet_size or 0 for system in settings], dtype=np.float64)
    since = np.array([-NEVER if system.since is None else system.since for system in settings])
    by_volume = np.array([system.exposure == "volume" for system in settings])
    numbers = _SeriesNumbers(scope.systems, has_releases=fleet == 0)

    def cut(series: Ints, start: Ints, end: Ints) -> Intervals:
        return Intervals(series, np.maximum(start, scope.start), np.minimum(end, scope.end), resolution)

    start, end = ints(reports["start"]), ints(reports["time"])
    report, series = numbers.assign(reports, _reach(start, end, scope))
    start, end = start[report], end[report]
    served, lengths = cut(series, start, end), end - start

    time, until = ints(failures["time"]), ints(failures["until"])
    failure, series = numbers.assign(failures, (time < scope.end) & (until >= scope.start))
    time, until = time[failure], until[failure]
    tracked_from = since[numbers.systems[series]]
    here = time >= scope.start
    struck = cut(series[here], time[here], time[here])
    counts = floats(failures["count"])[failure][here]
    tracked = (time >= tracked_from)[here]

    down = (ints(failures["outage"])[failure] == 1) & ((time >= tracked_from) | (until > tracked_from))
    unit, units = codes(failures["unit"])
    owner, start, end = merge_intervals(
        (series * len(units) + unit[failure])[down], np.maximum(time, tracked_from)[down], until[down]
    )
    inside = _reach(start, end, scope)
    outages = cut(owner[inside] // max(len(units), 1), start[inside], end[inside])
    begin_here = start[inside] >= scope.start

    fleets = np.flatnonzero((fleet > 0) & (since < scope.end) & (scope.start < scope.end))
    watched = cut(fleets, since[fleets], np.full(len(fleets), scope.end))

    grid = Grid(served, struck, outages, watched)
    system = numbers.systems[grid.series]
    down_time = grid.duration(outages)
    up_hours = grid.spread(served, floats(reports["hours"])[report], lengths)
    amounts = floats(reports["hours"]) + floats(reports["served"])
    reported = report_seconds(grid, served, lengths, amounts[report], floats(reports["seconds"])[report])
    if fleet.any():
        implied = np.maximum(fleet[system] * grid.duration(watched) - down_time, 0) / HOUR
        up_hours = np.where(fleet[system] > 0, implied, up_hours)
        reported = np.where(fleet[system] > 0, grid.touched(watched), reported)
    exposure = up_hours
    if by_volume.any():
        volume = grid.spread(served, floats(reports["served"])[report], lengths)
        exposure = np.where(by_volume[system], volume, up_hours)
    return numbers.names, grid.runs(
        [
            grid.count(struck, counts * tracked),
            up_hours,
            exposure,
            down_time / HOUR,
            grid.count(outages, begin_here.astype(float)),
            reported,
            grid.count(struck, floats(failures["early_restore"])[failure][here]),
            grid.count(struck, counts * ~tracked),
        ]
    )


def _reach(start: Ints, end: Ints, scope: Scope) -> Flags:
    """Which intervals have time in the scope or, having no length, lie in it."""
    return np.maximum(start, scope.start) < np.minimum(np.maximum(end, start + 1), scope.end)


class _SeriesNumbers:
    """Numbers the series: first each whole system, in the scope's order, then releases as they turn up."""

    def __init__(self, systems: Sequence[str], has_releases: Flags) -> None:
        self._names = pa.array(systems, pa.string())
        self._has_releases = has_releases
        self._numbers: dict[tuple[int, str | None], int] = {(n, None): n for n in range(len(systems))}
        self.systems = np.arange(len(systems))
        """The number of each series' system."""

    @property
    def names(self) -> list[Series]:
        systems = self._names.to_pylist()
        return [(systems[system], release) for system, release in self._numbers]

    def assign(self, table: pa.Table, wanted: Flags) -> tuple[Ints, Ints]:
        """Pair each wanted row with its system's series and with its release's: (rows, series)."""
        rows = np.flatnonzero(wanted)
        system = ints(pc.index_in(table["system"], self._names))
        release, releases = codes(table["release"])
        released = rows[self._has_releases[system[rows]]]
        pairs = pa.array(system[released] * len(releases) + release[released]).dictionary_encode()
        keys = (divmod(pair, len(releases)) for pair in pairs.dictionary.to_pylist())
        numbers = [self._numbers.setdefault((s, releases[r]), len(self._numbers)) for s, r in keys]
        self.systems = np.array([system for system, _ in self._numbers])
        by_release = np.array(numbers, dtype=np.int64)[ints(pairs.indices)]
        return np.concatenate([rows, released]), np.concatenate([system[rows], by_release])

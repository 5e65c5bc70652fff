"""Fold reports and failures into buckets, for each release and each whole system at once."""

from collections.abc import Sequence
from dataclasses import replace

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
    reaching = _reach(reports["start"], reports["time"], scope)
    touching = (failures["time"] < scope.end) & (failures["until"] >= scope.start)
    numbers = _SeriesNumbers(scope.systems, fleet == 0, names, [(reports, reaching), (failures, touching)])
    (report, report_series), (failure, series) = numbers.assigned

    def cut(series: Ints, start: Ints, end: Ints) -> Intervals:
        return Intervals(series, np.maximum(start, scope.start), np.minimum(end, scope.end), resolution)

    start, end = reports["start"][report], reports["time"][report]
    served, lengths = cut(report_series, start, end), end - start

    time, until = failures["time"][failure], failures["until"][failure]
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
    runs = grid.runs(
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
    return numbers.names, numbers.with_twins(runs)


def _reach(start: Ints, end: Ints, scope: Scope) -> Flags:
    """Which intervals have time in the scope or, having no length, lie in it."""
    return np.maximum(start, scope.start) < np.minimum(np.maximum(end, start + 1), scope.end)


class _SeriesNumbers:
    """Numbers the series: first each whole system, in the scope's order, and then the releases that have rows.

    A system's only release is its twin. It has the same buckets, so its rows are folded once and the runs are copied.
    """

    def __init__(
        self, systems: Sequence[str], has_releases: Flags, names: Names, inputs: Sequence[tuple[Rows, Flags]]
    ) -> None:
        """`inputs` has each kind of row, and which of them are wanted."""
        chosen = [np.flatnonzero(wanted) for _, wanted in inputs]
        system, release = (
            np.concatenate([rows[field][own] for (rows, _), own in zip(inputs, chosen, strict=True)])
            for field in ("system", "release")
        )
        system = names.look_up(system, systems, np.arange(len(systems)), -1)
        encoded = pa.array((system << 32) + release).dictionary_encode()
        owner, label = np.divmod(ints(encoded.dictionary), 1 << 32)
        listed, single = has_releases[owner], np.bincount(owner, minlength=len(systems))[owner] == 1
        order = np.concatenate([np.flatnonzero(listed & ~single), np.flatnonzero(listed & single)])
        number = np.full(len(owner), -1)
        number[order] = len(systems) + np.arange(len(order))
        self._twins = np.full(len(systems) + len(order), -1)
        self._twins[owner[single]] = number[single]

        self.systems = np.append(np.arange(len(systems)), owner[order])
        """The number of each series' system."""
        self.names: list[Series] = [(name, None) for name in systems]
        self.names += [(systems[s], names.texts[r]) for s, r in zip(owner[order], label[order], strict=True)]
        self.assigned: list[tuple[Ints, Ints]] = []
        """For each input, the wanted rows and their series. A row is there again for its release, unless a twin."""
        released, cuts = np.where(single, -1, number)[ints(encoded.indices)], np.cumsum([len(own) for own in chosen])
        for rows, whole, own in zip(chosen, np.split(system, cuts), np.split(released, cuts), strict=False):
            self.assigned.append((np.append(rows, rows[own >= 0]), np.append(whole, own[own >= 0])))

    def with_twins(self, runs: Runs) -> Runs:
        copies = runs[self._twins[runs.series] >= 0]
        return Runs.join([runs, replace(copies, series=self._twins[copies.series])]) if len(copies) else runs

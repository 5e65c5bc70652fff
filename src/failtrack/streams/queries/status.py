"""Answer for any time from settled buckets: pages for the past, the log for the bucket under way."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from failtrack.analytics.arrays import NO_INTS, Ints
from failtrack.status import Status, series_order
from failtrack.store.rows import Scope, Series
from failtrack.streams.engine import tally
from failtrack.streams.engine.figures import figures
from failtrack.streams.engine.habits.survey import Context
from failtrack.streams.engine.pages import PageTallies, runs_in
from failtrack.streams.engine.timeline import Standing, Timeline
from failtrack.streams.pipeline.snapshot import Snapshot
from failtrack.times import DAY

_NOTHING = np.zeros((1, tally.WIDTH))
_REPORTS_BEHIND = 2 * DAY
"""How long before a status the time may lie for which it tells the share reported."""


class Reader:
    """Remembers each series' standing for as long as its pages and the edge asked for stay the same."""

    def __init__(self, buckets: Snapshot) -> None:
        self.buckets = buckets
        self._config = buckets.config
        self._standings: dict[Series, tuple[int, PageTallies, Standing]] = {}
        self._contexts: dict[str, tuple[tuple[int, int], PageTallies, Context]] = {}

    def status(self, at: int, systems: Iterable[str] | None = None) -> list[Status]:
        """The figures of each configured system, and of each series that had an event before `at`."""
        checkpoints = self.buckets.checkpoints
        groups: dict[tuple[int, int], list[str]] = defaultdict(list)
        for system in checkpoints if systems is None else checkpoints.keys() & set(systems):
            groups[self._config.system(system).resolution, checkpoints[system].frontier].append(system)
        statuses = [status for group in groups.values() for status in self._status(group, at)]
        return sorted(statuses, key=series_order)

    def status_of(self, series: Series, at: int) -> Status | None:
        """One row of `status`, without the work for the system's other releases."""
        found = self._status([series[0]], at, series) if series[0] in self.buckets.checkpoints else []
        return next((status for status in found if status.release == series[1]), None)

    def history(self, series: Series, edges: Ints) -> list[Status]:
        """The series' figures at each of these ordered bucket numbers."""
        timeline = self._timelines([series[0]], edges, only=[series])[series]
        as_of = edges * self._config.system(series[0]).resolution
        return figures([series] * len(edges), as_of, timeline.standing(), self.context(series[0], edges), self._config)

    def context(self, system: str, edges: Ints) -> Context:
        """What the system's habits say at each of these ordered bucket numbers."""
        times = edges * self._config.system(system).resolution
        ((_, survey),) = self.buckets.surveyor.survey([system], int(times[0]) - _REPORTS_BEHIND, int(times[-1]))
        return survey.context(times)

    def standing_of(self, series: Series, at: int) -> Standing:
        """The tallies behind one series' status."""
        names, standing = self._standing([series[0]], at, series)
        row = [names.index(series)]
        return Standing(standing.total[row], standing.recent[row], standing.window_start[row])

    def standings(self, system: str, edges: Ints) -> dict[Series, Standing]:
        """Each of the system's series at these ordered bucket numbers."""
        return {series: timeline.standing() for series, timeline in self._timelines([system], edges).items()}

    def _status(self, systems: list[str], at: int, only: Series | None = None) -> list[Status]:
        names, standing = self._standing(systems, at, only)
        contexts = self._present_contexts(systems, at // self._config.system(systems[0]).resolution)
        context = Context.join([contexts[system] for system, _ in names])
        statuses = figures(names, np.full(len(names), at), standing, context, self._config)
        used = np.count_nonzero(standing.total, axis=1)
        return [
            status
            for status, has_events in zip(statuses, used.tolist(), strict=True)
            if has_events or (status.release is None and status.system in self._config.systems)
        ]

    def _present_contexts(self, systems: list[str], edge: int) -> dict[str, Context]:
        """Habits are taken at the start of the bucket under way, so they too hold while the pages stay the same."""
        index, points = self.buckets.index, self.buckets.checkpoints
        time = edge * self._config.system(systems[0]).resolution
        keys = {system: (edge, min(points[system].reported_until, time)) for system in systems}
        paged, known = time <= points[systems[0]].frontier, self._contexts
        stale = [
            s
            for s in systems
            if not (paged and s in known and known[s][0] == keys[s] and known[s][1] is index[s, None])
        ]
        for system, survey in self.buckets.surveyor.survey(stale, time - _REPORTS_BEHIND, time) if stale else ():
            known[system] = keys[system], index[system, None], survey.context(np.array([time]))
        return {system: known[system][2] for system in systems}

    def _standing(self, systems: list[str], at: int, only: Series | None) -> tuple[list[Series], Standing]:
        resolution = self._config.system(systems[0]).resolution
        edge = at // resolution
        if only is None:
            past = self._past(systems, edge)
        else:
            past = {only: self._timelines(systems, np.array([edge]), [only])[only].standing()}
        names, runs = self.buckets.compute(Scope(systems, edge * resolution, at))
        names = list(dict.fromkeys([*names, *past]))
        rows = [past.get(series) or self._blank(series, edge) for series in names]
        return names, Standing(
            np.concatenate([row.total for row in rows]),
            np.concatenate([row.recent for row in rows]),
            np.concatenate([row.window_start for row in rows]),
        ).then(tally.merge_groups(runs.tallies(), runs.series, len(names)))

    def _blank(self, series: Series, edge: int) -> Standing:
        return Standing(_NOTHING, _NOTHING, np.array([edge - self._config.system(series[0]).window_buckets]))

    def _past(self, systems: list[str], edge: int) -> dict[Series, Standing]:
        index, resolution = self.buckets.index, self._config.system(systems[0]).resolution
        paged = edge * resolution <= self.buckets.checkpoints[systems[0]].frontier
        past, missing = {}, []
        for series in index.series(systems):
            known = self._standings.get(series)
            if paged and known and known[0] == edge and known[1] is index[series]:
                past[series] = known[2]
            else:
                missing.append(series)
        # A system's only release is the whole of it.
        twins = {own for own in missing if paged and own[1] is not None and len(index.series(own[:1])) == 2}
        distinct = [series for series in missing if series not in twins] if paged else None
        past |= {series: own.standing() for series, own in self._timelines(systems, np.array([edge]), distinct).items()}
        past |= {series: past[series[0], None] for series in twins}
        if paged:
            self._standings.update((series, (edge, index[series], past[series])) for series in missing)
        return past

    def _timelines(
        self, systems: Sequence[str], edges: Ints, only: Sequence[Series] | None = None
    ) -> dict[Series, Timeline]:
        """Timelines ready to answer, for systems that share a resolution and a frontier."""
        index, resolution = self.buckets.index, self._config.system(systems[0]).resolution
        ahead = Scope(systems, self.buckets.checkpoints[systems[0]].frontier, int(edges[-1]) * resolution)
        unpaged = {}
        if ahead.start < ahead.end:
            names, runs = self.buckets.compute(ahead)
            unpaged = dict(zip(names, runs.by_series(len(names)), strict=True))
        timelines = {
            series: Timeline(index[series], self._config.system(series[0]), edges)
            for series in ({*index.series(systems), *unpaged} if only is None else only)
        }
        for series in unpaged.keys() & timelines.keys():
            timelines[series].open(NO_INTS, unpaged[series])
        waiting = timelines
        while wanted := {s: pages for s, timeline in waiting.items() if len(pages := timeline.wanted())}:
            self._open(timelines, wanted)
            waiting = {series: timelines[series] for series in wanted}
        return timelines

    def _open(self, timelines: Mapping[Series, Timeline], wanted: Mapping[Series, Ints]) -> None:
        """Read the wanted pages, in one query for all series that want the same ones."""
        groups: dict[tuple[int, ...], list[Series]] = defaultdict(list)
        for series, pages in wanted.items():
            groups[tuple(pages.tolist())].append(series)
        for numbers, members in groups.items():
            runs = runs_in(self.buckets.store.pages.runs({system for system, _ in members}, numbers), members)
            for series, own in zip(members, runs.by_series(len(members)), strict=True):
                timelines[series].open(wanted[series], own)

"""Compute buckets from the log, and keep the stored pages equal to them."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import pyarrow as pa

from failtrack.analytics.arrays import Ints
from failtrack.config import Config
from failtrack.store.rows import Scope, Series
from failtrack.store.store import Store
from failtrack.streams.engine.condense import MOST_BUCKETS
from failtrack.streams.engine.dirty_ranges import DirtyRanges
from failtrack.streams.engine.fold import fold
from failtrack.streams.engine.pages import PageIndex, page_size, paginate, runs_in
from failtrack.streams.engine.runs import Runs
from failtrack.streams.pipeline.overlap import one_behind
from failtrack.streams.pipeline.recent import Recent
from failtrack.streams.queries.habits import Surveyor
from failtrack.times import SECOND

SLICE_EVENTS = 150_000
"""About the most events that are held in memory at once."""


class Snapshot:
    """The pages of some systems, with the checkpoints that say how far they reach."""

    def __init__(
        self, store: Store, config: Config, systems: Sequence[str] | None = None, slice_events: int = SLICE_EVENTS
    ) -> None:
        self.store = store
        self.config = config
        self.slice_events = slice_events
        self.checkpoints = store.checkpoints.load(systems)
        self._recent: dict[int, Recent] = {}
        self.index = PageIndex()
        self.index.update(store.pages.tallies(systems))

    @cached_property
    def surveyor(self) -> Surveyor:
        return Surveyor(self)

    def compute(self, scope: Scope) -> tuple[list[Series], Runs]:
        """The scope's buckets, from the log. Nothing is written."""
        checkpoints = [self.checkpoints[system] for system in scope.systems]
        longest = max(point.longest_report for point in checkpoints)
        reports, unread = self._split(Scope(scope.systems, scope.start, scope.end + longest), scope.end)
        reports += [self.store.events.reports(ends, scope.end) for ends in unread]
        failures = self.store.failures.touching(scope, max(point.longest_outage for point in checkpoints))
        return fold(scope, pa.concat_tables(reports), failures, self.config)

    def keep_recent(self, changed: DirtyRanges, now: int) -> None:
        """For the writer alone, after each change to the log. `changed` has the ends of the reports concerned."""
        active: dict[int, list[str]] = {resolution: [] for resolution in self._recent}
        for system, point in self.checkpoints.items():
            resolution = self.config.system(system).resolution
            if point.reported_until > now - resolution - point.longest_report:
                active.setdefault(resolution, []).append(system)
        for resolution, systems in active.items():
            longest = max((self.checkpoints[system].longest_report for system in systems), default=0)
            recent = self._recent.setdefault(resolution, Recent(self.store.events, resolution, self.slice_events))
            span = resolution + min(longest, MOST_BUCKETS * resolution)
            recent.update(systems, span, changed.scopes(self.config, width=SECOND), now)

    def refold(self, scope: Scope) -> None:
        """Replace the stored buckets of the scope with those that the log now gives."""
        computed = ((part, *self.compute(part)) for part in self.slices(scope))
        for _ in one_behind(lambda part: self._splice(*part), computed):
            pass

    def erase(self, systems: Sequence[str]) -> None:
        """Empty every page of the systems."""
        names = self.index.series(systems)
        self._write(names, Runs.none(), 1, [self.index[series].number for series in names])

    def stamp(self, system: str, page: int, *more: int) -> str:
        """Changes whenever the system's settings do, or any of its pages before `page`."""
        pages = self.index[system, None]
        versions = pages.version[pages.number < page].tobytes()
        return hashlib.blake2b(repr((self.config.system(system), more)).encode() + versions, digest_size=12).hexdigest()

    def slices(self, scope: Scope) -> Iterator[Scope]:
        """Cut a scope into parts that fit in memory: by system first, and a busy system by time."""
        resolution = self.config.system(scope.systems[0]).resolution
        buckets = (scope.end - scope.start) // resolution
        events = self._count(scope)
        group: list[str] = []
        weight = 0
        for system in sorted(scope.systems):
            parts = min(-(-events.get(system, 0) // self.slice_events), buckets)
            if parts > 1:
                step = -(-buckets // parts) * resolution
                for start in range(scope.start, scope.end, step):
                    yield from self.slices(Scope([system], start, min(start + step, scope.end)))
                continue
            # Even one event can fill every page in the scope.
            own = events.get(system, 0) + 2 * buckets // page_size(resolution)
            if group and weight + own > self.slice_events:
                yield Scope(group, scope.start, scope.end)
                group, weight = [], 0
            group.append(system)
            weight += own
        if group:
            yield Scope(group, scope.start, scope.end)

    def _splice(self, scope: Scope, names: list[Series], runs: Runs) -> None:
        resolution = self.config.system(scope.systems[0]).resolution
        size, start, end = page_size(resolution), scope.start // resolution, scope.end // resolution
        names = list(dict.fromkeys(names + self.index.series(scope.systems)))
        stored = [self.index[series].number for series in names]
        stored = [pages[(pages >= start // size) & (pages * size < end)] for pages in stored]
        if any(map(len, stored)):
            kept = runs_in(self.store.pages.runs(scope.systems, {start // size, (end - 1) // size}), names)
            runs = Runs.join([kept.before(start), runs, kept.since(end)]).compact()
        self._write(names, runs, resolution, stored)

    def _split(self, ends: Scope, cut: int) -> tuple[list[pa.Table], list[Scope]]:
        recent = self._recent.get(self.config.system(ends.systems[0]).resolution)
        at_hand, unread = ([], [ends]) if recent is None else recent.split(ends, cut)
        if at_hand:
            unread = [s for s in unread if any(self.checkpoints[n].reported_until >= s.start for n in s.systems)]
        return at_hand, unread

    def _count(self, scope: Scope) -> Mapping[str, int]:
        """About how many rows must be read."""
        counts: dict[str, int] = {}
        unread = self._split(scope, scope.end)[1]
        for rows in (*map(self.store.events.report_counts, unread), self.store.failures.counts(scope)):
            for system, n in zip(rows["system"].to_pylist(), rows["n"].to_pylist(), strict=True):
                counts[system] = counts.get(system, 0) + n
        return counts

    def _write(self, names: list[Series], runs: Runs, resolution: int, also: list[Ints]) -> None:
        self.index.update(self.store.pages.write(paginate(names, runs, resolution, also)))

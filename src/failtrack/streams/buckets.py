"""Compute buckets from the log, and keep the stored pages equal to them."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence

from failtrack.analytics.arrays import Ints
from failtrack.config import Config
from failtrack.store.store import Store
from failtrack.store.tables import Scope, Series
from failtrack.streams.engine.fold import fold
from failtrack.streams.engine.pages import PageIndex, page_size, paginate, runs_in
from failtrack.streams.engine.runs import Runs
from failtrack.streams.overlap import one_behind

SLICE_EVENTS = 150_000
"""About the most events that are held in memory at once."""


class Buckets:
    """The pages of some systems, with the checkpoints that say how far they reach."""

    def __init__(
        self, store: Store, config: Config, systems: Sequence[str] | None = None, slice_events: int = SLICE_EVENTS
    ) -> None:
        self.store = store
        self.config = config
        self.slice_events = slice_events
        self.checkpoints = store.checkpoints.load(systems)
        self.index = PageIndex()
        self.index.update(store.pages.tallies(systems))

    def compute(self, scope: Scope) -> tuple[list[Series], Runs]:
        """The scope's buckets, from the log. Nothing is written."""
        checkpoints = [self.checkpoints[system] for system in scope.systems]
        reports = self.store.events.reports(scope, max(point.longest_report for point in checkpoints))
        failures = self.store.failures.touching(scope, max(point.longest_outage for point in checkpoints))
        return fold(scope, reports, failures, self.config)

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

    def _count(self, scope: Scope) -> Mapping[str, int]:
        counts: dict[str, int] = {}
        for rows in (self.store.events.report_counts(scope), self.store.failures.counts(scope)):
            for system, n in zip(rows["system"].to_pylist(), rows["n"].to_pylist(), strict=True):
                counts[system] = counts.get(system, 0) + n
        return counts

    def _write(self, names: list[Series], runs: Runs, resolution: int, also: list[Ints]) -> None:
        self.index.update(self.store.pages.write(paginate(names, runs, resolution, also)))

"""Follow the log: bring the stored results up to date with a backlog and with the clock."""

from collections.abc import Callable, Mapping, Sequence

import msgspec
import pyarrow as pa

from failtrack.config import Config, SystemConfig
from failtrack.store.store import Store
from failtrack.store.tables.checkpoints import Checkpoint
from failtrack.streams.engine.backlog import Backlog
from failtrack.streams.engine.dirty_ranges import DirtyRanges
from failtrack.streams.engine.incidents import IDENTITY, identities
from failtrack.streams.pipeline.resolver import resolve_incidents
from failtrack.streams.pipeline.snapshot import Snapshot
from failtrack.times import NEVER, SECOND

_STEP = 10 * SECOND
_BUCKET_FORMAT = "v2"
"""Change it when a bucket's fields change their meaning."""


def layout(system: SystemConfig) -> str:
    """The settings that a system's buckets depend on. When they change, its pages are built again."""
    return f"{_BUCKET_FORMAT} {system.resolution} {system.exposure} {system.fleet_size} {system.since}"


class Materializer:
    """Every step recomputes from the log, so every step is safe to repeat.

    A checkpoint is saved only after the results it vouches for. A new settler takes up whatever the log
    has past the checkpoints; after any error, discard this one and make another. Not thread-safe.
    """

    def __init__(
        self, store: Store, config: Config, latest: Mapping[str, int], owns: Callable[[str], bool], slice_events: int
    ) -> None:
        """`latest` is the version of each system's last event. Later ones must come in a backlog."""
        self._store = store
        self._config = config
        self._outages, self._reports = DirtyRanges(), DirtyRanges()
        self._unsaved: set[str] = set()
        self._next_edge = 0
        latest = {system: version for system, version in latest.items() if owns(system)}
        systems = sorted(filter(owns, {*latest, *config.systems, *store.checkpoints.load()}))
        self.buckets = Snapshot(store, config, systems, slice_events)
        self._checkpoints = self.buckets.checkpoints
        self._settled = max(latest.values(), default=0)
        self._start_afresh(
            [s for s in systems if self._checkpoints.get(s, Checkpoint()).layout != layout(config.system(s))]
        )
        for system, checkpoint in self._checkpoints.items():
            if checkpoint.settings != (settings := self._blank(system).settings):
                checkpoint.settings = settings
                self._unsaved.add(system)
        behind = [system for system, version in latest.items() if version > self._checkpoints[system].settled]
        for fresh in (True, False):
            self._recover([system for system in behind if (self._checkpoints[system].settled == 0) == fresh])

    def resolve(self, incidents: Sequence[pa.Table]) -> None:
        """Do the part of settling that needs each incident's identity, so that those can be forgotten."""
        if not incidents:
            return
        # In the order of the log's key, each slice reads its own part of the log.
        keys = identities(pa.concat_tables(incidents)).sort_by([(name, "ascending") for name in IDENTITY])
        for start in range(0, keys.num_rows, self.buckets.slice_events):
            part = keys.slice(start, self.buckets.slice_events)
            resolve_incidents(self._store, part, self._longest_outage, self._outages, self._reports)

    def settle(self, backlog: Backlog, now: int) -> dict[str, int]:
        """Make the pages right for every bucket that has ended. Returns from when each system's have changed."""
        self._unsaved |= backlog.systems
        self._settled = max(self._settled, backlog.version)
        for system in [system for system in backlog.systems if system not in self._checkpoints]:
            self._checkpoints[system], self._next_edge = self._blank(system), 0
        self.resolve(backlog.incidents)
        backlog.ends.absorb(self._reports)
        self._reports.absorb(backlog.reports)
        self._void_replaced_reports(backlog.ends)
        stale = self._advance(now)
        for system, length in self._reports.longest.items():
            self._checkpoints[system].longest_report = max(self._checkpoints[system].longest_report, length)
        for system, end in self._reports.ends().items():
            self._checkpoints[system].reported_until = max(self._checkpoints[system].reported_until, end)
        for system in self._outages.longest:
            self._checkpoints[system].longest_outage = self._longest_outage([system])
        self.buckets.keep_recent(backlog.ends, now)
        stale.absorb(self._reports)
        stale.absorb(self._outages)
        changed: dict[str, int] = {}
        for scope in stale.scopes(self._config, lambda system: self._checkpoints[system].frontier):
            changed.update((system, min(changed.get(system, scope.start), scope.start)) for system in scope.systems)
            self.buckets.refold(scope)
        for system in self._unsaved:
            self._checkpoints[system].settled = self._settled
        self._store.checkpoints.save({system: self._checkpoints[system] for system in self._unsaved})
        self._outages, self._reports, self._unsaved = DirtyRanges(), DirtyRanges(), set()
        return changed

    def _blank(self, system: str) -> Checkpoint:
        settings = self._config.systems.get(system)
        return Checkpoint(
            layout(self._config.system(system)), msgspec.json.encode(settings).decode() if settings else ""
        )

    def _start_afresh(self, systems: Sequence[str]) -> None:
        # The empty layout is stored first, so half-built pages are never taken for those of either layout.
        self._store.checkpoints.save({system: Checkpoint() for system in systems if system in self._checkpoints})
        self.buckets.erase(systems)
        self._checkpoints.update((system, self._blank(system)) for system in systems)
        self._unsaved.update(systems)

    def _recover(self, systems: Sequence[str]) -> None:
        """Redo whatever may have been under way for these systems when the last writer stopped."""
        if not systems:
            return
        self._unsaved.update(systems)
        settled = min(self._checkpoints[system].settled for system in systems)
        saved = min(self._checkpoints[system].version for system in systems)
        self._reports.add(*self._store.events.reports_after(systems, settled).columns)
        self._outages.add(*self._store.failures.after(systems, saved).columns)
        waiting = Backlog()
        for keys in self._store.events.incidents_after(systems, settled):
            waiting.incidents.append(keys)
            if waiting.incident_count >= self.buckets.slice_events:
                self.resolve(waiting.incidents)
                waiting = Backlog()
        self.resolve(waiting.incidents)

    def _void_replaced_reports(self, ends: DirtyRanges) -> None:
        for scope in ends.scopes(self._config, width=_STEP):
            for part in self.buckets.slices(scope) if scope.end - scope.start > 2 * _STEP else [scope]:
                voided = self._store.events.void_replaced_reports(part)
                self._reports.add(voided["system"], voided["start"], voided["time"])

    def _advance(self, now: int) -> DirtyRanges:
        """Move each frontier to the last edge of a bucket, and mark the time that it passed over."""
        if now < self._next_edge:
            return DirtyRanges()
        passed: list[tuple[str, int, int]] = []
        self._next_edge = NEVER
        for system, checkpoint in self._checkpoints.items():
            settings = self._config.system(system)
            frontier = now - now % settings.resolution
            self._next_edge = min(self._next_edge, frontier + settings.resolution)
            if frontier > checkpoint.frontier:
                # A new system's events are all marked already. Only a fleet has time of its own.
                start = checkpoint.frontier or settings.since
                if start is not None and start < frontier:
                    passed.append((system, start, frontier - 1))
                checkpoint.frontier = frontier
                self._unsaved.add(system)
        marks = DirtyRanges()
        if passed:
            marks.add(*(pa.chunked_array([column]) for column in zip(*passed, strict=True)))
        return marks

    def _longest_outage(self, systems: Sequence[str]) -> int:
        stored = (self._checkpoints[system].longest_outage for system in systems if system in self._checkpoints)
        return max(0, *stored, *(self._outages.longest.get(system, 0) for system in systems))

"""Pull the Prometheus sources of the systems that this process owns, each in a thread of its own."""

import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from typing import Protocol

import msgspec

from failtrack.config.prometheus import PrometheusSettings
from failtrack.errors import FailtrackError, FencedError
from failtrack.ingest.events.raw_batch import RawBatch
from failtrack.ingest.telemetry.prometheus.api import PrometheusApi, Turns
from failtrack.ingest.telemetry.prometheus.cursor import abandon, resume
from failtrack.ingest.telemetry.prometheus.puller import Chunk, Puller
from failtrack.ingest.telemetry.prometheus.samples import SourceError
from failtrack.store.tables.sources import PROMETHEUS, SourceRow, SourceTable
from failtrack.times import MINUTE, SECOND, system_clock

_log = logging.getLogger(__name__)

_RETRY = 10 * SECOND
_OVERDUE = 5 * MINUTE
_BATCH_EVENTS = 20_000


class SourceObserver(Protocol):
    """It is called by one thread at a time."""

    def expect_backlog(self, system: str) -> None:
        """Hear that old events are about to be kept, with more to follow."""

    def note(self, row: SourceRow) -> None:
        """Hear of a change in a source's state."""


class Pulls:
    """Runs from when it is made until it is closed. Making one reads the store.

    `keep` returns once no crash can lose the events.
    """

    def __init__(
        self,
        table: SourceTable,
        sources: Mapping[str, PrometheusSettings],
        owns: Callable[[str], bool],
        keep: Callable[[RawBatch], object],
        observer: SourceObserver,
    ) -> None:
        self._table, self._keep, self._observer = table, keep, observer
        self._stop, self._writing = threading.Event(), threading.Lock()
        stored = {row.system: row for row in table.load() if row.kind == PROMETHEUS and owns(row.system)}
        for row in stored.values():
            if row.next_by and row.system not in sources:
                self._retire(row)
        turns: dict[str, Turns] = defaultdict(Turns)
        self._rows = {
            system: _stamped(replace(stored.get(system, SourceRow(system, PROMETHEUS)), catching_up=1), settings)
            for system, settings in sources.items()
            if owns(system)
        }
        for system, row in self._rows.items():
            arguments = row, sources[system], turns[sources[system].url]
            threading.Thread(target=self._run, args=arguments, name=f"failtrack-pull-{system}", daemon=True).start()

    def rows(self) -> list[SourceRow]:
        """The latest state of each source. This never blocks."""
        return list(self._rows.values())

    def close(self) -> None:
        """Nothing is stored after this returns. A query that is under way is not waited for."""
        self._stop.set()
        with self._writing:
            pass

    def _retire(self, row: SourceRow) -> None:
        """End the outages and the alert of a source that was removed. Its cursor stays, in case it is put back."""
        self._keep_all(abandon(row.state))
        retired = SourceRow(row.system, row.kind, system_clock(), state=row.state)
        self._observer.note(retired)
        self._table.save(retired)

    def _run(self, row: SourceRow, settings: PrometheusSettings, turns: Turns) -> None:
        cursor = resume(row.state, settings, system_clock())
        row = replace(row, state=msgspec.json.encode(cursor).decode())
        puller, wait, logged = Puller(row.system, settings, PrometheusApi(settings, turns), cursor), 0, ""
        if not row.problem:
            self._save(row, settings)
        while not self._stop.wait(wait / SECOND):
            now = system_clock()
            try:
                with closing(puller.pull(now)) as chunks:
                    for chunk in chunks:
                        row = self._store(chunk, row, settings)
                        if self._stop.is_set():
                            return
                row = replace(_working(row), catching_up=0)
                wait = max(now + settings.step - (now - puller.delay) % settings.step - system_clock(), 0)
            except FencedError:
                return
            except Exception as error:
                row = replace(row, failing_since=row.failing_since or system_clock(), problem=_describe(error))
                wait = min(_RETRY, settings.step)
            if row.problem != logged and not self._stop.is_set():
                _log.warning("%s: %s", row.system, row.problem or "its Prometheus source works again")
                logged = row.problem
            self._save(row, settings)

    def _store(self, chunk: Chunk, row: SourceRow, settings: PrometheusSettings) -> SourceRow:
        """Keep a chunk's events, and then its cursor. A crash between them only repeats events."""
        cursor = chunk.cursor
        if chunk.backlog:
            with self._writing:
                self._observer.expect_backlog(row.system)
        self._keep_all(chunk.events)
        unmatched = cursor.last_sample and settings.failures and not cursor.failures_matched
        row = replace(
            row,
            state=msgspec.json.encode(cursor).decode(),
            pulled_until=cursor.pulled,
            warning=f"the selector {settings.failures} has matched nothing yet" if unmatched else "",
        )
        if chunk.backlog:
            row = replace(_working(row), catching_up=1)
            self._save(row, settings)
        return row

    def _keep_all(self, events: Sequence[bytes]) -> None:
        for first in range(0, len(events), _BATCH_EVENTS):
            items = events[first : first + _BATCH_EVENTS]
            with self._writing:
                if not self._stop.is_set():
                    self._keep(RawBatch(PROMETHEUS, items, range(1, len(items) + 1)))

    def _save(self, row: SourceRow, settings: PrometheusSettings) -> None:
        """A row that cannot be stored is made up for by the next. The alert loop tells of a store that stays down."""
        with self._writing, suppress(FailtrackError):
            if not self._stop.is_set():
                row = self._rows[row.system] = _stamped(row, settings)
                self._observer.note(row)
                self._table.save(row)


def _stamped(row: SourceRow, settings: PrometheusSettings) -> SourceRow:
    now = system_clock()
    return replace(row, as_of=now, next_by=now + settings.step + _OVERDUE)


def _working(row: SourceRow) -> SourceRow:
    return replace(row, succeeded_at=system_clock(), failing_since=0, problem="")


def _describe(error: Exception) -> str:
    """Only our own errors are known to hold no secret."""
    if isinstance(error, SourceError):
        return str(error)
    if isinstance(error, FailtrackError):
        return f"its events cannot be stored: {error}"
    return f"the pull raised {type(error).__name__}"

"""The engine joined to a store: append events, and read figures that include them."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import pyarrow as pa

from failtrack.config import Config
from failtrack.errors import InputError
from failtrack.status import HistoryRequest, Status
from failtrack.store.store import Store
from failtrack.store.tables import Series
from failtrack.streams.buckets import SLICE_EVENTS
from failtrack.streams.engine.backlog import Backlog
from failtrack.streams.history import history
from failtrack.streams.reader import Reader
from failtrack.streams.settler import Settler
from failtrack.times import Clock


class Tracker:
    """The one writer of the systems it `owns`. Thread-safe; appending does not wait for reading."""

    def __init__(
        self,
        store: Store,
        config: Config,
        clock: Clock,
        owns: Callable[[str], bool] = lambda _: True,
        slice_events: int = SLICE_EVENTS,
    ) -> None:
        self._store = store
        self._config = config
        self._clock = clock
        self._owns = owns
        self._slice_events = slice_events
        self._appending = threading.Lock()
        self._backlog = Backlog()
        self._settling = threading.RLock()
        self._state: tuple[Settler, Reader] | None = None
        self._published: set[Series] | None = None

    def append(self, events: pa.Table) -> None:
        """Returns once the events are on disk. From then on, every read includes them."""
        if not events.num_rows:
            return
        with self._appending:
            rows = self._store.versions.stamp(events)
            # Noted first: an insert that fails may still have stored some of its rows.
            self._backlog.note(events, rows["version"][-1].as_py())
            self._store.events.append(rows)
            crowded = self._backlog.incident_count >= self._slice_events
        if crowded:
            with self._working() as (settler, _):
                with self._appending:
                    incidents, self._backlog.incidents = self._backlog.incidents, []
                settler.resolve(incidents)

    def status(self, at: int | None = None) -> list[Status]:
        with self._settled() as (_, reader, now):
            return reader.status(now) if at is None else Reader(reader.buckets).status(at)

    def history(self, request: HistoryRequest) -> list[Status]:
        with self._settled() as (settler, _, now):
            return history(settler.buckets, request, now)

    def publish(self) -> list[Status]:
        """Write the present figures to the `status` table, and return them."""
        with self._settling:
            statuses = self.status()
            present = {(status.system, status.release) for status in statuses}
            if self._published is None:
                self._published = {series for series in self._store.statuses.series() if self._owns(series[0])}
            self._store.statuses.save(statuses)
            self._store.statuses.remove(list(self._published - present))
            self._published = present
            return statuses

    def rebuild(self) -> list[Status]:
        """Throw away all results and compute them again from the log."""
        with self._settling:
            self._state = self._published = None
            self._store.discard_results()
            return self.publish()

    @contextmanager
    def _working(self) -> Iterator[tuple[Settler, Reader]]:
        with self._settling:
            if self._state is None:
                # No insert may be half done while the settler looks at how far the log has come.
                with self._appending:
                    self._backlog = Backlog()
                    latest = self._store.events.latest_versions()
                settler = Settler(self._store, self._config, latest, self._owns, self._slice_events)
                self._state = settler, Reader(settler.buckets)
            try:
                yield self._state
            except InputError:
                raise
            except BaseException:
                # What was lost with the state is found again in the log, exactly as after a crash.
                self._state = None
                raise

    @contextmanager
    def _settled(self) -> Iterator[tuple[Settler, Reader, int]]:
        with self._working() as (settler, reader):
            with self._appending:
                backlog, self._backlog = self._backlog, Backlog()
            now = self._clock()
            reader.forget(settler.settle(backlog, now))
            yield settler, reader, now

"""Keep the `status` table, for SQL readers and gateways, in step with the results."""

import threading
from collections.abc import Callable

from failtrack.status import Status
from failtrack.store.rows import Series
from failtrack.streams.pipeline.pipeline import Pipeline
from failtrack.streams.pipeline.snapshot import Snapshot
from failtrack.streams.queries.habits import Surveyor
from failtrack.streams.queries.status import StatusReader


class StatusWriter:
    """Any thread may call it. Calls take turns, and wait for the pipeline's writer but do not hold it up."""

    def __init__(self, pipeline: Pipeline, owns: Callable[[str], bool] = lambda _: True) -> None:
        self._pipeline, self._owns = pipeline, owns
        self._turn = threading.RLock()
        self._last: Snapshot | None = None
        self._written: set[Series] = set()

    def write(self, *, everything: bool = True) -> list[Status]:
        """Store figures that include every event acknowledged before this call, and return them.

        Unless `everything`, only the systems with new events or a newly closed bucket are written.
        """
        with self._turn:
            return self._pipeline.read(lambda snapshot: self._write(snapshot, everything))

    def rebuild(self) -> list[Status]:
        """Throw away all results, and compute them again from the log."""
        with self._turn:
            self._pipeline.discard_results()
            return self.write()

    def _write(self, snapshot: Snapshot, everything: bool) -> list[Status]:
        table, last, systems = snapshot.store.statuses, self._last, None
        if last is None or last.shared is not snapshot.shared:
            self._written = {series for series in table.series() if self._owns(series[0])}
        elif not everything:
            systems = {s for s, point in snapshot.checkpoints.items() if point is not last.checkpoints.get(s)}
        statuses = StatusReader(snapshot).status(snapshot.now, systems)
        Surveyor(snapshot).save()
        present = {(status.system, status.release) for status in statuses}
        gone = {series for series in self._written - present if systems is None or series[0] in systems}
        self._written |= present
        table.save(statuses)
        table.remove(list(gone))
        self._written -= gone
        self._last = snapshot
        return statuses

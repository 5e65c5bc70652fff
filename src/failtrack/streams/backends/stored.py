"""The answers of a `Backend` that are the same wherever its store is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TypeVar

from failtrack.events import DeadLetter
from failtrack.ingest.events.rows import to_json_lines
from failtrack.results.comparison import CompareRequest, ReleaseComparison
from failtrack.results.details import Details
from failtrack.results.failure_log import FailureLog
from failtrack.results.forecast import SeriesForecast
from failtrack.results.operations import OperationUse
from failtrack.status import HistoryRequest, Status
from failtrack.store.store import Store
from failtrack.streams.pipeline.snapshot import Snapshot
from failtrack.streams.queries.comparison import compare
from failtrack.streams.queries.details import details
from failtrack.streams.queries.failure_log import failure_log
from failtrack.streams.queries.history import history
from failtrack.streams.queries.operations import operations

T = TypeVar("T")


class StoredAnswers(ABC):
    @property
    @abstractmethod
    def store(self) -> Store: ...

    def history(self, request: HistoryRequest) -> list[Status]:
        return self._read(request.system, lambda snapshot: history(snapshot, request))

    def details(self, request: HistoryRequest) -> Details:
        return self._read(request.system, lambda snapshot: details(snapshot, request))

    def compare(self, request: CompareRequest) -> ReleaseComparison:
        return self._read(request.system, lambda snapshot: compare(snapshot, request))

    def failure_log(self, system: str, release: str | None = None) -> FailureLog:
        return self._read(system, lambda snapshot: failure_log(snapshot, (system, release)))

    def operations(self, system: str, release: str | None = None) -> list[OperationUse]:
        return self._read(system, lambda snapshot: operations(snapshot, (system, release)))

    def forecasts(self, system: str | None = None) -> list[SeriesForecast]:
        return self.store.forecasts.load(None if system is None else [system])

    def export(self) -> Iterator[bytes]:
        return map(to_json_lines, self.store.events.export())

    def dead_letters(self, limit: int) -> list[DeadLetter]:
        return self.store.dead_letters.latest(limit)

    @abstractmethod
    def _read(self, system: str, ask: Callable[[Snapshot], T]) -> T:
        """Ask something of a snapshot that includes the system."""

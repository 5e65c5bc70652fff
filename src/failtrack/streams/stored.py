"""The answers of a `Backend` that are the same wherever its store is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TypeVar

from failtrack.details import Details
from failtrack.events import DeadLetter
from failtrack.failure_log import FailureLog
from failtrack.forecast import SeriesForecast
from failtrack.ingest.rows import to_json_lines
from failtrack.operations import OperationUse
from failtrack.status import HistoryRequest, Status
from failtrack.store.store import Store
from failtrack.streams.buckets import Buckets
from failtrack.streams.details import details
from failtrack.streams.failure_log import failure_log
from failtrack.streams.history import history
from failtrack.streams.operations import operations

T = TypeVar("T")


class StoredAnswers(ABC):
    @property
    @abstractmethod
    def store(self) -> Store: ...

    def history(self, request: HistoryRequest) -> list[Status]:
        return self._read(request.system, lambda buckets, now: history(buckets, request, now))

    def details(self, request: HistoryRequest) -> Details:
        return self._read(request.system, lambda buckets, now: details(buckets, request, now))

    def failure_log(self, system: str, release: str | None = None) -> FailureLog:
        return self._read(system, lambda buckets, now: failure_log(buckets, (system, release), now))

    def operations(self, system: str, release: str | None = None) -> list[OperationUse]:
        return self._read(system, lambda buckets, now: operations(buckets, (system, release), now))

    def forecasts(self, system: str | None = None) -> list[SeriesForecast]:
        return self.store.forecasts.load(None if system is None else [system])

    def export(self) -> Iterator[bytes]:
        return map(to_json_lines, self.store.events.export())

    def dead_letters(self, limit: int) -> list[DeadLetter]:
        return self.store.dead_letters.latest(limit)

    @abstractmethod
    def _read(self, system: str, ask: Callable[[Buckets, int], T]) -> T:
        """Ask something of buckets that include the system's, and of the present time."""

"""What the commands and the web server need from a running failtrack, wherever it runs."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

from failtrack.events import DeadLetter
from failtrack.ingest.events.raw_batch import RawBatch, Receipt
from failtrack.results.alert import Alert
from failtrack.results.comparison import CompareRequest, ReleaseComparison
from failtrack.results.deletion import DeletionPlan, Summarised
from failtrack.results.details import Details
from failtrack.results.failure_log import FailureLog
from failtrack.results.forecast import SeriesForecast
from failtrack.results.imports import ImportRecord, StandIn
from failtrack.results.maintenance import MaintenanceWindow
from failtrack.results.operations import OperationUse
from failtrack.results.report import ReportRequest, SystemReport
from failtrack.results.silence import Silence, SilenceRequest
from failtrack.results.source import SourceHealth
from failtrack.status import HistoryRequest, Status
from failtrack.streams.alerting.liveness import Liveness
from failtrack.times import NEVER


class Backend(Protocol):
    """Every method blocks, is thread-safe, and raises FailtrackError when it cannot do its work."""

    def ingest(self, raw_batches: Sequence[RawBatch]) -> list[Receipt]:
        """Returns, with a receipt for each raw batch, once no crash can lose the events or the dead letters."""

    def load(self, raw_batches: Iterable[RawBatch]) -> Iterator[Receipt]:
        """`ingest` for a long run of raw batches, which are stored in order."""

    def status(self, at: int | None = None, system: str | None = None) -> list[Status]:
        """The figures of all systems or of one, now or as of a time in microseconds."""

    def history(self, request: HistoryRequest) -> list[Status]: ...

    def details(self, request: HistoryRequest) -> Details: ...

    def alerts(self, system: str | None = None, since: int = -NEVER, exact: bool = True) -> list[Alert]:
        """The episodes that had not ended before `since`, in the order they started.

        Unless `exact`, they may trail the figures by a moment, which costs less.
        """

    def compare(self, request: CompareRequest) -> ReleaseComparison:
        """A release against its baseline. A name that has no reports gives `undecided`, and no error."""

    def failure_log(self, system: str, release: str | None = None) -> FailureLog:
        """Every failure of a series, on its axis of exposure."""

    def operations(self, system: str, release: str | None = None) -> list[OperationUse]:
        """How much each operation of a series was used, and how often it failed."""

    def report(self, request: ReportRequest) -> SystemReport:
        """A system's figures over a range, by period or by another group."""

    def forecasts(self, system: str | None = None) -> list[SeriesForecast]:
        """The growth fits as last stored. A running server or worker keeps them up to date."""

    def maintenance(
        self, system: str | None = None, start: int | None = None, end: int | None = None
    ) -> list[MaintenanceWindow]:
        """The maintenance that overlaps a range, in the order it starts."""

    def silences(self, ended: bool = False) -> list[Silence]:
        """Those in force or still to begin, and with `ended` also the past ones."""

    def add_silence(self, request: SilenceRequest) -> Silence: ...

    def cancel_silence(self, id: str) -> Silence:
        """End a silence now. Raises NotFoundError."""

    def export(self) -> Iterator[bytes]:
        """The log as JSON lines, in pieces."""

    def dead_letters(self, limit: int) -> list[DeadLetter]: ...

    def rebuild(self) -> list[Status]:
        """Compute all results again from the events, and return the present figures."""

    def imports(self, system: str | None = None) -> list[ImportRecord]: ...

    def undo_import(self, id: str) -> ImportRecord:
        """Take an import back, and restore what it replaced. Raises NotFoundError."""

    def stand_in(self, request: StandIn) -> list[str]:
        """Put aside what is left of the imports that a new one stands in for. Returns what to tell the user."""

    def delete(self, system: str, release: str | None, confirmed: bool) -> DeletionPlan:
        """What deleting a system or a release removes. If `confirmed`, it is gone when this returns."""

    def compact(self) -> list[Summarised]:
        """Summarise the reports that are past their retention, unless workers do, and tell how far that has come."""

    def refresh(self) -> list[Status]:
        """Bring the stored results up to the present, and return the figures."""

    def catch_up(self) -> None:
        """Wait until the stored results include what was ingested, as far as that is in anyone's hands."""

    def close(self) -> None: ...


class ServedBackend(Backend, Protocol):
    """A `Backend` that a web server can run on, since it is in the same process."""

    def liveness(self) -> Liveness:
        """Unlike the other methods this never blocks or raises, whatever is stuck or down."""

    def sources(self) -> list[SourceHealth]:
        """How each pulled source was last known to be doing. This never blocks or raises either."""

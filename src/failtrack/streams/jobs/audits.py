"""Ask the writer to check for impossible totals now, although no event has come."""

from failtrack.streams.pipeline.auditor import AuditRequests
from failtrack.streams.pipeline.pipeline import Changes, Pipeline
from failtrack.streams.pipeline.snapshot import Snapshot
from failtrack.times import NEVER


class _Bystander:
    """A follower of the pipeline with no work of its own, through which an update can be asked for."""

    def __init__(self, _: Snapshot) -> None: ...

    def note(self, changes: Changes) -> None: ...


def audit_now(pipeline: Pipeline, snapshot: Snapshot) -> None:
    """Wait for an update that checks all that is waiting, unless the checks have had their share of the time."""
    snapshot.shared.memo(AuditRequests).hurry = True
    pipeline.follow(_Bystander, lambda *_: None, exact=True)


def audit_before_next_read(pipeline: Pipeline) -> None:
    """As `audit_now`, but if the next exact read needs an update anyway, that one does it."""
    latest = pipeline.read(lambda snapshot: snapshot, exact=False)
    if not pipeline.has_stored(pipeline.appends):
        latest.shared.memo(AuditRequests).hurry = True
    elif any(point.unaudited_from < NEVER for point in latest.checkpoints.values()):
        audit_now(pipeline, latest)

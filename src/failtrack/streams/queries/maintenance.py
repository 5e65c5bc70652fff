"""The maintenance of some systems over a range of time."""

from failtrack.results.maintenance import MaintenanceWindow
from failtrack.streams.pipeline.snapshot import Snapshot


def maintenance_windows(
    snapshot: Snapshot, system: str | None, start: int | None, end: int | None
) -> list[MaintenanceWindow]:
    return []

"""A series' use and failures, by operation."""

from collections import Counter

from failtrack.results.operations import OperationUse
from failtrack.store.rows import Scope, Series
from failtrack.streams.pipeline.snapshot import Snapshot
from failtrack.streams.queries.failure_log import failure_log
from failtrack.times import NEVER


def operations(snapshot: Snapshot, series: Series) -> list[OperationUse]:
    """Raises InputError."""
    log, since = failure_log(snapshot, series), snapshot.config.system(series[0]).since
    failures: Counter[str] = Counter()
    for operation, count in zip(log.labels["operation"], log.counts, strict=True):
        failures[operation] += int(count)
    rows = snapshot.store.events.use_by_operation(
        Scope([series[0]], -NEVER // 2 if since is None else since, snapshot.now + 1)
    )
    used: dict[str, list[float]] = {operation: [0, 0] for operation in failures}
    for row in rows.to_pylist():
        if series[1] in (None, row["release"]):
            hours, volume = used.get(row["operation"], (0, 0))
            used[row["operation"]] = [hours + row["up"], volume + row["served"]]
    return [OperationUse(name, hours, volume, failures[name]) for name, (hours, volume) in sorted(used.items())]

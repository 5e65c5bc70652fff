"""The failures behind a series' figures."""

from dataclasses import replace

import numpy as np

from failtrack.analytics.demonstration import demonstrate
from failtrack.results.details import DemonstrationChart, Details, OutageCount, RecentFailure, Share
from failtrack.status import HistoryRequest, Status
from failtrack.store.rows import Scope
from failtrack.store.tables.failures import FailureFilter
from failtrack.streams.pipeline.snapshot import Snapshot
from failtrack.streams.queries.history import history, resolve_range
from failtrack.times import NEVER, format_instant, parse_instant

_PARETO_FIELDS = ("cause", "component", "unit")
_PARETO_ROWS = 8
_RECENT_ROWS = 10
_OUTAGE_STEPS = 200


def details(snapshot: Snapshot, request: HistoryRequest) -> Details:
    start, end, last = resolve_range(snapshot, request)
    failures, release = snapshot.store.failures, request.release
    scope, longest = Scope([request.system], start, end), snapshot.longest_outage([request.system])
    ranking = failures.ranking(FailureFilter(scope, longest, release), ("system", *_PARETO_FIELDS), _PARETO_ROWS)
    step = max((end - start) // _OUTAGE_STEPS + 1, 1)
    opened, restored = (np.cumsum(counts) for counts in failures.outage_steps(scope, longest, release, step))
    recent = failures.latest(scope, longest, release, _RECENT_ROWS).to_pylist()
    for row in recent:
        until, outage = row.pop("until"), row.pop("outage")
        ended = format_instant(until) if outage and until != NEVER else None
        row.update(time=format_instant(row["time"]), open=until == NEVER, restored_at=ended)
    return Details(
        failures=sum(count for _, count in ranking.pop("system")),
        pareto={name: [Share(*row) for row in rows] for name, rows in ranking.items()},
        recent_failures=[RecentFailure(**row) for row in recent],
        outages=[
            OutageCount(format_instant(min(start + n * step, end)), *counts)
            for n, counts in enumerate(zip(opened.tolist(), restored.tolist(), strict=True))
        ],
        demonstration=_demonstration(snapshot, last) if last else None,
        dispersion=last.dispersion if last else None,
    )


def _demonstration(snapshot: Snapshot, status: Status) -> DemonstrationChart | None:
    if status.ratio is None or status.objective is None:
        return None
    resolution, start = snapshot.config.system(status.system).resolution, parse_instant(status.window_start)
    end = parse_instant(status.as_of)
    # A retired release's window is mostly empty, and the steps belong where its service was.
    end = min(end, parse_instant(status.reported_until or status.as_of) + resolution)
    points = history(snapshot, HistoryRequest(status.system, status.release, start, max(end, start)))
    exposure, failures = status.exposure - status.recent_exposure, status.failures - status.recent_failures
    x = [0.0] + [max(point.exposure - exposure, 0) * status.objective for point in points]
    n = [0] + [point.failures - failures for point in points]
    # Clustered failures hold as much evidence as so many fewer independent ones, which moves both lines out.
    result = demonstrate(np.divide(x, status.dispersion), np.divide(n, status.dispersion))
    result = replace(result, accept=result.accept * status.dispersion, reject=result.reject * status.dispersion)
    return DemonstrationChart(since=status.window_start, expected=x, failures=n, **vars(result))

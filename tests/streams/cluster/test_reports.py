"""A report from a real cluster, whose ClickHouse must take every query that the embedded store does."""

import msgspec
import pytest

from failtrack.results.report import ReportRequest
from failtrack.streams.backends.embedded import Embedded
from tests.support.events import maintenance, random_log, send


def test_a_cluster_reports_what_an_embedded_store_does(cluster, tmp_path):
    events = [e | {"system": "shop", "operation": e.get("unit")} for e in random_log(4)]
    events += [maintenance("whole", 30, 33), maintenance("one", 50, 70, unit="a")]
    cluster.worker()
    send(cluster.backend, *events)
    cluster.settle()
    with Embedded(tmp_path / "embedded") as embedded:
        send(embedded, *events)
        for by in ("day", "unit", "release", "component", "operation"):
            request = ReportRequest("shop", by, None, "2026-03-01T07:01:00Z", "2026-03-05", None, "Asia/Kathmandu")
            found, expected = (backend.report(request) for backend in (cluster.backend, embedded))
            assert found.total.planned_hours > 0 < len(found.longest_outages)
            for ours, theirs in zip(found.rows, expected.rows, strict=True):
                assert (ours.group, ours.reasons) == (theirs.group, theirs.reasons)
                assert figures(ours) == pytest.approx(figures(theirs), rel=1e-5), (by, ours.group)


def figures(row):
    return {
        name: -1.0 if value is None else float(value)
        for name, value in msgspec.structs.asdict(row).items()
        if not isinstance(value, str | dict)
    }

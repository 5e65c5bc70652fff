"""Pushed telemetry through several gateways and workers."""

from tests.support.otlp import cumulative, point, post, span, traces
from tests.support.processes import eventually
from tests.support.sentry import aggregates, envelope

SETTINGS = '[systems.spans]\notel = { signal = "traces" }\n[systems.servers]\nsentry = { project = 0, key = "k" }'
SHOPS = [f"shop{n}" for n in range(4)]


def test_every_source_counts_once_through_two_gateways_while_workers_change(cluster, start, tmp_path):
    (tmp_path / "failtrack.toml").write_text(SETTINGS)
    first = cluster.worker()
    gateways = [start(env=cluster.env) for _ in range(2)]
    for minute in range(1, 11):
        points = point(97 * minute, 60 * minute), point(3 * minute, 60 * minute, status=500)
        spans = [span(100 * minute + n, 60 * minute, 500 if n < 3 else 200) for n in range(100)]
        for gateway in gateways[: 1 + minute % 2] if minute % 3 else gateways[1:]:
            for system in SHOPS:
                post(gateway, cumulative(*points, system=system))
            post(gateway, traces(*spans, system="spans"), "json")
        sessions = envelope(aggregates(exited=97, crashed=3))
        gateways[minute % 2].http.post("/api/0/envelope/?sentry_key=k", content=sessions).raise_for_status()
        if minute == 3:
            cluster.settle()
            cluster.worker()
        if minute == 6:
            first.kill()
    cluster.settle()

    def counts():
        return {s.system: (s.failures, s.exposure) for s in cluster.backend.status() if s.release is None}

    eventually(lambda: counts() == dict.fromkeys([*SHOPS, "spans", "servers"], (30, 1000)))

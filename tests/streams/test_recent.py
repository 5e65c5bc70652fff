"""Keeping busy systems' recent reports in memory changes no digit, and spares reading them again."""

import random

import numpy as np
import pytest

from failtrack.config import parse_config
from failtrack.streams.backends.embedded import Embedded
from failtrack.streams.engine.sums import subtotals, sum_at
from failtrack.streams.pipeline.snapshot import Snapshot
from failtrack.streams.queries.status import Reader
from tests.support.compare import assert_matches_reference
from tests.support.events import Clock, failure, report, retract, send

SECOND = 1 / 3600
CONFIG = parse_config("""
[systems.shop]
objective = 1
resolution = "1m"
[systems.rare]
resolution = "1m"
[systems.printer]
exposure = "volume"
resolution = "7s"
""")


def live_event(rng, log, now):
    kind, id = rng.random(), f"e{len(log)}"
    if log and kind < 0.15:
        old = rng.choice(log[-300:])
        return rng.choice([old, old | {"hours": 3, "start": old["time"]}, retract(id, old["id"], now, old["system"])])
    system = rng.choices(["shop", "printer", "rare"], [10, 10, 1])[0]
    end = now - rng.choice([0, 0, 1, 4, 30, 200, -10]) * rng.random() * SECOND
    if kind < 0.2:
        return failure(id, end, system=system)
    start = end - rng.choice([0, 5, 60, 100, 1500]) * SECOND
    amounts = {"hours": rng.choice([0, rng.random(), 1e9 * rng.random()]), "volume": rng.choice([0, rng.random()])}
    return report(id, start, end, system=system, release=rng.choice("ab"), **amounts)


def test_live_traffic_gives_the_digits_of_a_fresh_reading(tmp_path, monkeypatch):
    monkeypatch.setattr("failtrack.streams.pipeline.recent.BUSY_REPORTS", 40)
    rng, clock, log = random.Random(1), Clock(5), []
    with Embedded(tmp_path, CONFIG, clock) as backend:
        for _ in range(20):
            for _ in range(60):
                log.append(live_event(rng, log, clock.hours))
            send(backend, *log[-60:])
            clock.hours += rng.choice([0, 1, 2, 3, 7, 7, 20, 50, 170, -3]) * SECOND
            fresh = backend.status(), Reader(Snapshot(backend.store, CONFIG))
            assert fresh[0] == fresh[1].status(clock())
            earlier = clock() - rng.randrange(20_000_000)
            assert backend.status(earlier) == fresh[1].status(earlier)
        clock.hours += 4 * SECOND
        statuses = backend.status()
        assert_matches_reference(statuses, log, CONFIG)
        assert backend.rebuild() == statuses


def test_an_update_reads_only_the_latest_reports(tmp_path, monkeypatch):
    clock, read = Clock(5 + 40 * SECOND), []
    with Embedded(tmp_path, CONFIG, clock) as backend:
        send(backend, *(report(f"r{n}", 4.99, 5 + n % 20 * SECOND, 1) for n in range(3000)))
        backend.status()
        reports = backend.store.events.reports
        monkeypatch.setattr(backend.store.events, "reports", lambda *args: read.append(reports(*args)) or read[-1])
        send(backend, report("new", 4.99, clock.hours, 1))
        clock.hours += 3 * SECOND
        assert max(status.up_hours for status in backend.status()) == pytest.approx(3001)
    assert 0 < sum(map(len, read)) < 10


def test_subtotals_stand_for_their_terms_exactly():
    rng = np.random.default_rng(1)
    values, index = 10 ** rng.uniform(-12, 9, 20_000), rng.integers(0, 2000, 20_000)
    terms = subtotals(index, values, 2000)
    assert (sum_at(np.repeat(np.arange(2000) // 2, 4), terms.ravel(), 1000) == sum_at(index // 2, values, 1000)).all()

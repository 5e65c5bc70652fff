"""A system with no `exposure` setting is counted in what its reports carry, whatever way they arrive."""

import random
from dataclasses import replace

import pytest

from failtrack.config import parse_config
from failtrack.errors import StoreError
from failtrack.status import HistoryRequest
from failtrack.store.tables.log import EventLog
from failtrack.store.tables.pages import Pages
from failtrack.streams.backends.embedded import Embedded
from tests.support.events import Clock, failure, report, retract, send

MINUTE = 1 / 60


def served(id, start, end, volume=1000, **fields):
    return report(id, start, end, 0, volume=volume, **fields)


def counted(status):
    return status.exposure, status.exposure_unit


def test_reports_of_volume_alone_give_failures_per_request_and_no_figure_in_hours(shop):
    tracked = shop().send(served("r", 98, 99), failure("f", 98.5, count=30))
    status = tracked.status()
    assert (*counted(status), status.intensity) == (1000, "requests", 0.03)
    assert counted(tracked.status(at=98.5)) == (500, "requests")
    for name in ("mttf_hours", "mttf_hours_high", "mtbf_hours", "availability", "recent_availability"):
        assert getattr(status, name) is None
        assert status.reasons[name] == "it is counted in requests, and no hours were reported"
    assert (status.mttr_hours, status.warnings, status.availability_note) == (None, [], "")
    status = tracked.send(failure("o", 98.6, 98.7)).status()
    assert (status.availability, status.down_hours) == (None, pytest.approx(0.1))


def test_each_acknowledged_report_shows_at_once_though_the_window_could_take_it(shop):
    tracked, now = shop(now=100.05), 100.04
    assert counted(tracked.send(served("a", now - MINUTE, now, 0)).status()) == (0, "hours")
    assert counted(tracked.send(served("b", now - MINUTE, now)).status()) == (1000, "requests")
    assert counted(tracked.send(report("c", now - MINUTE, now, 2)).status()) == (2, "hours")
    assert counted(tracked.send(served("c", now - MINUTE, now, 5)).status()) == (1005, "requests")
    assert counted(tracked.send(*(served(id, now - MINUTE, now, 0) for id in "bc")).status()) == (0, "hours")


def test_hours_recount_all_history_until_they_are_retracted(shop):
    tracked = shop().send(*(served(f"r{n}", n, n + 1) for n in range(90)))
    before = tracked.backend.history(HistoryRequest("shop"))
    assert counted(tracked.send(report("h", 50, 52), report("i", 60, 63)).status()) == (5, "hours")
    assert counted(tracked.send(retract("x", "h")).status()) == (3, "hours")
    assert counted(tracked.send(retract("y", "i")).status()) == (90_000, "requests")
    assert tracked.backend.history(HistoryRequest("shop")) == before
    assert counted(shop().status()) == (90_000, "requests")


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ("objective = 0.001", (1000, "requests")),
        ('objective = "1 per 10 hours"', (0, "hours")),
        ('severity_objectives = { high = "1 per day" }', (0, "hours")),
        ('exposure = "hours"', (0, "hours")),
        ('objective = "1 per 1000 pages"', (1000, "pages")),
        ("fleet_size = 1\nsince = 2026-03-01T00:00:00Z", (100, "hours")),
    ],
)
def test_settings_come_before_the_reports(shop, settings, expected):
    shop().send(served("r", 1, 2)).status()
    assert counted(shop(settings).status()) == expected
    assert counted(shop().status()) == (1000, "requests")


def test_pages_from_before_measures_were_kept_are_recounted(shop):
    tracked = shop('exposure = "hours"').send(served("r", 1, 2))
    assert counted(tracked.backend.refresh()[0]) == (0, "hours")
    table = tracked.backend.store.checkpoints
    table.save({"shop": replace(table.load()["shop"], measure="", witness=0)})
    assert counted(shop().status()) == (1000, "requests")


def test_a_system_with_a_source_of_requests_counts_them_from_the_start(shop):
    tracked = shop("otel = {}")
    assert counted(tracked.status()) == (0, "requests")
    assert counted(tracked.send(report("h", 1, 2)).status()) == (1, "hours")


def test_a_crash_half_way_through_a_recount_leaves_no_mixed_pages(shop, monkeypatch):
    tracked, write = shop().send(*(served(f"r{n}", n, n + 1) for n in range(90))), Pages.write
    tracked.status()

    def write_and_fail(self, rows):
        write(self, rows)
        raise StoreError("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(Pages, "write", write_and_fail)
        with pytest.raises(StoreError):
            tracked.send(report("h", 50, 52)).status()
    assert counted(tracked.send(retract("x", "h")).status()) == (90_000, "requests")


@pytest.mark.parametrize("hours", [0, 1])
def test_further_live_reports_need_no_search_of_the_log(shop, monkeypatch, hours):
    tracked = shop(now=100.05)
    tracked.backend.refresh()
    tracked.send(report("first", 100, 100.01, hours, volume=5)).backend.refresh()
    monkeypatch.setattr(EventLog, "first_amounts", None)
    tracked.send(report("a", 100.01, 100.02, hours, volume=5), served("b", 100.01, 100.02, 0))
    assert tracked.backend.refresh()[0].exposure == (2 if hours else 10)


@pytest.mark.parametrize("seed", range(2))
def test_after_any_events_the_exposure_is_that_of_the_reports_that_hold(tmp_path, seed):
    rng, clock, systems = random.Random(seed), Clock(100.07), [f"s{n}" for n in range(12)]
    reports, targets = {}, {}
    backend = Embedded(tmp_path, parse_config(""), clock)
    for step in range(14):
        events = []
        for system in rng.choices(systems, k=16):
            id, end = rng.choice([("a", 3), ("b", 100.02), ("c", 100.06), ("d", 100.06)])
            if rng.random() < 0.2:
                targets[system] = id
                events.append(retract("x", id, system=system))
            else:
                hours, volume = rng.choice([0, 0, 0, 2]), rng.choice([0, 7])
                reports[system, id] = hours, volume
                events.append(report(id, end - rng.choice([1, 1, 2]) * MINUTE, end, hours, system, volume=volume))
        send(backend, *events)
        if step == 6:
            backend.close()
            backend = Embedded(tmp_path, parse_config(""), clock)
        if step == 10:
            backend.rebuild()
        for system in systems if step % 3 != 1 else ():
            holding = [own for (name, id), own in reports.items() if name == system and targets.get(name) != id]
            hours, volume = (sum(own[n] for own in holding) for n in (0, 1))
            expected = (volume, "requests") if volume and not hours else (hours, "hours")
            assert [counted(status) for status in backend.status(system=system)[:1]] == [expected] * bool(holding)
    backend.close()

"""Summaries give the figures of the reports that they replace. All logs are simulated."""

import json
import random

import msgspec
import pytest
from pytest import approx  # noqa: PT013

from failtrack.errors import StoreError
from failtrack.ingest.events.raw_batch import split_body
from failtrack.results.report import ReportRequest
from failtrack.status import HistoryRequest
from failtrack.store.tables.summaries import SummarisedDays
from failtrack.streams.jobs import retention
from failtrack.times import HOUR
from tests.support.events import failure, lines, maintenance, report, retract, stamp

SETTINGS = 'resolution = "1h"\nobjective = 0.01\navailability_objective = 0.99\nretention = "7d"\n'
NIGHTLY = 'maintenance = { days = "tue", start = "02:10", end = "04:00", timezone = "UTC" }\n'
NOW = 11 * 24 + 0.5


def ragged_fleet(days=5, units=8):
    """Units report out of step, with gaps. One is slow, one idle, and one sends a backfill."""
    rng, events = random.Random(1), [report("backfill", -30, 40, 900, unit="late", release="1")]
    for unit in range(units):
        time, step = rng.uniform(0, 1), 6 if unit == 0 else 0.25
        while time < 24 * days:
            end = time + step * rng.uniform(0.98, 1.02)
            labels = {"unit": f"u{unit}", "release": "1" if time < 50 + unit else "2", "operation": "ab"[unit % 2]}
            if rng.random() > 0.03 and not 60 < time < 66:
                hours = 0 if unit == 1 else end - time
                events.append(report(f"{unit}-{time}", time, end, hours, volume=hours * rng.uniform(5, 9), **labels))
            events += [failure(f"f{unit}-{time}", time, time + 0.1, **labels)] * (rng.random() < 0.01)
            time = end
    return events


def figures(backend):
    statuses = [s for r in (None, "1", "2") for s in backend.history(HistoryRequest("shop", r, step=HOUR))]
    rows = msgspec.to_builtins(statuses)
    return [{name: value for name, value in row.items() if not isinstance(value, dict | list)} for row in rows]


def assert_same(found, expected):
    assert len(found) == len(expected)
    for own, wanted in zip(found, expected, strict=True):
        assert own == {name: approx(v, rel=1e-9, abs=1e-9) if isinstance(v, float) else v for name, v in wanted.items()}


def reports_stored(backend):
    return backend.store.connection.query("SELECT id FROM events WHERE type = 'in_service'").num_rows


def hours_by(backend, label):
    return {row.group: row.up_hours for row in backend.report(ReportRequest(system="shop", by=label)).rows}


@pytest.mark.parametrize("exposure", ["hours", "volume"])
def test_every_figure_is_the_same_at_every_edge_also_after_a_rebuild_and_an_export(shop, exposure):
    events, settings = ragged_fleet(), f'{SETTINGS}{NIGHTLY}exposure = "{exposure}"'
    planned = [maintenance("m", 10.3, 13.7, unit="u3"), maintenance("n", 30.5, 32), retract("x", events[9]["id"])]
    backend = shop(settings, NOW).send(*events, *planned).backend
    before, alerts, stored = figures(backend), backend.alerts(), reports_stored(backend)
    groups = [hours_by(backend, label) for label in ("unit", "operation")]

    (done,) = backend.compact()
    assert (done.days, done.until, done.reports > 5 * done.summaries) == (4, stamp(96), True)
    assert reports_stored(backend) < stored / 2
    assert hours_by(backend, "operation") == approx(groups[1])
    units = hours_by(backend, "unit")
    assert (units, sum(units.values())) == (approx(groups[0], rel=0.02), approx(sum(groups[0].values())))
    backend.rebuild()
    assert_same(figures(backend), before)
    assert [(a.name, a.starts_at[:15]) for a in backend.alerts()] == [(a.name, a.starts_at[:15]) for a in alerts]

    export = [json.loads(line) for line in b"".join(backend.export()).splitlines()]
    backend.delete("shop", None, True)
    assert_same(figures(shop(settings, NOW).send(*export).backend), before)


def test_a_copy_or_a_late_report_is_refused_and_a_late_failure_counts(shop):
    events = ragged_fleet(2)
    tracked = shop(SETTINGS, NOW).send(*events)
    hours, failures = tracked.status().up_hours, tracked.status().failures
    tracked.backend.compact()
    tracked = shop(SETTINGS, NOW)
    late = [events[5], report("late", 3, 4), failure("late-failure", 3), report("earlier-day", -50, -49)]
    (receipt,) = tracked.backend.ingest([split_body(lines(late), "test")])
    assert [(own.position, "summarised" in own.reason) for own in receipt.refused] == [(1, True), (2, True)]
    assert (tracked.status().up_hours, tracked.status().failures) == (approx(hours + 1), failures + 1)


def test_a_report_that_comes_during_the_work_is_not_lost(shop, monkeypatch):
    tracked, summarise = shop(SETTINGS, NOW).send(*ragged_fleet(1)), retention.summarise
    hours = tracked.status().up_hours

    def interrupted(*arguments):
        tracked.send(report("just in time", 3, 4))
        return summarise(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(retention, "summarise", interrupted)
        assert tracked.backend.compact() == []
    assert tracked.backend.rebuild()[0].up_hours == approx(hours + 1)
    assert tracked.backend.compact()[0].days == 1
    assert tracked.backend.rebuild()[0].up_hours == approx(hours + 1)


@pytest.mark.parametrize("step", ["write", "clear"])
def test_a_crash_on_either_side_of_the_switch_counts_nothing_twice(shop, monkeypatch, step):
    tracked = shop(SETTINGS, NOW).send(*ragged_fleet(1))
    hours, stored = tracked.status().up_hours, reports_stored(tracked.backend)

    def crash(*_):
        raise StoreError("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(SummarisedDays, step, crash)
        with pytest.raises(StoreError):
            tracked.backend.compact()
    backend = shop(SETTINGS, NOW).backend
    export = [json.loads(line) for line in b"".join(backend.export()).splitlines()]
    assert (backend.rebuild()[0].up_hours, sum(e.get("hours", 0) for e in export)) == approx((hours, hours))
    backend.compact()
    assert (backend.rebuild()[0].up_hours, reports_stored(backend) < stored / 2) == (approx(hours), True)


def test_a_server_waits_a_round_for_an_import_and_leaves_few_reports_alone(shop):
    tracked = shop(SETTINGS, NOW).send(*ragged_fleet(1), *(report(f"r{n}", n, n + 1) for n in range(48, 72)))
    summariser = retention.Summariser(tracked.backend.pipeline)
    summariser.run(at_once=False)
    assert tracked.backend.store.summarised_days.days() == {}
    summariser.run(at_once=False)
    assert [len(days) for days in tracked.backend.store.summarised_days.days().values()] == [1]


def test_nothing_is_summarised_without_the_setting(shop):
    assert shop("", 900).send(*ragged_fleet(1)).backend.compact() == []

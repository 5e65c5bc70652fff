"""Systems that report requests and no hours. All traffic is simulated and seeded."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy.stats import chi2

from failtrack.config.rule_names import NO_DATA, SERVICE_LOST
from failtrack.status import HistoryRequest
from failtrack.times import HOUR, parse_instant
from tests.support.events import failure, micros, report


def served(id, start, end, volume, **fields):
    return report(id, start, end, 0, volume=volume, **fields)


def traffic(per_hour, until, when_idle, seed=1, factor=lambda hour: 1):
    """A report for each two minutes, of traffic that is five times as high at noon as at midnight."""
    starts = np.arange(until * 30) / 30
    counts = np.random.default_rng(seed).poisson(
        per_hour / 30 * (1 - np.cos(starts * np.pi / 12) / 1.5) * factor(starts)
    )
    rows = enumerate(zip(starts.tolist(), counts.tolist(), strict=True))
    return [served(f"r{n}", start, start + 1 / 30, count) for n, (start, count) in rows if count or when_idle]


def fired(tracked):
    return [(a.name, (parse_instant(a.starts_at) - micros(0)) / HOUR) for a in tracked.backend.alerts()]


@pytest.mark.parametrize("when_idle", [True, False], ids=["reports when idle", "silent when idle"])
@pytest.mark.parametrize("per_hour", [1, 30, 60_000])
def test_few_requests_or_a_quiet_day_raise_no_alert(shop, per_hour, when_idle):
    events = traffic(per_hour, 96, when_idle, factor=lambda hour: np.where(hour >= 72, 0.4, 1))
    tracked = shop(now=96).send(*events)
    assert fired(tracked) == []
    assert not any(point.silent for point in tracked.backend.history(HistoryRequest("shop")))


@pytest.mark.parametrize(
    ("per_hour", "when_idle", "within"), [(60_000, False, 0.25), (10, True, 0.25), (10, False, 2.5)]
)
def test_a_service_that_stops_is_noticed_as_soon_as_its_traffic_can_tell(shop, per_hour, when_idle, within):
    tracked = shop(now=64).send(*traffic(per_hour, 60, when_idle))
    assert dict(fired(tracked)) == dict.fromkeys((NO_DATA, SERVICE_LOST), approx(60, abs=within))
    assert tracked.status().silent
    assert all("in-service" not in alert.summary for alert in tracked.backend.alerts())


def test_a_busy_service_that_still_reports_but_gets_no_requests_is_lost(shop):
    tracked = shop(now=62).send(*traffic(6000, 62, True, factor=lambda hour: hour < 60))
    assert fired(tracked) == [(SERVICE_LOST, approx(60, abs=0.25))]


def test_the_share_of_good_requests_has_the_interval_of_the_rate(shop):
    tracked = shop('objective = "99.9%"').send(served("r", 98, 99, 1000), failure("f", 98.5, count=30))
    status = tracked.status()
    assert (status.good_share, status.ratio) == (0.97, 30)
    assert status.good_share_low == approx(1 - chi2.ppf(0.95, 62) / 2000)
    assert status.good_share_high == approx(1 - chi2.ppf(0.05, 60) / 2000)
    status = tracked.send(failure("f", 98.5, count=1000)).status()
    assert (status.good_share, status.good_share_low) == (0, 0)
    status = tracked.send(failure("g", 98.5)).status()
    assert (status.good_share, status.good_share_high) == (None, None)
    assert status.reasons["good_share"] == "there are more failures than requests in the window"


def test_a_system_counted_in_hours_has_no_share_of_good_requests(shop):
    status = shop().send(report("r", 98, 99, volume=1000)).status()
    assert (status.good_share, status.reasons["good_share"]) == (None, "it is counted in hours")


@pytest.mark.parametrize(
    ("settings", "hours", "volume", "failures", "suggested"),
    [
        ("", 0, 1000, 30, "95%"),
        ("", 0, 10**9, 990_000, "99.8%"),
        ("", 0, 10**6, 0, "99.9997%"),
        ("", 0, 10, 9, "200 per 100 requests"),
        ('exposure = "volume"', 0, 10**6, 12, "2 per 100,000 units"),
        ("", 1000, 0, 20, "3 per 100 hours"),
        ("", 2, 0, 1, ""),
        ("", 0, 0, 50, ""),
    ],
)
def test_the_suggested_objective_can_be_pasted_and_is_met(shop, settings, hours, volume, failures, suggested):
    events = [report("r", 98, 99, hours, volume=volume), *[failure("f", 98.5, count=failures)] * bool(failures)]
    tracked = shop(settings).send(*events)
    assert (tracked.status().suggested_objective, tracked.status(release="").suggested_objective) == (suggested, "")
    if suggested:
        status = shop(f'{settings}\nobjective = "{suggested}"').status()
        assert status.ratio_high <= 1
        assert status.suggested_objective == ""


def test_operations_are_set_against_their_own_requests_of_the_last_day(shop):
    tracked = shop().send(
        served("old", 1, 2, 7, operation="GET /pay"),
        failure("old", 1.5, count=7, operation="GET /pay"),
        served("a", 49, 50, 100, operation="GET /pay", release="2"),
        served("b", 49, 50, 900, operation="GET /", release="1"),
        failure("f", 49.5, count=30, operation="GET /pay", release="2"),
    )
    details = tracked.backend.details(HistoryRequest("shop"))
    assert [(share.value, share.failures) for share in details.pareto["operation"]] == [("GET /pay", 37)]
    rows = [(row.operation, row.failures, row.volume, row.intensity) for row in details.operations]
    assert rows == [("GET /pay", 30, 100, 0.3), ("GET /", 0, 900, 0)]
    assert [row.operation for row in tracked.backend.details(HistoryRequest("shop", "1")).operations] == ["GET /"]

"""The error budget, against figures worked out by hand."""

from pytest import approx  # noqa: PT013

from failtrack.status import HistoryRequest
from failtrack.times import HOUR, parse_instant
from tests.support.events import failure, maintenance, micros, report, stamp

SITE = f'fleet_size = 1\nsince = {stamp(0)}\navailability_objective = 0.99\navailability_window = "30d"\n'


def budget(status):
    return status.budget_left, status.budget_left_hours, status.budget_left_failures, status.budget_burn_rate


def runs_out(status):
    return (parse_instant(status.budget_exhausted_at) - micros(0)) / HOUR


def test_a_budget_of_hours_is_spent_and_comes_back(shop):
    tracked = shop(SITE, now=1000).send(failure("old", 100, 150), failure("f", 500, 501.8))
    status = tracked.status()
    assert budget(status) == approx((0.75, 5.4, None, 0))
    assert status.reasons["budget_exhausted_at"] == "at the present pace it does not run out"
    assert status.reasons["budget_left_failures"] == "no objective is configured"
    overspent = tracked.status(at=730)
    assert (overspent.budget_left, overspent.reasons["budget_exhausted_at"]) == (
        approx(1 - 51.8 / 7.2),
        "the budget is spent",
    )
    (point, _) = tracked.backend.history(HistoryRequest("shop", None, micros(730), micros(731), HOUR))
    assert budget(point) == approx(budget(overspent))
    assert budget(tracked.send(maintenance("m", 500, 520)).status()) == approx((1, 7, None, 0))


def test_it_runs_out_when_it_says_if_the_pace_holds(shop):
    """An outage of 72 seconds each hour is twice the pace allowed."""
    outages = [failure(f"f{hour}", hour, hour + 0.02) for hour in range(976, 1400)]
    tracked = shop(SITE, now=1000).send(*outages[:24])
    status = tracked.status()
    assert (status.budget_burn_rate, runs_out(status)) == approx((2, 976 + 360))
    tracked.clock.hours = runs_out(status)
    assert tracked.send(*outages[24:360]).status().budget_left == approx(0, abs=1e-6)


def test_a_budget_of_failures_follows_the_requests_served(shop):
    tracked = shop('objective = "99%"', now=48)
    tracked.send(report("a", 0, 24, 0, volume=9000), report("b", 24, 48, 0, volume=1000), failure("f", 30, count=30))
    status = tracked.status()
    assert budget(status) == approx((0.7, None, 70, 3))
    # It loses 20 more a day than it earns.
    assert runs_out(status) == approx(48 + 3.5 * 24)


def test_with_both_objectives_the_share_is_that_of_the_hours(shop):
    tracked = shop(f'{SITE}objective = "1 per 100 hours"', now=720).send(failure("f", 100, 103.6))
    assert budget(tracked.status()) == approx((0.5, 3.6, 7.164 - 1, 0))


def test_nothing_is_claimed_for_a_system_that_does_not_report(shop):
    tracked = shop("availability_objective = 0.99\nobjective = 0.1", now=400).send(
        report("r", 0, 24), failure("f", 399)
    )
    status = tracked.status()
    assert budget(status) == (None,) * 4
    assert status.reasons["budget_left"] == "no exposure was reported in availability_window"
    assert tracked.status(at=100).reasons["budget_burn_rate"] == "no exposure was reported lately"

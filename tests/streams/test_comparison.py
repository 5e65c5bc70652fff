"""The canary gate on a real store."""

import pytest
from pytest import approx  # noqa: PT013

from failtrack.results.comparison import CompareRequest
from tests.support.events import failure, report, stamp, traffic

VOLUME = 'exposure = "volume"'
MINUTE = 1 / 60


def ask(tracked, release="2", **more):
    return tracked.backend.compare(CompareRequest("shop", release, **more))


def rollout(failures, hours=2, old=45):
    """From hour 10, release 2 has a tenth of the traffic."""
    before = traffic("1", 8, 10, 10_000, old * 10 // 9)
    return [*before, *traffic("1", 10, 10 + hours, 9000, old), *traffic("2", 10, 10 + hours, 1000, failures)]


@pytest.mark.parametrize("now", [12, 500])
def test_the_gate_and_the_alert_give_one_answer(shop, now):
    tracked = shop(VOLUME, now).send(*rollout(15))
    result = ask(tracked)
    assert (result.verdict, result.baseline, result.ratio) == ("worse", "1", approx(3, rel=1e-3))
    assert (result.failures, result.exposure, result.baseline_failures, result.expected) == (360, 24_000, 1080, 120)
    (alert,) = (alert for alert in tracked.backend.alerts() if alert.name == "ReleaseRegression")
    assert (alert.evidence.ratio_low, alert.evidence.ratio_high) == approx((result.ratio_low, result.ratio_high), 1e-3)
    assert ask(tracked, tolerance=5).verdict == "not_worse"


def test_an_equal_canary_is_undecided_and_then_passes(shop):
    tracked = shop(VOLUME, 10.25).send(*rollout(5, 0.25))
    assert ask(tracked).verdict == "undecided"
    tracked.clock.hours = 12
    result = ask(tracked.send(*rollout(5)))
    assert (result.verdict, result.ratio, result.side_by_side) == ("not_worse", approx(1), 1)
    assert result.ratio_low < 1 < result.ratio_high < 1.5


def test_a_baseline_without_failures_gives_only_a_lower_limit(shop):
    tracked = shop(VOLUME, 12).send(*rollout(0, old=0))
    assert (ask(tracked).verdict, ask(tracked).ratio_low) == ("undecided", None)
    result = ask(tracked.send(*traffic("2", 10, 12, 1000, 1)))
    assert (result.verdict, result.ratio, result.ratio_high) == ("worse", None, None)
    assert result.ratio_low > 10
    assert "1 has not" in result.reason


def test_a_canary_without_failures_passes(shop):
    result = ask(shop(VOLUME, 12).send(*rollout(0)))
    assert (result.verdict, result.ratio, result.ratio_low) == ("not_worse", 0, 0)


@pytest.mark.parametrize(
    ("start", "minutes", "early"), [(10, 60, 0), (10.4, 60, 1e-6), (10.02, 1, 0), (10.075, 1, 1e-6), (3, 24 * 60, 0)]
)
def test_one_report_and_one_count_for_each_release_are_enough(shop, start, minutes, early):
    end = start + minutes / 60
    tracked = shop(VOLUME, end + 0.001).send(
        report("r1", start, end, 0, volume=90_000, release="1"),
        report("r2", start, end, 0, volume=10_000, release="2"),
        failure("f1", end - early, count=900, release="1"),
    )
    for count, verdict in ((300, "worse"), (30, "not_worse")):
        result = ask(tracked.send(failure("f2", end - early, count=count, release="2")))
        assert (result.verdict, result.failures, result.ratio) == (verdict, count, approx(count / 100, rel=0.01))


def test_a_canary_is_judged_in_the_bucket_under_way_once_the_baseline_has_reported_as_far(shop):
    tracked = shop(VOLUME, 10 + 2.1 * MINUTE).send(*traffic("1", 9, 10, 9000, 9, 1))
    tracked.send(*traffic("2", 10, 10 + 2 * MINUTE, 1000, 40, 1))
    assert ask(tracked).verdict == "undecided"
    assert ask(tracked.send(*traffic("1", 10, 10 + 2 * MINUTE, 9000, 9, 1))).verdict == "worse"
    # The same incident in the baseline's reports clears the canary.
    assert ask(tracked.send(*traffic("1", 10, 10 + 2 * MINUTE, 9000, 360, 1))).verdict != "worse"


def test_failures_wait_for_their_own_releases_report(shop):
    now = 10 + 1.95 * MINUTE
    events = [*traffic("1", 9 + 0.9 * MINUTE, 10 + 1.9 * MINUTE, 90_000, 1800, 1)]
    events += [report("r", 10, 10 + MINUTE, 0, volume=10_000, release="2")]
    events += [failure(str(n), 10 + n * MINUTE / 200, release="2") for n in range(390)]
    result = ask(shop(VOLUME, now).send(*events))
    assert (result.failures, result.verdict == "worse") == (approx(200, abs=1), False)


def test_an_incident_that_begins_just_before_the_canary_does_is_not_blamed_on_it(shop):
    old = traffic("1", 9, 10.25, 9000, lambda n: 900 if n == 64 else 9, 1)
    new = traffic("2", 10 + 4 * MINUTE, 10.25, 1000, lambda n: 1 if n else 100, 1)
    tracked = shop(VOLUME, 10.25).send(*old, *new)
    assert ask(tracked).verdict != "worse"
    assert "ReleaseRegression" not in [alert.name for alert in tracked.backend.alerts()]


def test_the_baseline_may_be_named_and_need_not_run_any_more(shop):
    stages = (("1", 0, 10), ("2", 30, 40), ("3", 60, 20))
    tracked = shop(VOLUME, 90).send(*(e for name, at, n in stages for e in traffic(name, at, at + 30, 1000, n, 60)))
    usual, named, backwards = ask(tracked, "3"), ask(tracked, "3", baseline="1"), ask(tracked, "1", baseline="3")
    assert (usual.verdict, usual.baseline, usual.ratio, usual.side_by_side) == ("not_worse", "2", approx(0.5, 0.1), 0)
    assert (named.verdict, named.ratio, backwards.ratio) == ("worse", approx(2, 0.1), approx(0.5, 0.1))
    assert "the baseline's past" in named.reason


def test_without_a_release_only_one_that_is_being_rolled_out_is_judged(shop):
    tracked = shop(VOLUME, 12).send(*rollout(15))
    assert (ask(tracked, None).release, ask(tracked, None).verdict) == ("2", "worse")
    # It has been rolled back, and the next canary has yet to report.
    tracked.clock.hours = 12.25
    assert ask(tracked.send(*traffic("1", 12, 12.25, 9000, 45)), None).verdict == "undecided"
    # Release 3 has been promoted, but for a forgotten unit.
    tracked.clock.hours = 15
    tracked.send(*traffic("3", 12.25, 15, 10_000, 5), *traffic("1", 12.25, 15, 500, 5))
    assert (ask(tracked, None).verdict, ask(tracked, "3").verdict) == ("undecided", "not_worse")


def test_what_cannot_be_compared_is_undecided_with_a_reason(shop):
    tracked = shop(VOLUME, 12)
    assert tracked.backend.compare(CompareRequest("shoq", "2")).unknown == "system"
    assert ask(tracked).verdict == ask(tracked, None).verdict == "undecided"
    assert "no report of its exposure" in ask(tracked.send(failure("f", 11.99, release="2"))).reason
    assert "no other release" in ask(tracked.send(*traffic("2", 10, 12, 100, 1))).reason
    assert ask(tracked, baseline="1").unknown == "baseline"
    assert (ask(tracked, "2.0").unknown, ask(tracked, "2.0").ratio) == ("release", None)


def test_a_system_whose_time_comes_from_its_settings_has_no_releases(shop):
    tracked = shop(f"fleet_size = 2\nsince = {stamp(0)}").send(failure("f", 5, release="2"))
    assert "has a fleet_size" in ask(tracked).reason

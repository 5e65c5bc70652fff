"""The rules for single figures, and the faults known from other monitors."""

from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest
from pytest import approx  # noqa: PT013

from failtrack.errors import InputError
from failtrack.status import HistoryRequest
from failtrack.times import DAY, MINUTE
from tests.support.events import ORIGIN, failure, micros, report, restore, retract, stamp

FLEET = f"fleet_size = 1\nsince = {stamp(0)}\n"


def test_zero_exposure_gives_null_with_a_reason(shop):
    status = shop("objective = 1").send(failure("f", 1), report("r", 0, 2, hours=0)).status()
    for name in ("intensity", "ratio", "ratio_high", "laplace", "trend", "availability"):
        assert getattr(status, name) is None
        assert status.reasons[name] == "no up time"


def test_up_time_without_a_failure_is_fully_available_and_has_no_mttf(shop):
    status = shop("objective = 0.1").send(report("r", 90, 100)).status()
    assert (status.availability, status.ratio, status.ratio_high) == (1, 0, approx(2.9957, abs=1e-4))
    assert (status.mttf_hours, status.reasons["mttf_hours"]) == (None, "no failures")


def test_ratios_come_from_sums_not_from_averaged_ratios(shop):
    tracked = shop("objective = 0.01").send(
        report("a", 90, 91, 1, release="canary"),
        failure("f", 90.5, release="canary"),
        report("b", 91, 92, 999, release="stable"),
    )
    assert tracked.status(release="canary").ratio == 100
    assert tracked.status().ratio == 0.1


def test_three_sites_on_day_one_and_seven_on_day_two_are_ten_days_in_service(shop):
    days = [report(f"{day}-{n}", 24 * day, 24 * day + 24) for day, sites in enumerate([3, 7]) for n in range(sites)]
    assert shop().send(*days).status().up_hours == 240


def test_the_pipeline_gives_the_published_laplace_factor_of_equal_intervals(shop):
    failures = [failure(str(n), n + 0.2, count=count) for n, count in enumerate([2, 3, 2, 1, 2, 1, 1, 1, 1])]
    status = shop('resolution = "1h"').send(report("r", 0, 9), *failures).status()
    assert status.laplace == approx(-1.24212, abs=5e-6)


def test_a_fleet_that_grows_at_a_constant_rate_shows_no_trend(shop):
    events = [e for n in range(1, 60) for e in (report(f"r{n}", n, n + 1, 10 * n), failure(f"f{n}", n, count=n))]
    assert shop('resolution = "1h"').send(*events).status().laplace == 0


def test_outages_of_one_unit_that_overlap_or_touch_count_once(shop):
    status = (
        shop().send(failure("a", 1, 3), failure("b", 2, 4), failure("c", 4, 5), failure("d", 2, 3, unit="x")).status()
    )
    assert (status.failures, status.outages, status.down_hours) == (4, 2, 5)


def test_a_long_outage_is_cut_at_the_window_and_at_the_time_asked_for(shop):
    tracked = shop(FLEET + 'window = "10h"').send(failure("f", 20, 95))
    now, then = tracked.status(), tracked.status(at=50.01)
    assert (now.down_hours, now.recent_down_hours, now.recent_availability) == (75, 5, 0.5)
    assert (then.down_hours, then.recent_availability) == (approx(30.01), 0)


def test_an_idle_stream_still_moves(shop):
    tracked = shop('objective = 1\nwindow = "2h"', now=10).send(report("r", 0, 10), failure("f", 9.5, down=True))
    before = tracked.status()
    tracked.clock.hours = 13.01
    after = tracked.status()
    assert (before.down_hours, before.ratio, before.silent) == (0.5, 0.5, False)
    assert (after.down_hours, after.ratio, after.silent) == (approx(3.51), None, True)
    assert after.reasons["ratio"] == "no in-service time was reported in the window"


def test_an_event_from_the_near_future_counts_once_its_time_has_come(shop):
    tracked = shop().send(failure("f", 101))
    assert tracked.status().failures == 0
    tracked.clock.hours = 102
    assert tracked.status().failures == 1


def test_a_daylight_saving_change_alters_nothing(shop):
    def local(hours):
        return (ORIGIN + timedelta(hours=hours)).astimezone(ZoneInfo("Europe/Berlin")).isoformat()

    night = 28 * 24
    assert (local(night)[11:], local(night + 2)[11:]) == ("01:00:00+01:00", "04:00:00+02:00")
    tracked = shop(now=night + 30).send(report("r", night - 12, night + 12), failure("f", night, night + 2))
    in_utc = tracked.status()
    tracked.send(
        report("r", 0, 24) | {"start": local(night - 12), "time": local(night + 12)},
        failure("f", 0) | {"time": local(night), "restored_at": local(night + 2)},
    )
    assert tracked.status() == in_utc
    assert (in_utc.up_hours, in_utc.down_hours) == (24, 2)


def test_time_with_no_reports_is_neither_up_nor_down(shop):
    tracked = shop().send(failure("f", 9, 10))
    assert tracked.status().availability is None
    assert tracked.status().reasons["availability"] == "no in-service time was reported"
    status = tracked.send(report("a", 0, 9), report("b", 80, 90)).status()
    assert (status.up_hours, status.down_hours, status.availability) == (19, 1, 0.95)


def test_a_restore_dated_before_its_failure_is_flagged_and_never_negative(shop):
    status = shop().send(failure("f", 10, down=True), restore("r", "f", 8)).status()
    assert (status.down_hours, status.outages, status.early_restores) == (0, 1, 1)
    assert "dated before their failure" in status.warnings[0]


def test_the_earliest_restore_overrides_restored_at_even_when_it_comes_first(shop):
    tracked = shop().send(restore("late", "f", 17), restore("early", "f", 15))
    tracked.status()
    assert tracked.send(failure("f", 10, 11)).status().down_hours == 5
    assert tracked.send(retract("x", "early")).status().down_hours == 7


def test_a_retraction_holds_at_every_point_in_time(shop):
    tracked = shop().send(failure("f", 10, 12), report("r", 0, 20), report("s", 0, 5))
    assert tracked.status(at=11).failures == 1
    then = tracked.send(retract("x", "f", at=90), retract("y", "r", at=90)).status(at=11)
    assert (then.failures, then.down_hours, then.up_hours) == (0, 0, 5)


def test_the_default_window_widens_until_it_expects_20_failures(shop):
    status = shop("objective = 0.4").send(report("r", 0, 100), failure("out", 49.9), failure("in", 50)).status()
    assert (status.window_start, status.recent_exposure, status.recent_failures) == (stamp(50), 50, 1)


def test_a_quiet_window_after_a_vast_history_keeps_its_precision(shop):
    tracked = shop('exposure = "volume"\nresolution = "1h"\nwindow = "9h"')
    failures = [failure(str(n), 91.2 + n, count=count) for n, count in enumerate([2, 3, 2, 1, 2, 1, 1, 1, 1])]
    tracked.send(report("a", 0, 91, volume=9e14), report("b", 91, 100, volume=0.9), *failures)
    tracked.clock.hours = 101
    points = tracked.backend.history(HistoryRequest("shop", start=micros(99)))
    assert [points[1].recent_laplace, tracked.status(at=100).recent_laplace] == approx([-1.24212] * 2, abs=5e-6)


def test_what_does_not_fit_a_fleet_is_flagged(shop):
    status = (
        shop(FLEET).send(failure("old", -5, 1), failure("a", 5, 6, unit="a"), failure("b", 5, 6, unit="b")).status()
    )
    assert (status.failures, status.failures_before_since, status.down_hours, status.up_hours) == (2, 1, 3, 98)
    assert "more units were down at once than fleet_size = 1 allows" in status.warnings


def test_events_dated_1970_do_not_cost_millions_of_buckets(shop):
    epoch = "1970-01-01T00:00:00Z"
    tracked = shop().send(failure("f", 0, down=True) | {"time": epoch}, report("r", 0, 99) | {"start": epoch})
    status = tracked.status()
    assert (status.up_hours, status.down_hours) == (approx(99), approx(micros(100) / 3.6e9))
    runs = tracked.backend.store.connection.query("SELECT intDiv(sum(length(runs)), 80) AS n FROM pages FINAL")
    assert runs["n"][0].as_py() < 50_000
    assert tracked.backend.alerts() == []


def test_changed_settings_take_effect_without_a_rebuild(shop):
    assert shop().send(failure("f", 1, 2), report("r", 0, 10, volume=500)).status().exposure == 10
    assert shop('exposure = "volume"\nresolution = "7m"').status().exposure == 500
    assert shop(FLEET + 'resolution = "2d"').status().exposure == 99
    assert shop().status().exposure == 10


def test_history_has_a_point_for_each_bucket_and_ends_now(shop):
    tracked = shop(now=1.02).send(report("r", 0, 1), failure("f", 0.5))
    points = tracked.backend.history(HistoryRequest("shop"))
    assert [point.failures for point in points] == [0] * 7 + [1] * 7
    assert points[-1] == tracked.status()


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (HistoryRequest("shopp"), "did you mean 'shop'"),
        (HistoryRequest("shop", "2.0"), "has no release '2.0'"),
        (HistoryRequest("shop", step=7 * MINUTE), "multiple of the resolution, 5m"),
        (HistoryRequest("shop", start=micros(0) - 999 * DAY, step=5 * MINUTE), "over 100,000 points"),
    ],
)
def test_a_bad_history_request_says_why(shop, request_, message):
    with pytest.raises(InputError, match=message):
        shop().send(report("r", 0, 1)).backend.history(request_)


def test_the_status_table_follows_the_figures(shop):
    tracked = shop("objective = 1").send(report("r", 0, 9), failure("f", 1, 2, release="2.0"))
    for _ in range(2):
        statuses = tracked.backend.refresh()
        assert sorted(tracked.backend.store.statuses.load(), key=repr) == sorted(statuses, key=repr)
        tracked.send(retract("x", "f"))
    assert [status.release for status in statuses] == [None, ""]

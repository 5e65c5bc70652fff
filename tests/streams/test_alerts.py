"""The alert rules, through the whole pipeline, on simulated events."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from failtrack.config import parse_config
from failtrack.status import HistoryRequest
from failtrack.streams.backends.embedded import Embedded
from failtrack.times import parse_instant
from tests.support.events import Clock, failure, micros, report, restore, retract, send, stamp
from tests.support.seeds import seeds

ABOVE = "IntensityAboveObjective"


def service(start, end, units=1, release=""):
    return [report(f"r{release}-{hour}", hour, hour + 1, units, release=release) for hour in range(start, end)]


def evenly(start, end, per_hour, name="f", **fields):
    times = np.arange(start + 0.5 / per_hour, end, 1 / per_hour).tolist()
    return [failure(f"{name}{start}-{n}", time, **fields) for n, time in enumerate(times)]


def alerts(tracked, name=ABOVE, release=None):
    return [alert for alert in tracked.backend.alerts() if (alert.name, alert.release) == (name, release)]


def hours(text):
    return (parse_instant(text) - micros(0)) / 3.6e9


def test_a_long_incident_is_one_episode_that_starts_and_ends_promptly(shop):
    failures = [*evenly(0, 200, 0.5), *evenly(200, 300, 10), *evenly(300, 700, 3), *evenly(700, 800, 0.5)]
    (alert,) = alerts(shop("objective = 1", now=800).send(*service(0, 800), *failures))
    assert 200 < hours(alert.starts_at) < 201
    assert 700 < hours(alert.ends_at) < 710
    assert (alert.evidence.failures, alert.evidence.expected) == (approx(2200, abs=3), approx(500, abs=2))


def test_failures_are_judged_against_the_usual_exposure_until_their_report_says_otherwise(shop):
    tracked = shop("objective = 1", now=100.9).send(*service(0, 100), *evenly(100, 100.9, 30))
    assert len(alerts(tracked)) == 1
    assert alerts(tracked.send(report("grown", 100, 100.9, 40))) == []
    assert len(alerts(tracked.send(report("grown", 100, 100.9, 1)))) == 1


def test_units_that_have_yet_to_report_are_not_taken_for_missing_exposure(shop):
    events = [*service(0, 100, 100), *evenly(99, 101, 90), report("first of a hundred", 100, 101)]
    assert alerts(shop("objective = 1", now=101).send(*events)) == []


def test_a_sender_that_sums_each_hours_failures_is_not_taken_for_a_burst(shop):
    sums = [failure(f"f{hour}", hour + 0.999, count=90 if hour < 90 else 300) for hour in range(100)]
    (alert,) = alerts(shop("objective = 1").send(*service(0, 100, 100), *sums))
    assert 90 < hours(alert.starts_at) < 91


def test_a_retraction_undoes_an_alert_and_a_storm_ends_soon_after_it_stops(shop):
    storm = evenly(50, 50.1, 100)
    tracked = shop("objective = 0.001").send(*service(0, 100), *storm)
    assert 51 < hours(alerts(tracked)[0].ends_at) < 52
    assert tracked.send(*(retract(f"x{n}", event["id"]) for n, event in enumerate(storm))).backend.alerts() == []


def test_bursts_are_measured_and_allowed_for(shop):
    bursts = [event for hour in range(5, 1000, 10) for event in evenly(hour, hour + 0.008, 1000)]
    tracked = shop("objective = 1", now=1000).send(*service(0, 1000), *bursts)
    assert all(hours(alert.starts_at) < 96 for alert in alerts(tracked))
    assert tracked.backend.details(HistoryRequest("shop")).dispersion == tracked.status().dispersion == 8


def test_a_severity_has_its_own_objective_and_rules_can_be_switched_off(shop):
    settings = 'objective = 5\ndisable_alerts = ["IntensityRising"]\nseverity_objectives = { critical = "1 per week" }'
    tracked = shop(settings).send(*service(0, 100), *evenly(0, 100, 1), *evenly(95, 100, 1, "c", severity="Critical"))
    (alert,) = tracked.backend.alerts()
    assert (alert.name, alert.severity_class, alert.evidence.failures) == (ABOVE, "critical", 5)


def test_a_rise_is_a_warning_without_any_objective(shop):
    (alert,) = shop(now=330).send(*service(0, 330), *evenly(0, 300, 1), *evenly(300, 330, 3)).backend.alerts()
    assert (alert.name, alert.severity, alert.ends_at) == ("IntensityRising", "warning", None)
    assert 300 < hours(alert.starts_at) < 315


def test_a_worse_release_is_compared_exactly_and_a_rollback_ends_its_alerts(shop):
    old = [*service(0, 200, release="1.9"), *evenly(0, 200, 0.25, release="1.9"), *service(240, 300, release="1.9")]
    new = [*service(200, 240, release="1.10"), *evenly(200, 240, 1, release="1.10")]
    tracked = shop("objective = 0.3", now=300).send(*old, *new)
    (alert,) = alerts(tracked, "ReleaseRegression", "1.10")
    assert (alert.evidence.previous_release, alert.evidence.ratio) == ("1.9", approx(4, rel=0.02))
    assert alert.evidence.ratio_low < 3 < 5 < alert.evidence.ratio_high
    assert 240 < hours(alert.ends_at) < 243
    assert hours(alerts(tracked, ABOVE, "1.10")[0].ends_at) == hours(alert.ends_at)


def test_availability_fires_once_the_weeks_allowance_is_gone_and_ends_after_the_outage(shop):
    tracked = shop(f"availability_objective = 0.99\nfleet_size = 1\nsince = {stamp(0)}", now=305)
    (alert,) = alerts(
        tracked.send(failure("short", 100, 101), failure("long", 300, down=True)), "AvailabilityBelowObjective"
    )
    assert (hours(alert.starts_at), alert.ends_at) == (approx(301.7, abs=0.1), None)
    tracked.clock.hours = 400
    assert hours(alerts(tracked.send(restore("r", "long", 330)), "AvailabilityBelowObjective")[0].ends_at) == 336


def test_a_system_that_is_always_a_little_too_often_down_has_one_long_episode(shop):
    times = np.sort(np.random.default_rng(5).uniform(0, 700, 450)).tolist()
    tracked = shop(f"availability_objective = 0.999\nfleet_size = 60\nsince = {stamp(0)}", now=700)
    tracked.send(*(failure(str(n), time, time + 0.16, unit=str(n % 60)) for n, time in enumerate(times)))
    assert [alert.ends_at for alert in alerts(tracked, "AvailabilityBelowObjective")] == [None]


def test_no_data_when_reports_stop_or_never_came(shop):
    tracked = shop('no_data_after = "2h"').send(failure("f", 1), *service(10, 40), *service(41, 50), *service(60, 90))
    spans = [(hours(a.starts_at), a.ends_at and hours(a.ends_at)) for a in alerts(tracked, "NoData")]
    assert spans == [(3, 10), (52, 60), (92, None)]


def test_the_plain_threshold_follows_the_ratio_in_the_status(shop):
    tracked = shop("objective = 1\nratio_threshold = 1.5", now=200)
    (alert,) = alerts(tracked.send(*service(0, 200), *evenly(100, 130, 2)), "RatioAboveThreshold")
    start = hours(alert.starts_at)
    assert tracked.status(at=start - 0.1).ratio <= 1.5 < tracked.status(at=start + 0.1).ratio
    assert tracked.status(at=hours(alert.ends_at)).ratio < 1.2


@pytest.mark.parametrize("seed", seeds(1, 2))
def test_following_live_with_late_events_and_restarts_gives_the_back_tests_episodes(tmp_path, seed):
    config = parse_config("[systems.shop]\nobjective = 1\navailability_objective = 0.97\nratio_threshold = 2")
    rng, timed = np.random.default_rng(seed), []
    for hour in (hour for hour in range(400) if not 230 <= hour < 290):
        release, rate = "1" if hour < 150 else "2", 4 if 60 < hour < 80 or 170 < hour < 225 else 0.6
        timed.append((hour + 1, report(f"r{hour}", hour, hour + 1, release=release)))
        for n, time in enumerate(hour + rng.random(rng.poisson(rate))):
            timed.append(
                (
                    time + rng.choice([0, 90], p=[0.997, 0.003]),
                    failure(f"{hour}-{n}", time, time + 0.03, release=release),
                )
            )
    clock, sent = Clock(0), 0
    for days in np.array_split(np.arange(19, 500, 19.3), 3):
        with Embedded(tmp_path / "live", config, clock) as live:
            for clock.hours in days.tolist():
                send(live, *(event for time, event in timed if sent < time <= clock.hours))
                sent, followed = clock.hours, live.alerts()
    with Embedded(tmp_path / "once", config, clock) as once:
        send(once, *(event for time, event in timed if time <= sent))
        assert followed == once.alerts()
    assert len({alert.name for alert in followed}) == 7

"""Worked values from the University of Calgary's slides on software reliability engineering, and from tables."""

import csv

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from failtrack import analytics as a


def test_availability_of_99_percent_with_6_minutes_down_needs_0_10101_failures_an_hour():
    objective = a.objective_from_availability(0.99, 6 / 60)
    assert objective == approx(0.10101, abs=5e-6)
    assert 60 / objective == approx(594)
    assert a.availability_at(objective, 6 / 60) == approx(0.99)


def test_one_failure_in_1000_hours_gives_reliability_0_99203_over_8_hours():
    assert a.reliability_at(0.001, 8) == approx(0.99203, abs=5e-6)
    assert a.objective_from_reliability(0.99203, 8) == approx(0.001, rel=1e-3)


def test_intensities_in_series_add():
    assert a.series_intensity([0.001, 0.002, 0.0005]) == approx(0.0035)


def test_laplace_on_failure_times_is_minus_1_62331():
    trend = a.laplace_times([10, 19, 32, 43, 58, 70, 88, 103, 125, 150, 169, 199, 231, 256, 296])
    assert (trend.laplace, trend.direction) == (approx(-1.62331, abs=5e-6), "stable")


@pytest.mark.parametrize("exposures", [None, [7.5] * 9])
def test_laplace_on_equal_intervals_is_minus_1_24212(exposures):
    assert a.laplace_counts([2, 3, 2, 1, 2, 1, 1, 1, 1], exposures).laplace == approx(-1.24212, abs=5e-6)


def test_laplace_on_musas_system_1_is_minus_9_1067_and_with_its_tail_minus_9_2368(shared_data):
    with (shared_data / "growth/sys1.csv").open() as file:
        times = np.cumsum([float(row["time"]) for row in csv.DictReader(file)])
    assert a.laplace_times(times[:-1]).laplace == approx(-9.1067, abs=5e-5)
    assert a.laplace_times(times[:-1], times[-1]).laplace == approx(-9.2368, abs=5e-5)


def test_a_growing_fleet_shows_decay_on_calendar_time_but_not_on_in_service_time():
    random, units = np.random.default_rng(1), np.linspace(10, 100, 365)
    years = random.poisson(200 * units / units.sum(), (2000, 365))
    assert np.mean([a.laplace_counts(year).direction == "decay" for year in years]) > 0.995
    assert 0.012 < np.mean([a.laplace_counts(year, units).direction == "decay" for year in years]) < 0.034


@pytest.mark.parametrize(("n", "low", "high"), [(0, 0, 2.996), (1, 0.0513, 4.744), (10, 5.425, 16.962)])
def test_poisson_limits_match_the_chi_square_table(n, low, high):
    estimate = a.intensity_ratio(n, 50, objective=0.02)
    assert (estimate.value, estimate.low, estimate.high) == approx((n, low, high), abs=5e-4)


def test_the_availability_interval_covers_90_percent_of_simulated_systems():
    random = np.random.default_rng(2)
    totals = zip(random.gamma(12, 95, 2000), random.gamma(12, 5, 2000), strict=True)
    intervals = [a.estimate_availability(12, up, down).availability for up, down in totals]
    assert 0.88 < np.mean([interval.low < 0.95 < interval.high for interval in intervals]) < 0.92

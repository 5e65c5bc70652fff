"""The comparison of units on simulated fleets, and the quantiles of durations."""

import os

import numpy as np
import pytest
from scipy.stats import CensoredData, binom, ecdf

from failtrack.analytics.durations import duration_quantiles
from failtrack.analytics.outliers import bursts, worse_than_chance

FLEETS = int(os.environ.get("FAILTRACK_TEST_ROUNDS", "100"))
DAYS, STEPS = 30, 12
BURST_SIZES = {
    "independent": lambda rng, n: np.ones(n, dtype=int),
    "bursts": lambda rng, n: rng.geometric(0.2, n),
    "rare storms": lambda rng, n: np.where(rng.random(n) < 0.03, rng.integers(20, 200, n), 1),
}


def flagged(rng, units, each, sizes, worse=1):
    """A month of a fleet with uneven exposure, with bursts of up to two hours. Unit 0 is `worse` times as bad."""
    exposure = np.append(1, rng.lognormal(-0.25, 0.7, units - 1))
    owners = np.repeat(np.arange(units), rng.poisson(each * exposure * np.append(worse, np.ones(units - 1))))
    counts = sizes(rng, len(owners))
    times = np.repeat(rng.uniform(0, DAYS * STEPS, len(owners)), counts) + rng.random(counts.sum())
    return worse_than_chance(
        exposure, *bursts(np.repeat(owners, counts), times.astype(int), np.ones(len(times)), STEPS)
    )


@pytest.mark.parametrize("kind", BURST_SIZES)
@pytest.mark.parametrize(("units", "each"), [(5, 20), (50, 3), (1000, 0.5)])
def test_like_units_are_flagged_in_under_one_fleet_in_twenty(kind, units, each):
    rng = np.random.default_rng(units)
    share = np.mean([flagged(rng, units, each, BURST_SIZES[kind]).any() for _ in range(FLEETS)])
    print(f"{kind}, {units} units: {share:.1%}")
    assert share <= 0.05


def test_busy_units_of_very_different_traffic_are_not_flagged():
    """Every unit fails every day, at a rate that wanders from day to day."""
    rng, found = np.random.default_rng(3), []
    for _ in range(FLEETS):
        exposure = rng.lognormal(0, 1.5, 20)
        counts = rng.poisson(100 * exposure[:, None] * rng.gamma(2, 0.5, (20, DAYS)))
        found.append(worse_than_chance(exposure, np.nonzero(counts)[0], counts[counts > 0]).any())
    print(f"busy units: {np.mean(found):.1%}")
    assert np.mean(found) <= 0.05


def test_a_unit_that_is_five_times_as_bad_is_found():
    rng = np.random.default_rng(1)
    share = np.mean([flagged(rng, 50, 5, BURST_SIZES["independent"], worse=5)[0] for _ in range(1000)])
    print(f"found: {share:.1%}")
    assert share > 0.9


def test_with_lone_failures_the_threshold_is_the_binomial_one():
    others = np.arange(300) % 99 + 1
    for count in range(5, 20):
        found = worse_than_chance(np.ones(100), np.append(others, [0] * count), np.ones(300 + count))
        assert found[0] == (binom.sf(count - 1, 300 + count, 0.01) < 0.05 / 100)


def test_a_very_bad_unit_does_not_hide_the_next():
    owners = np.repeat(np.arange(20), [5000, 40, *[2] * 18])
    assert np.flatnonzero(worse_than_chance(np.ones(20), owners, np.ones(len(owners)))).tolist() == [0, 1]


def test_quantiles_of_durations_match_scipys_kaplan_meier():
    rng = np.random.default_rng(2)
    lengths, ended = rng.integers(1, 60, 201), rng.random(201) < 0.8
    curve = ecdf(CensoredData.right_censored(lengths, ~ended)).cdf
    expected = [curve.quantiles[np.argmax(curve.probabilities >= share)] for share in (0.5, 0.9)]
    assert duration_quantiles(lengths, ended, (0.5, 0.9)) == expected

"""The comparison's interval against a direct calculation, and its promise against simulation."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy.optimize import minimize_scalar
from scipy.stats import binom

from benchmarks.canary_gate import EQUAL, Traffic, called_worse, outcome
from failtrack.analytics.contrast import RatioEvidence, log_likelihoods


def test_the_estimate_and_the_limits_follow_scipys_binomial_likelihood():
    new, exposure, old, old_exposure = rows = np.array([[12.0, 40, 0], [1, 5, 9], [70, 22, 1], [19, 5, 1]])
    ratio = RatioEvidence(log_likelihoods(*rows).sum(axis=0)[None]).ratio(0)

    def log_likelihood(ratio):
        return binom.logpmf(new, new + old, ratio * exposure / (ratio * exposure + old_exposure)).sum()

    assert ratio.value == approx(minimize_scalar(lambda r: -log_likelihood(r), bounds=(0.1, 10)).x, rel=1e-3)
    assert log_likelihood(ratio.low) == approx(log_likelihood(ratio.high), abs=0.01)
    assert log_likelihood(ratio.value) - log_likelihood(ratio.low) > np.log(20)


@pytest.mark.parametrize("ratio", [0.01, 1, 1.37, 300])
@pytest.mark.parametrize("failures", [1e4, 1e9])
def test_the_interval_holds_the_ratio_at_any_size(ratio, failures):
    evidence = RatioEvidence(log_likelihoods(*np.array([[ratio * failures], [1], [20 * failures], [20]])))
    found = evidence.ratio(0)
    assert found.low <= found.value <= found.high
    assert found.value == approx(ratio, rel=0.01)
    assert evidence.verdicts().tolist() == ["worse" if ratio > 1.5 else "not_worse"]


def test_a_canary_at_the_tolerance_is_seldom_passed_in_500_looks():
    random, ones, passed = np.random.default_rng(1), np.ones(500), 0
    for _ in range(200):
        logs = log_likelihoods(random.poisson(1.5, 500) * 1.0, ones, random.poisson(9, 500) * 1.0, 9 * ones)
        passed += "not_worse" in RatioEvidence(np.cumsum(logs, axis=0)).verdicts()
    assert passed < 10


@pytest.mark.parametrize("kind", ["independent failures", "bursts of 5", "a shared incident and bursts of 5"])
def test_an_equal_canary_is_seldom_called_worse_however_often_it_is_asked(kind):
    assert called_worse(EQUAL[kind], 50)[0] < 0.05


@pytest.mark.parametrize(("ratio", "verdict", "minutes"), [(1, "not_worse", 90), (3, "worse", 15)])
def test_a_verdict_comes_in_good_time(ratio, verdict, minutes):
    share, median = outcome([Traffic(ratio=ratio).run(seed)[1] for seed in range(15)], verdict)
    assert (share, median < minutes) == (1, True)

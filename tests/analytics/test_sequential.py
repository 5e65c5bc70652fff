import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy.stats import binomtest

from benchmarks import alert_quality
from failtrack import analytics as a
from failtrack.analytics.dispersion import Dispersion
from failtrack.ingest.simulator.conditions import Log


def test_two_rates_are_compared_as_scipys_exact_binomial_test_does():
    result, exact = a.compare_rates(11, 800, 23, 3011), binomtest(11, 34, 800 / 3811, alternative="greater")
    odds = [p / (1 - p) * 3011 / 800 for p in binomtest(11, 34).proportion_ci(0.9)]
    assert (result.p_value, result.ratio.low, result.ratio.high) == approx((exact.pvalue, *odds))
    assert a.compare_rates(5, 1, 0, 1).ratio.value is None


def test_the_slides_demonstration_examples_accept_and_reject_at_the_fifth_failure():
    accepted = a.demonstrate([0.75, 1.25, 5, 5], [1, 2, 2, 3])
    assert (accepted.decision, accepted.accept + 2 * accepted.slope) == ("accept", approx(3.5835, abs=5e-5))
    rejected = a.demonstrate([0.4, 0.6, 1.0, 1.1, 1.2, 1.5], range(1, 7))
    assert (rejected.decision, rejected.decided_at) == ("reject", 4)


@pytest.mark.parametrize("burst", [1, 5])
def test_dispersion_is_the_size_of_the_bursts_whatever_the_trend_and_despite_one_incident(burst):
    counts, estimate = burst * np.random.default_rng(3).poisson(np.linspace(1, 10, 2000)), Dispersion()
    counts[1900] += 500
    for n in range(1999):
        estimate.add(counts[n : n + 2].tolist(), (1, 1))
    assert estimate.value == approx(burst, rel=0.2)


def test_a_short_run_of_the_alert_benchmark_meets_its_targets():
    year, month = alert_quality.YEAR, alert_quality.MONTH
    steady = [alert_quality.judged(Log(n).serve(0, year).fail(0, year, 1 / 24), year, 1 / 24) for n in range(20)]
    for rule in ("IntensityAboveObjective", "IntensityRising"):
        assert np.mean([len(test.alerts(rule)) for test in steady]) <= 1
    for rate, runs, hours in ((1 / 24, 40, 96), (1, 40, 8), (100, 3, 0.25)):
        end = month + int(max(60 / rate, 24))
        logs = (Log(n).serve(0, end).fail(0, end, rate / 2).fail(month, end, 2.5 * rate) for n in range(runs))
        assert alert_quality.delays([alert_quality.judged(log, end, rate) for log in logs], month)[0] <= hours

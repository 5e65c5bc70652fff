import numpy as np
import pytest
from scipy import stats

from failtrack.analytics import estimate_intensity
from failtrack.analytics.input_domain import miller, nelson
from failtrack.analytics.intensity import weighted_intensity
from failtrack.analytics.profile import Occurrence, Trial, allocate, operational_profile


def test_modes_last_their_share_of_the_time():
    rows = [Occurrence("call", 90, "day"), Occurrence("call", 10, "night"), Occurrence("audit", 10, "night", "cron")]
    result = operational_profile(rows, mode_shares={"day": 0.25, "night": 0.75})
    assert [(o.name, o.probability) for o in result.operations] == [("call", pytest.approx(0.8)), ("audit", 0.2)]
    assert result.modes[1].operations == {"call": 0.5, "audit": 0.5}
    assert [group.name for group in result.initiators] == ["", "cron"]
    with pytest.raises(ValueError, match="'night' has no share"):
        operational_profile(rows, mode_shares={"day": 1})


def test_an_allocation_is_whole_and_keeps_its_floors():
    rng = np.random.default_rng(1)
    for _ in range(200):
        profile, floors = rng.dirichlet(np.full(8, 0.3)), rng.integers(0, 4, 8)
        tests = int(floors.sum() + rng.integers(1, 500))
        given = allocate(profile, tests, floors)
        assert (given.sum(), (given >= floors).all()) == (tests, True)
        assert np.abs(allocate(profile, tests, 0) - profile * tests).max() < 1
    with pytest.raises(ValueError, match="need from 3"):
        allocate([1, 1, 1], 2)


def test_the_estimates_match_scipys_distributions():
    plain, exact = nelson(200, 3), stats.binomtest(197, 200).proportion_ci(0.9)
    assert (plain.low, plain.high) == pytest.approx(tuple(exact))
    bayes, beta = miller(50, 0), stats.beta(51, 1)
    assert (bayes.value, bayes.variance, bayes.low, bayes.high) == pytest.approx((*beta.stats(), *beta.interval(0.9)))
    alone, garwood = weighted_intensity([1], [7], [50]), estimate_intensity(7, 50)
    assert (alone.low, alone.high) == pytest.approx((garwood.low, garwood.high))


def test_weighted_intervals_cover_the_fields_truth_under_a_skewed_test():
    rng, profile, runs, risks = (
        np.random.default_rng(1),
        [0.7, 0.25, 0.05],
        np.array([100, 100, 400]),
        [0.02, 0.05, 0.3],
    )
    truth, draws = np.dot(profile, risks), rng.binomial(runs, risks, (500, 3))
    assert np.mean([(e := nelson(runs, f, profile)).low < 1 - truth < e.high for f in draws]) > 0.9
    assert np.mean([(e := weighted_intensity(profile, f, runs)).low < truth < e.high for f in draws]) > 0.9
    assert not any(nelson(runs, f).high > 1 - truth for f in draws)


def test_untested_and_unknown_operations_are_told():
    rows = [Occurrence("a", 6, intensity=0.1), Occurrence("b", 3, intensity=0.2), Occurrence("c", 1, intensity=1)]
    result = operational_profile(rows, trials=[Trial("a", 10, 1, loss=2), Trial("b", 20, 0), Trial("x", 10, 5)])
    tested = result.tested
    assert result.intensity.value == pytest.approx(0.22)
    assert (tested.distance, tested.divergence, tested.nelson.value) == (pytest.approx(0.45), None, 0.85)
    assert (tested.field_nelson.value, tested.weiss_weyuker.value) == pytest.approx((1 - 0.1 / 1.5, 1 - 0.2 / 1.5))
    assert tested.field_miller.value == pytest.approx(1 - 0.6 / 6 - 0.3 / 22 - 0.05)
    assert [warning[-3:] for warning in result.warnings] == ["'c'", "'x'"]

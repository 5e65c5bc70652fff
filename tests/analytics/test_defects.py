import numpy as np
import pytest
from scipy import stats

from failtrack.analytics import defects
from failtrack.analytics.growth import FailureRecord


def test_pareto_orders_shares_and_finds_the_vital_few():
    result = defects.pareto(["b", "a", "", "c", "B ", "d"], [30, 40, 7, 6, 20, 4])
    assert [(c.name, c.defects, c.cumulative_share) for c in result.categories][:2] == [("b", 50, 0.5), ("a", 40, 0.9)]
    assert (result.vital_few, result.unrecorded) == (2, 7)
    share = result.categories[1].share
    assert (share.low, share.high) == pytest.approx(stats.binomtest(40, 100).proportion_ci(0.9))


def test_causes_nest_three_deep_and_leave_code_alone():
    tree = defects.cause_effect("x", ["A: b > c > d", "a / B", "std::vector<int> in I/O", ""])
    assert (tree.defects, [cause.name for cause in tree.causes]) == (4, ["A", "std::vector<int> in I/O"])
    assert (tree.causes[0].causes[0].defects, tree.causes[0].causes[0].causes[0].name) == (2, "c > d")


def test_before_and_after_is_rs_poisson_test():
    """poisson.test(c(11, 23), c(800, 3011)) gives 1.8 with the interval 0.792 to 3.844."""
    times = [*np.linspace(0, 3010, 23), *np.linspace(3011, 3811, 11)]
    change = defects.before_and_after(times, (0, 3011, 3811), confidence=0.95)
    assert (change.ratio.value, change.ratio.low, change.ratio.high) == pytest.approx((1.8, 0.792, 3.844), abs=1e-3)
    assert change.verdict == "unclear"


@pytest.mark.parametrize("burst", [1, 5])
def test_an_action_that_did_nothing_is_seldom_credited(burst):
    rng = np.random.default_rng(2)
    records = (np.repeat(rng.uniform(0, 100, rng.poisson(80)), burst) for _ in range(300))
    assert sum(defects.before_and_after(times, (0, 50, 100)).verdict == "fewer" for times in records) <= 0.08 * 300


def test_a_fall_that_began_earlier_is_pointed_out():
    times = np.random.default_rng(1).exponential(30, 300)
    assert "already" in defects.before_and_after(times, (0, 50, 100)).warnings[0]


def backlog(rng, slow_from=np.inf):
    opened = np.sort(rng.uniform(0, 300, 300))
    return defects.detected_against_resolved(
        opened, opened + rng.exponential(np.where(opened > slow_from, 60, 10)), end=300
    )


def test_the_gap_is_called_growing_when_it_grows_and_seldom_otherwise():
    rng = np.random.default_rng(4)
    assert sum(backlog(rng).trend == "growing" for _ in range(300)) <= 0.06 * 300
    assert sum(backlog(rng, 200).trend == "growing" for _ in range(100)) >= 95


def test_the_median_time_to_resolve_counts_open_defects():
    result = defects.detected_against_resolved([0, 0, 0, 0, 0], [1, 2, 9, np.nan, np.nan], end=10)
    assert (result.gap, result.median_time_to_resolve, result.cumulative_resolved[-1]) == (2, 9, 3)
    assert defects.detected_against_resolved([0, 0, 0], [1, np.nan, np.nan], end=10).median_time_to_resolve is None


def test_removal_efficiency_counts_only_what_was_present():
    rows = [("Design", "design", 6), ("unit test", "design", 3), ("unit test", "code", 9), ("prod", "code", 2)]
    result = defects.removal_efficiency(*zip(*rows, strict=True))
    assert [(p.present, p.efficiency.value) for p in result.phases] == [(9, 6 / 9), (14, 0), (14, 12 / 14), (2, None)]
    assert (result.field, result.efficiency.value) == ("prod", 0.9)
    with pytest.raises(ValueError, match="found in 'design' but injected later"):
        defects.removal_efficiency(["design"], ["code"])
    with pytest.raises(ValueError, match="'gate 2' is not a usual phase"):
        defects.removal_efficiency(["gate 2"])


def test_rayleighs_own_curve_gives_its_total_and_its_tail():
    so_far = 1000 * stats.rayleigh.cdf(np.arange(7), scale=2.5)
    result = defects.rayleigh(FailureRecord.from_counts(np.diff(so_far)))
    assert (result.total_defects.value, result.peak.value) == pytest.approx((1000, 2.5), rel=1e-5)
    assert result.latent_defects.low < 1000 - so_far[-1] < result.latent_defects.high
    assert result.warnings == []
    assert "still rising" in defects.rayleigh(FailureRecord.from_counts([1, 9, 30, 90])).latent_defects.reason
    assert "do not follow" in defects.rayleigh(FailureRecord.from_counts([200, 20, 20, 200, 10, 5])).warnings[0]


def test_the_seeding_interval_is_every_total_that_the_exact_test_accepts():
    result = defects.seeding_estimate(20, 16, 40)
    totals = np.arange(40, 400)
    law = stats.hypergeom(totals + 20, 20, 56)
    accepted = totals[(law.cdf(16) >= 0.05) & (law.sf(15) >= 0.05)]
    assert (result.total_defects.value, result.total_defects.low, result.total_defects.high) == (50, *accepted[[0, -1]])
    none = defects.seeding_estimate(10, 0, 30).total_defects
    assert none.value is none.high is None
    assert none.low > 30
    assert defects.seeding_estimate(5, 5, 0).latent_defects.value == 0


def test_the_four_scenarios_of_inspection():
    rows = [defects.Inspection("", *row) for row in [(40, 2, 2), (20, 30, 1), (2, 1, 1), (10, 22, 2)]]
    result = defects.judge_inspections(rows, effort_target=10, defect_target=10)
    assert [(own.scenario, own.clear) for own in result.inspections] == [
        ("best", True),
        ("good", True),
        ("unsure", True),
        ("worst", False),
    ]

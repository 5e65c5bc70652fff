import math

import numpy as np
import pytest

from failtrack.analytics.usage import (
    Arc,
    Criterion,
    Module,
    Prior,
    Results,
    Run,
    UsageModel,
    assess,
    combine,
    plan,
    random_sequences,
)
from failtrack.analytics.usage.results import StepError
from failtrack.analytics.usage.stopping import further_counts
from tests.support.usage import SHOP, arcs_in, shop, walks

LOOP = [("s", "go", "a", 1), ("a", "again", "a", 0.5), ("a", "stop", "e", 0.5)]


def record(*uses, arcs=LOOP, **options):
    """A use is written "go again:fail stop", or "go@v2" for a version."""
    runs = [
        Run(str(n), "", word.partition(":")[0], "", (word + ":pass").split(":")[1] or None, use.partition("@")[2])
        for n, use in enumerate(uses)
        for word in use.partition("@")[0].split()
    ]
    return Results.from_runs(UsageModel.from_arcs(arcs), runs, **options)


def simulated(model, uses, risk, seed=1):
    sequences = random_sequences(model, uses, seed)
    return Results.from_sequences(
        model, sequences, np.random.default_rng(seed + 1).random(sum(map(len, sequences))) < risk
    )


def test_a_record_worked_by_hand():
    result = assess(record("go again stop", "go again:fail stop", "go again:halt stop:", "go stop"))
    # The testing chain over s, a, e and the two failure states, with its step back from e.
    chain = np.array([[0, 6, 0, 0, 0], [0, 1, 3, 1, 1], [6, 0, 0, 0, 0], [0, 6, 0, 0, 0], [0, 0, 6, 0, 0]]) / 6
    stationary = np.linalg.matrix_power(chain, 500)[0]
    assert result.reliability == pytest.approx(3 / 5)
    assert result.steps_between_failures == pytest.approx(1 / stationary[3:].sum())
    assert [(f.use, f.to, f.halting) for f in result.failure_states] == [(2, "a", False), (3, "e", True)]
    assert result.single_action_reliability.value == pytest.approx(1 - (1 / 6 + 3 / 5 + 1 / 5) / 3)
    assert result.single_action_reliability.variance == pytest.approx((5 / 252 + 6 / 150 + 4 / 150) / 9)
    assert result.single_use_reliability.value == pytest.approx(5 / 6 * 0.4 / 0.8)
    assert result.arcs[0].stimulus == "again"
    assert sum(arc.cost for arc in result.arcs) == pytest.approx(1 - result.single_use_reliability.value)
    assert result.likeness.euclidean == pytest.approx(math.sqrt(1 / 9 + 2 / 36))
    assert result.likeness.discriminant == pytest.approx(0.5 * 0.5 * math.log2(3))


def test_no_failure_is_not_certainty_and_an_untested_arc_leaves_the_discriminant_undefined():
    result = assess(record("go stop", "go stop"))
    assert (result.reliability, result.steps_between_failures, result.likeness.discriminant) == (1, None, None)
    assert result.single_use_reliability.high < 1
    assert result.likeness.smoothed_discriminant > 0
    assert "1 of 3 arcs are untested" in result.warnings


def test_a_fix_resets_the_record_unless_it_is_kept():
    results = record("go:halt@1", "go stop@2", "go stop@2")
    assert [(r.uses, r.failures) for r in (assess(results), assess(results, across_fixes=True))] == [(2, 0), (3, 1)]
    assert [version.reliability for version in assess(results).versions] == [0, 1]


def test_an_arcs_own_prior_comes_before_the_default():
    result = assess(record("go stop", arcs=[Arc(*LOOP[0], 1, 98), *LOOP[1:]]), prior=Prior(1, 8))
    assert {a.stimulus: a.failure_probability for a in result.arcs} == {"go": 0.01, "again": 1 / 9, "stop": 0.1}


def test_an_unfinished_use_is_neither_a_pass_nor_a_failure():
    assert assess(record("go again again:")).reliability is None
    result = assess(record("go again again:", "go stop", "go: stop:"))
    assert (result.reliability, result.uses_passed.value, result.steps) == (1, 1, 4)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        ("go jump", "step 2 fits none"),
        ("go stop stop", "reached the end"),
        ("go:halt stop", "had halted"),
        ("go: stop:fail", "step 1 has no result"),
    ],
)
def test_a_step_that_cannot_be_is_refused(use, message):
    with pytest.raises(StepError, match=message):
        record(use)


def test_single_action_reliability_converges_to_that_of_the_arcs(shared_data):
    model = UsageModel.from_arcs(arcs_in(shared_data / "menu_usage_model.csv"))
    result = assess(simulated(model, 10_000, 0.01), confidence=0.999)
    action, use = result.single_action_reliability, result.single_use_reliability
    assert action.low < 0.99 < action.high < action.low + 0.001
    assert use.low < 0.589392 < use.high < use.low + 0.03
    assert result.reliability == pytest.approx(0.589392, abs=0.01)
    assert result.history[1].single_action_reliability.variance > 50 * action.variance


def test_variances_and_costs_agree_with_simulation():
    model, rng = shop(), np.random.default_rng(2)
    results = simulated(model, 400, 0.02)
    result, (passes, failures) = assess(results), results.counts()
    risks = rng.beta(failures + 1, passes + 1, (1000, len(passes)))
    assert result.single_action_reliability.variance == pytest.approx((risks @ model.arc_occupancy).var(), rel=0.15)
    drawn = [model.reliability(1 - row) for row in risks]
    use = result.single_use_reliability
    assert (use.low, use.value, use.high) == pytest.approx(np.quantile(drawn, [0.05, 0.5, 0.95]), abs=0.003)
    means = {(a.from_, a.stimulus, a.to): a.failure_probability for a in result.arcs}
    firsts = [next((step for step in use if rng.random() < means[step]), None) for use in walks(SHOP, 20_000)]
    for arc in result.arcs:
        assert firsts.count((arc.from_, arc.stimulus, arc.to)) / 20_000 == pytest.approx(arc.cost, abs=0.004)


def test_usage_finds_a_fault_on_a_busy_path_sooner_than_uniform_testing_and_a_rare_one_later(shared_data):
    model = UsageModel.from_arcs(arcs_in(shared_data / "menu_usage_model.csv"))

    def steps_to_find(tested, arc):
        steps = np.concatenate(random_sequences(tested, 3000))
        hits = np.flatnonzero(steps == arc)
        starts = np.flatnonzero(model.sources[steps[: hits[-1]]] == model.start)
        return np.mean(hits[np.searchsorted(hits, starts)] - starts)

    busy, rare = np.argmax(model.arc_visits), np.argmin(model.arc_visits)
    assert 3 * steps_to_find(model, busy) < steps_to_find(model.uniform(), busy)
    assert steps_to_find(model, rare) > 3 * steps_to_find(model.uniform(), rare)


def test_the_planned_probability_agrees_with_plain_simulation():
    model, uses = shop(), walks(SHOP, 10**9)
    point = next(p for p in plan(model, criterion=Criterion(tolerance=0.4)).curve if p.uses > 150)
    numbers, equal = {model.named(arc): arc for arc in range(len(SHOP))}, []
    for _ in range(400):
        counts = np.bincount([numbers[step] for _ in range(point.uses) for step in next(uses)], minlength=len(SHOP))
        equal.append((np.abs(counts / counts.sum() / model.arc_occupancy - 1) <= 0.4).all())
    assert 0.3 < point.approximate_equality == pytest.approx(np.mean(equal), abs=0.09)


def test_the_normal_limit_has_the_moments_of_the_walk():
    walked, drawn = (further_counts(shop(), uses, np.random.default_rng(1)) for uses in (100, 10_000))
    assert (walked % 1 == 0).all()
    assert drawn.mean(axis=0) / 100 == pytest.approx(walked.mean(axis=0), rel=0.06)
    assert drawn.std(axis=0)[1:] / 10 == pytest.approx(walked.std(axis=0)[1:], rel=0.12)


def test_testing_may_stop_once_the_plan_is_carried_out():
    needed = plan(shop()).uses_needed
    few, many = simulated(shop(), 30, 0), simulated(shop(), 3 * needed, 0)
    assert (assess(few).may_stop, assess(many).may_stop, plan(shop(), many).uses_needed) == (False, True, 0)


def test_modules_combine_by_their_usage():
    good, bad = record("go stop"), record("go:halt")
    whole = combine([Module("good", 3, good), Module("bad", 1, bad)]).single_action_reliability
    a, b = (assess(results).single_action_reliability for results in (good, bad))
    assert (whole.value, whole.variance) == pytest.approx(
        (0.75 * a.value + b.value / 4, (9 * a.variance + b.variance) / 16)
    )

import math
from collections import Counter
from itertools import pairwise, product

import numpy as np
import pytest

from failtrack.analytics.chain import Chain
from failtrack.analytics.usage import UsageModel, analyze_usage, generate, learn
from tests.support.usage import SHOP, arcs_in, shop, walks


def agrees(value, sample):
    """Within four standard errors."""
    return abs(np.mean(sample) - value) <= 4 * np.std(sample) / math.sqrt(len(sample)) + 1e-9


def test_hosains_menu(shared_data):
    result = analyze_usage(UsageModel.from_arcs(arcs_in(shared_data / "menu_usage_model.csv")), arc_reliability=0.99)
    states = {state.name: (state.occupancy, state.probability, state.visits) for state in result.states}
    assert (len(result.states), len(result.arcs)) == (23, 53)
    assert result.expected_steps == pytest.approx(94.74056, abs=5e-6)
    assert states["New"] == pytest.approx((0.228589, 0.509993, 21.88525), abs=5e-6)
    assert states["Print"] == pytest.approx((0.020826, 0.468685, 1.99390), abs=5e-6)
    assert result.reliability == pytest.approx(0.589392, abs=5e-7)


def test_every_figure_agrees_with_a_simulation():
    result, uses = analyze_usage(shop(), arc_reliability=0.97, all_pairs=True), list(walks(SHOP, 20_000))
    lengths, chances = np.array([len(use) for use in uses]), {arc[:3]: arc[3] for arc in SHOP}
    assert agrees(result.expected_steps, lengths)
    assert agrees(result.steps_variance, (lengths - lengths.mean()) ** 2)
    assert agrees(result.reliability, 0.97**lengths)
    bits = [-sum(math.log2(chances[step]) for step in use) for use in uses]
    assert agrees(result.use_entropy, bits)
    assert result.source_entropy == pytest.approx(sum(bits) / (lengths + 1).sum(), rel=0.01)
    for arc in result.arcs:
        step = arc.from_, arc.stimulus, arc.to
        counts = np.array([use.count(step) for use in uses])
        assert agrees(arc.visits, counts)
        assert agrees(0, counts - arc.occupancy * lengths)
        assert agrees(1 / arc.uses_to_occurrence, counts > 0)
        assert agrees(
            arc.first_visit_probability, [next((s for s in use if s[0] == step[0]), 0) == step for use in uses]
        )
    paths = [["Closed", *(step[2] for step in use)] for use in uses]
    run = np.concatenate(paths)
    for j, state in enumerate(result.states):
        counts, times = np.array([path.count(state.name) for path in paths]), np.flatnonzero(run == state.name)
        assert agrees(state.visits, counts)
        assert agrees(state.probability, counts > 0)
        assert agrees(0, counts - state.occupancy * (lengths + 1))
        assert agrees(state.recurrence_steps, np.diff(times))
        assert state.first_passage_steps == pytest.approx(result.pairs.first_passage_steps[0, j] * (j > 0), abs=1e-9)
        for i, other in enumerate(result.states):
            starts = np.flatnonzero(run[: times[-1]] == other.name)
            following, first = np.unique(np.searchsorted(times, starts, "right"), return_index=True)
            assert agrees(result.pairs.first_passage_steps[i, j], times[following] - starts[first])
            assert agrees(result.pairs.occurrences_between[i, j], np.diff(np.searchsorted(starts, times)))
            rests = [path[path.index(other.name) :] for path in paths[:3000] if other.name in path]
            assert agrees(result.pairs.visits[i, j], [rest.count(state.name) for rest in rests])
            assert agrees(result.pairs.probability[i, j], [state.name in rest for rest in rests])


@pytest.mark.parametrize(
    ("arcs", "options", "message"),
    [
        ("a b 1, b c 0.5, b a 0.4", {}, "those of 'b' to 0.9"),
        ("a z 1, lost z 1", {}, "no way leads from the start, 'a', to 'lost'"),
        ("a z 0.5, a b 0.5, b c 1, c b 1", {}, "trap: no way leads from 'b', 'c'"),
        ("a z 0.5, a b 0.5", {}, "'z', 'b' have no exits"),
        ("a z 0.5, a b 0.5", {"end": "z"}, "trap: no way leads from 'b'"),
        ("a b 1, b a 1", {}, "name the end"),
        ("a b 1, b c 0", {}, "those of 'b' to 0"),
        ("a b 1", {"start": "A"}, "the start, 'A', is not a state"),
        ("a b nan", {}, "not from 0 to 1"),
    ],
)
def test_what_is_not_a_usage_model_is_refused_by_name(arcs, options, message):
    with pytest.raises(ValueError, match=message):
        UsageModel.from_arcs([(a, "", b, float(p)) for a, b, p in map(str.split, arcs.split(","))], **options)


def test_a_named_end_ignores_its_way_back():
    assert UsageModel.from_arcs([*SHOP, ("Gone", "", "Closed", 1)], end="Gone").expected_steps == shop().expected_steps


@pytest.mark.parametrize("shape", ["line", "hub", "scattered"])
def test_each_way_of_solving_a_large_chain_balances(shape):
    size, rng = 6000, np.random.default_rng(1)
    sources = np.repeat(np.arange(size), 3)
    targets = (
        rng.integers(size, size=3 * size) if shape == "scattered" else (sources + np.tile([1, 2, -1], size)) % size
    )
    targets[2::3] *= shape != "hub"
    chain = Chain(size, sources, targets, np.full(3 * size, 0.333), 0)
    arriving = np.bincount(targets, chain.visits[sources] * 0.333, size) + (np.arange(size) == 0)
    assert chain.visits == pytest.approx(arriving, abs=1e-8)
    assert chain.collected(np.ones(size)) == pytest.approx(1000)


def test_a_large_model_works_out_only_the_states_asked_for():
    model = UsageModel.from_arcs([(str(n), "", str(n + step), 0.5) for n in range(6000) for step in (0, 1)])
    result = analyze_usage(model, states=["7"])
    assert (result.expected_steps, result.steps_variance) == pytest.approx((12_000, 12_000))
    assert (result.states[7].first_passage_steps, result.states[8].probability) == (pytest.approx(14), None)
    with pytest.raises(ValueError, match="at most 2,000 states"):
        analyze_usage(model, all_pairs=True)


@pytest.mark.parametrize("method", ["random", "probable", "cover"])
def test_sequences_are_whole_uses_and_repeat(method):
    suite = generate(shop(), method, 50, seed=3)
    for use in suite.sequences:
        assert (use.steps[0].from_, use.steps[-1].to) == ("Closed", "Gone")
        assert all(a.to == b.from_ for a, b in pairwise(use.steps))
    assert suite == generate(shop(), method, 50, seed=3)
    assert (suite == generate(shop(), method, 50, seed=4)) == (method != "random")


def test_the_most_probable_are_those_that_brute_force_finds():
    found, open_ = [], [("Closed", 1.0)]
    while open_:
        state, chance = open_.pop()
        found += [chance] * (state == "Gone")
        open_ += [(to, chance * p) for source, _, to, p in SHOP if source == state and chance * p > 1e-4]
    uses = generate(shop(), "probable", 150).sequences
    assert [use.probability for use in uses] == pytest.approx(sorted(found, reverse=True)[:150])
    assert len({tuple(use.steps) for use in uses}) == 150
    assert len(generate(UsageModel.from_arcs([("a", x, "b", 0.5) for x in "xy"]), "probable", 9).sequences) == 2


def test_the_cover_is_complete_and_as_short_as_can_be():
    arcs = [("a", "", "b", 1), ("b", "x", "c", 0.3), ("b", "y", "c", 0.3), ("b", "", "z", 0.4), ("c", "", "b", 0.5)]
    arcs += [("c", "", "z", 0.5)]
    balanced = (
        sum(times)
        for times in product(range(1, 4), repeat=6)
        if all(sum(n * ((a[0] == s) - (a[2] == s)) for n, a in zip(times, arcs, strict=True)) == 0 for s in "bc")
    )
    suite = generate(UsageModel.from_arcs(arcs), "cover")
    assert (suite.arcs_covered, suite.steps) == (6, min(balanced))
    assert generate(shop(), "cover").arcs_covered == len(SHOP)


def test_a_suite_past_the_limit_is_refused():
    for method in ("random", "probable"):
        with pytest.raises(ValueError, match="over 1,000,000 steps"):
            generate(shop(), method, 10**9)


def test_learning_from_generated_uses_gives_the_model_back():
    uses = [[(s.from_, s.stimulus, s.to) for s in use.steps] for use in generate(shop(), count=5000, seed=1).sequences]
    learned = {(a.from_, a.stimulus, a.to): a.probability for a in learn(uses, confidence=0.999).arcs}
    assert len(learned) == len(SHOP)
    assert all(learned[arc[:3]].low <= arc[3] <= learned[arc[:3]].high for arc in SHOP)


def test_learning_adds_a_start_and_an_end_under_free_names():
    learned = learn([[("Start", "", "End")], [("End", "", "Start")]])
    assert (learned.start, learned.end, learned.model.expected_steps) == ("(Start)", "(End)", 3)
    assert Counter(arc.stimulus for arc in learned.arcs) == {"start": 2, "": 2, "end": 2}

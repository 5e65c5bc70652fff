"""Fits against the published formulas, on simulated records."""

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.growth_coverage import coverage
from benchmarks.growth_simulation import END, MEANS, RATES, TRUTHS, simulate
from failtrack.analytics.growth import MODELS, FailureRecord, analyze, fit_model
from failtrack.analytics.growth.ranking import candidates


def textbook_likelihood(name, record, parameters):
    if name in RATES:
        rates, gaps = RATES[name](np.arange(1, len(record.times) + 2), **parameters), record.lengths
        alpha = parameters.get("alpha")
        law = stats.lomax(alpha, scale=alpha / rates) if alpha else stats.expon(scale=1 / rates)
        return law.logpdf(np.append(gaps, 0))[:-1].sum() + law.logsf(record.tail)[-1]

    def mean(t):
        return MEANS[name](t, **parameters)

    if record.kind == "counts":
        return stats.poisson.logpmf(record.counts, np.diff(mean(record.times), prepend=0)).sum()
    rates = (mean(record.times * (1 + 1e-5)) - mean(record.times * (1 - 1e-5))) / (2e-5 * record.times)
    return np.log(rates).sum() - mean(record.end)


def test_every_model_is_simulated():
    assert TRUTHS.keys() == MODELS.keys()


@pytest.mark.parametrize(("name", "counts"), [(n, c) for n in TRUTHS for c in (False, True) if n in MEANS or not c])
def test_the_fit_is_the_maximum_of_the_textbook_likelihood_in_any_unit(name, counts):
    record = simulate(name, np.random.default_rng(5)).record
    record = record.as_counts(END / 30) if counts else record
    fit = fit_model(name, record)
    found = np.array([fit.parameters[key] for key in TRUTHS[name]])

    def loss(change):
        with np.errstate(all="ignore"):
            return -textbook_likelihood(name, record, dict(zip(TRUTHS[name], found * np.exp(change), strict=True)))

    assert fit.log_likelihood == pytest.approx(-loss(0 * found), abs=1e-4)
    assert fit.log_likelihood >= textbook_likelihood(name, record, TRUTHS[name])
    better = optimize.minimize(loss, 0 * found, method="Nelder-Mead", options={"maxfev": 40})
    assert fit.log_likelihood > -better.fun - 1e-4
    for scale in (1e-9, 1e9):
        scaled = fit_model(name, FailureRecord(record.kind, record.times * scale, record.counts, END * scale))
        jacobian = 0 if counts else record.failures * np.log(scale)
        assert scaled.log_likelihood + jacobian == pytest.approx(fit.log_likelihood, abs=1e-5)


@pytest.mark.parametrize("name", [name for name in MEANS if "a" in TRUTHS[name]])
def test_parameters_come_back_from_a_long_record(name):
    truth = TRUTHS[name] | {"a": TRUTHS[name]["a"] * 2000}
    record = simulate(name, np.random.default_rng(1), truth).record.as_counts(END / 2000)
    fit = fit_model(name, record)
    assert {key: fit.parameters[key] for key in truth} == pytest.approx(truth, rel=0.3 if "yamada" in name else 0.05)


@pytest.mark.parametrize(
    ("name", "counts"), [("goel-okumoto", True), ("musa-okumoto", False), ("geometric", False), ("weibull", True)]
)
def test_90_percent_intervals_cover_85_to_95(name, counts):
    _, shares = coverage(name, 300, counts)
    assert all(0.85 <= share <= 0.95 for share in shares.values()), shares


@pytest.mark.parametrize("name", ["goel-okumoto", "musa-okumoto", "pareto", "jelinski-moranda", "yamada-exponential"])
def test_without_growth_the_limit_is_the_constant_model_and_nothing_is_predicted(name):
    record = FailureRecord.from_times(np.sqrt(np.arange(1, 41)))
    fit = fit_model(name, record)
    assert (fit.status, fit.limit) == ("no_finite_estimate", "constant")
    assert fit.log_likelihood == pytest.approx(40 * np.log(40 / record.end) - 40)
    with pytest.raises(ValueError, match="predicts nothing"):
        fit.outlook()


def test_a_boundary_with_finite_parameters():
    record = simulate("musa-okumoto", np.random.default_rng(0)).record
    fit, limit = fit_model("hossain-dahiya", record), fit_model("goel-okumoto", record)
    assert (fit.status, fit.limit, fit.parameters["c"]) == ("boundary", "goel-okumoto", 0)
    assert fit.log_likelihood == pytest.approx(limit.log_likelihood)


def test_a_stray_failure_far_in_the_tail_keeps_its_true_likelihood():
    record = FailureRecord.from_counts([4000, 3000, 200] + [0] * 36 + [1])
    fit = fit_model("rayleigh", record)
    a, b, t = fit.parameters["a"], fit.parameters["b"], record.times
    logs = np.log(a) - b * (t - 1) ** 2 + np.log(-np.expm1(-b * (2 * t - 1)))
    expected = record.counts @ logs - a - np.sum([stats.poisson.logpmf(n, 1) * -1 - 1 for n in record.counts])
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    "record",
    [
        FailureRecord.from_times([], 10),
        FailureRecord.from_times([5]),
        FailureRecord.from_times([0, 0, 0, 0], 10),
        FailureRecord.from_times([3] * 12),
        FailureRecord.from_times([0, 1, 2, 4, 8, 16, 32, 64, 1e12]),
        FailureRecord.from_counts([30, 0, 0, 0, 0, 0, 0, 0, 0]),
        FailureRecord.from_counts([0, 0, 0, 0, 0, 0, 0, 0, 30]),
        FailureRecord.from_counts([7]),
        FailureRecord.from_counts([0, 0]),
    ],
)
def test_degenerate_records_get_a_status_for_every_model(record):
    result = analyze(record)
    assert len(result.models) == len(MODELS)
    for model in result.models:
        assert (model.status == "ok") == (model.reason is None) == (model.prediction is not None)
        assert model.log_likelihood is None or np.isfinite(model.log_likelihood)


def test_times_and_counts_are_never_ranked_together():
    record = FailureRecord.from_gaps([1, 2, 4, 8, 16])
    with pytest.raises(ValueError, match="cannot be ranked"):
        candidates([fit_model("constant", record), fit_model("constant", record.as_counts())])

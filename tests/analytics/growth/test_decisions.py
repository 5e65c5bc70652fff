"""Trend tests, predictions and verdicts, against worked values and closed forms."""

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.growth_coverage import decisions
from benchmarks.growth_simulation import END, simulate
from failtrack.analytics import growth
from failtrack.analytics.growth import FailureRecord, Goal, Part, Team, analyze, certify, fit_model, predict
from failtrack.analytics.growth.goodness import chi_square, kolmogorov_smirnov
from failtrack.analytics.growth.least_squares import grouped_intensities
from failtrack.analytics.growth.quality import predictive_quality
from failtrack.analytics.growth.trends import running_laplace, running_mean
from tests.support.needs import ROOT

SLIDES = FailureRecord.from_times([10, 19, 32, 43, 58, 70, 88, 103, 125, 150, 169, 199, 231, 256, 296])
T1 = FailureRecord.from_times(np.loadtxt(ROOT / "examples" / "system_t1.csv", delimiter=",", skiprows=1)[:, 1])


def drawn(name, seed=0):
    return simulate(name, np.random.default_rng(seed)).record


def test_the_textbooks_least_squares():
    printed = [0.0045, 0.0026, 0.0182, 0.0047, 0.0040, 0.0020, 0.0056, 0.0032, 0.0023, 0.0035]
    points, table = growth.fit_line(range(0, 50, 5), printed), growth.least_squares(T1)
    assert (points.lambda0, points.nu0) == pytest.approx((0.0073891, 71.382), rel=2e-5)
    assert (table.lambda0, table.nu0) == pytest.approx((0.0053621, 95.655), rel=2e-5)


def test_relative_least_squares_matches_a_general_solver():
    mu, rates = grouped_intensities(T1)
    found = optimize.least_squares(lambda p: rates / (p[0] / 1000 * (1 - mu / p[1])) - 1, [5, 90], ftol=1e-14).x
    line = growth.least_squares(T1, error="relative")
    assert (line.lambda0 * 1000, line.nu0) == pytest.approx(found, rel=1e-4)


def test_the_textbooks_planning():
    assert growth.basic_distance(0.0074, 70, 0.002, 0.001).exposure == pytest.approx(6556.8, abs=0.05)
    assert (Team(3, 8, 4).person_hours(10, 25), Team(3, 8, 4).calendar_hours(10, 25)) == (180, 60)


@pytest.mark.parametrize("name", ["goel-okumoto", "musa-okumoto"])
def test_the_way_to_the_objective_is_musas_closed_form(name):
    record = drawn(name)
    fit = fit_model(name, record)
    result = predict(fit.outlook(), record, Goal(objective=0.01, mission=7, kloc=20, team=Team(3, 8, 4)))
    p, present, effort = fit.parameters, result.intensity.value, result.to_objective
    if name == "goel-okumoto":
        distance = growth.basic_distance(p["lambda0"], p["nu0"], present, 0.01)
        assert present == pytest.approx(p["a"] * p["b"] * np.exp(-p["b"] * END))
        assert result.fault_density.value == pytest.approx((p["a"] - record.failures) * 0.95 / 20)
        assert result.reliability.value == pytest.approx(np.exp(present / p["b"] * np.expm1(-7 * p["b"])))
    else:
        distance = growth.logarithmic_distance(p["theta"], present, 0.01)
        assert (result.remaining_faults.value, result.remaining_faults.reason) == (None, "failures may never end")
    assert (effort.exposure.value, effort.failures.value) == pytest.approx((distance.exposure, distance.failures), 1e-4)
    assert effort.exposure.low < effort.exposure.value < effort.exposure.high
    assert effort.calendar_hours.value == pytest.approx((8 * distance.exposure + 4 * distance.failures) / 3, 1e-4)


@pytest.mark.parametrize("name", [name for name, model in growth.MODELS.items() if name != "constant"])
def test_a_forecasts_intensity_is_the_slope_of_its_failures(name):
    curve = fit_model(name, drawn(name, 5)).curve()
    slope = np.diff(curve.expected(np.array([499.0, 501.0]))[0]) / 2
    assert curve.intensity(np.array([500.0]))[0] == pytest.approx(slope, rel=1e-4)
    assert curve.expected(np.zeros(1))[0, 0] == pytest.approx(0, abs=1e-6)
    if np.isfinite(remaining := curve.remaining()[0, 0]):
        assert curve.expected(np.array([1e12]))[0, 0] == pytest.approx(remaining, rel=1e-4)


def test_the_next_failures_of_a_constant_rate_follow_the_f_distribution():
    record = drawn("constant")
    third = predict(fit_model("constant", record).outlook(), record, Goal()).next_failures[2]
    exact = stats.f.ppf([0.5, 0.05, 0.95], 6, 2 * record.failures) * 3 * END / record.failures
    assert (third.value, third.low, third.high) == pytest.approx(exact, rel=0.04)


def test_trend_tests():
    trends = growth.trend_tests(SLIDES)
    assert trends.laplace == running_laplace(SLIDES)[-1] == pytest.approx(-1.62331, abs=1e-5)
    assert running_mean(SLIDES)[[0, -1]] == pytest.approx([10, 296 / 15])
    statistic = 2 * np.log(296 / SLIDES.times).sum()
    assert trends.mil_hdbk_189.p_value == pytest.approx(2 * stats.chi2.sf(statistic, 28))
    assert trends.lewis_robinson.statistic == pytest.approx(-1.62331 / stats.variation(SLIDES.lengths, ddof=1), 1e-5)
    assert running_laplace(FailureRecord.from_counts([2, 3, 2, 1, 2, 1, 1, 1, 1]))[-1] == pytest.approx(-1.24212, 1e-5)


@pytest.mark.parametrize(
    ("counts", "span"),
    [
        ([20, 15, 12, 9, 6, 4, 3, 2], (0, 8)),
        ([2, 5, 12, 25, 30, 14, 9, 5, 3, 1], (4, 10)),
        ([9, 11, 10, 9, 10, 11, 10], (None, None)),
        ([40, 25, 15, 8, 4, 2, 1, 1, 20], (0, 6)),
    ],
)
def test_the_suggested_range(counts, span):
    found = growth.trend_tests(FailureRecord.from_counts(counts)).growth_range
    assert (found.start, found.end) == span


def test_no_release_rests_on_a_record_that_ends_in_a_rise():
    record = FailureRecord.from_counts([400, 250, 150, 80, 40, 20, 10, 5, 2, 1, 1, 1, 40])
    assert analyze(record, Goal(objective=20), models=["goel-okumoto"]).verdict.decision == "undecided"


def test_the_verdict_turns_at_half_the_objective():
    record, models = drawn("goel-okumoto"), ["goel-okumoto"]
    present = analyze(record, models=models).prediction.intensity
    at_high, short = (
        analyze(record, Goal(objective=2 * x), models=models) for x in (present.high, present.value * 0.99)
    )
    assert (at_high.verdict.decision, short.verdict.decision) == ("release", "continue")
    assert at_high.verdict.confidence == pytest.approx(0.95, abs=0.005)
    corrected = analyze(record, models=models, unreported=0.2).prediction.intensity
    assert corrected.value == pytest.approx(present.value / 0.8)


def test_parts_add_up_with_their_weights():
    old, new = drawn("constant"), drawn("constant", 1).between(600)
    total = analyze(old, models=["constant"], parts=[Part("old", old), Part("new", new, 0.5, 600)]).prediction.intensity
    assert total.value == pytest.approx(old.failures / END + 0.5 * new.failures / 400)
    deviation = np.sqrt(old.failures / END**2 + 0.25 * new.failures / 400**2)
    assert total.high - total.low == pytest.approx(2 * 1.645 * deviation, rel=0.08)


def test_the_true_model_wins_and_a_wrong_one_fails_its_tests():
    record = drawn("musa-okumoto")
    result = analyze(record, models=["rayleigh", "constant", "musa-okumoto"], rank_by="prequential")
    assert (result.best, result.ranked_by) == ("musa-okumoto", "prequential")
    right, wrong = fit_model("musa-okumoto", record), fit_model("constant", record)
    assert kolmogorov_smirnov(wrong).statistic == pytest.approx(stats.kstest(record.times / END, "uniform").statistic)
    assert min(chi_square(right).p_value, kolmogorov_smirnov(right).p_value) > 0.05 > 1e6 * chi_square(wrong).p_value


def test_prequential_figures_use_only_the_past():
    gaps, seen = SLIDES.lengths[7:], np.arange(7, 15)
    rates = seen / SLIDES.times[6:-1]
    quality = predictive_quality(growth.MODELS["constant"], SLIDES)
    assert quality.prequential == pytest.approx(stats.expon.logpdf(gaps, scale=1 / rates).sum())
    assert quality.u_plot == pytest.approx(stats.kstest(-np.expm1(-rates * gaps), "uniform").statistic)
    missed = 12 / 199 * (SLIDES.times[12:] - 199) - [1, 2, 3]
    assert quality.holdout_error == pytest.approx(np.sqrt(np.mean(missed**2)))


def test_the_slides_certifications():
    accepted = certify(FailureRecord.from_times([0.1875, 0.3125, 1.25]), 4)
    assert (accepted.decision, accepted.decided_at.failures) == ("accept", 2)
    assert accepted.decided_at.normalized == pytest.approx(3.5835, abs=1e-4)
    rejected = certify(FailureRecord.from_times([4000, 6000, 10_000, 11_000, 12_000, 15_000]), 1e-4)
    assert (rejected.decision, rejected.decided_at.failures, rejected.exposure_needed) == ("reject", 5, None)


def test_the_exposure_still_needed_is_just_enough():
    needed = certify(FailureRecord.from_times([1, 2]), 0.5).exposure_needed
    ends = [certify(FailureRecord.from_times([1, 2], 2 + needed * share), 0.5).decision for share in (0.999, 1.001)]
    assert ends == ["continue", "accept"]


def test_the_charts_error_rates_are_within_walds_bounds():
    assert decisions(1, 2000)[1] < 0.1 / 0.9
    assert decisions(2, 2000)[0] < 0.1 / 0.9


def test_conversions_keep_the_totals():
    counts = SLIDES.as_counts(30)
    assert counts.counts.tolist() == [2, 3, 2, 1, 2, 1, 1, 1, 1, 1]
    assert counts.as_times().as_counts(30).counts.tolist() == counts.counts.tolist()
    assert counts.as_counts(90).counts.tolist() == [7, 4, 3, 1]
    assert counts.between(45, 200).counts.tolist() == [2, 1, 2, 1]
    for record in (SLIDES, counts):
        smooth = record.smoothed(5)
        assert (smooth.failures, smooth.times[-1]) == pytest.approx((15, 296))
        assert np.diff(smooth.lengths / smooth.counts).std() < np.diff(record.lengths / record.counts).std() / 2

"""The report of `failtrack analyze`."""

from collections.abc import Sequence

from failtrack.analytics.growth import Analysis, Prediction
from failtrack.analytics.growth.goodness import Significance
from failtrack.analytics.growth.prediction import RELEASE_RATIO, Effort, singular
from failtrack.analytics.growth.selection import ModelResult
from failtrack.reports import growth_charts
from failtrack.reports.document import Block, Document, Facts, ReportSection, ReportTable, Tone
from failtrack.reports.words import UNDEFINED, chance, counted, fact, fixed, interval, number, percent, sentence

_TONES: dict[str, Tone] = {"release": "good", "continue": "warn", "undecided": "muted"}
_CRITERIA = {"aic": "AIC", "bic": "BIC", "prequential": "prequential likelihood", "holdout": "hold-out error"}


def growth_report(analysis: Analysis, name: str) -> Document:
    form = "failure times" if analysis.kind == "times" else "counts in intervals"
    subject = f"{counted(analysis.failures, 'failure')} in {number(analysis.end, 6)} {analysis.unit}, as {form}"
    if analysis.objective:
        subject += f"; λF = {number(analysis.objective, 4)} per {singular(analysis.unit)}"
    sections = [
        ReportSection("Prediction", [*_prediction(analysis), *growth_charts.forecast_charts(analysis)]),
        ReportSection("Parts", _parts(analysis)),
        ReportSection("Trend", [_trend(analysis), *growth_charts.trend_charts(analysis.selection.record)]),
        ReportSection("Models", _models(analysis)),
        ReportSection(
            "Predictive quality and fit", [_quality(analysis.models), *growth_charts.quality_charts(analysis)]
        ),
        ReportSection("Musa's basic model by least squares", _lines(analysis)),
    ]
    tone = _TONES[analysis.verdict.decision]
    return Document(f"Reliability growth of {name}", subject, headline(analysis), tone, sections, analysis.warnings)


def headline(analysis: Analysis) -> str:
    verdict, prediction = analysis.verdict, analysis.prediction
    if prediction is None:
        return f"Undecided: {verdict.reason}."
    if prediction.ratio is None or prediction.to_release is None:
        _, value, limits = fact("", prediction.intensity)
        return f"The intensity is now {value} ({limits}). Give --objective for a release verdict."
    ratio = f"λ/λF is {number(prediction.ratio.value)} ({interval(prediction.ratio)})"
    sure = f"The confidence that it is at most {RELEASE_RATIO} is {percent(verdict.confidence, 0)}."
    if verdict.decision == "undecided":
        return f"Undecided: by the models {ratio}, but {verdict.reason}. {sure}"
    if verdict.decision == "release":
        return f"Release: {ratio}. {sure}"
    if (prediction.ratio.value or 0) <= RELEASE_RATIO:
        return f"Continue testing: {ratio}, but {verdict.reason}. {sure}"
    further = prediction.to_release.exposure.value
    ahead = f"About {number(further)} more {analysis.unit} should get there." if further else "It may never get there."
    return f"Continue testing: {ratio}. {sure} {ahead}"


def _prediction(analysis: Analysis) -> list[Block]:
    prediction = analysis.prediction
    if prediction is None:
        return []
    basis = "the sum of the parts" if analysis.parts else "the weighted combination of the models"
    added = f", with {percent(analysis.unreported, 0)} of failures unreported" if analysis.unreported else ""
    return [
        f"From {basis}{added}. Intervals are {prediction.intensity.confidence:.0%}.",
        _facts(prediction, _if_finite(analysis)),
    ]


def _if_finite(analysis: Analysis) -> list[tuple[str, str, str]]:
    """When the models disagree on whether failures end, what the best of those that think so expects."""
    if analysis.prediction and analysis.prediction.remaining_failures.value is None and not analysis.parts:
        for model in analysis.models:
            if model.prediction and model.weight > 0.01 and model.prediction.remaining_failures.value is not None:
                return [fact(f"  by {model.name} alone", model.prediction.remaining_failures, unit=False)]
    return []


def _facts(prediction: Prediction, if_finite: list[tuple[str, str, str]]) -> Facts:
    mission = f"Reliability over {number(prediction.mission)} {prediction.mttf.unit}"
    rows = [
        fact("Present intensity", prediction.intensity),
        fact("MTTF", prediction.mttf),
        fact(mission, prediction.reliability, unit=False),
        fact("Remaining failures", prediction.remaining_failures, unit=False),
        *if_finite,
        fact("Remaining faults", prediction.remaining_faults, unit=False),
        *([fact("Fault density", prediction.fault_density)] if prediction.fault_density else []),
        fact("Next failure in", prediction.next_failures[0]),
        fact("Fifth next failure in", prediction.next_failures[4]),
        *_effort("to λF", prediction.to_objective),
        *_effort("to release", prediction.to_release),
    ]
    return Facts(rows)


def _effort(goal: str, effort: Effort | None) -> list[tuple[str, str, str]]:
    if effort is None:
        return []
    if effort.exposure.high == 0:
        return [(f"Exposure {goal}", "none", "already there")]
    figures = {"Exposure": effort.exposure, "Failures": effort.failures, "Calendar time": effort.calendar_hours}
    return [fact(f"{label} {goal}", figure, unit=label != "Failures") for label, figure in figures.items() if figure]


def _parts(analysis: Analysis) -> list[Block]:
    rows = [
        [
            *(part.name, number(part.start, 6), number(part.weight), number(part.failures), part.best or UNDEFINED),
            *((number(part.intensity.value), interval(part.intensity)) if part.intensity else (UNDEFINED, "")),
        ]
        for part in analysis.parts
    ]
    header = ("Part", "Start", "Weight", "Failures", "Best model", "Intensity", "Interval")
    return [ReportTable(header, rows, left=(0, 4))] if rows else []


def _trend(analysis: Analysis) -> Facts:
    def test(label: str, result: Significance) -> list[tuple[str, str, str]]:
        return [] if result.reason else [(label, fixed(result.statistic), f"p {chance(result.p_value)}")]

    trend, span = analysis.trend, analysis.trend.growth_range
    where = "nowhere" if span.start is None else f"{number(span.start, 6)} to {number(span.end, 6)}"
    return Facts(
        [
            ("Laplace factor", fixed(trend.laplace), trend.direction or trend.reason or ""),
            *test("MIL-HDBK-189", trend.mil_hdbk_189),
            *test("Lewis-Robinson", trend.lewis_robinson),
            ("Growth models apply", where, span.reason),
        ]
    )


def _models(analysis: Analysis) -> list[Block]:
    sound = [model for model in analysis.models if model.prediction]
    rows = [
        [
            *(model.name, percent(model.weight, 1), fixed(model.log_likelihood), fixed(model.aic), fixed(model.bic)),
            number(prediction.intensity.value),
            number(prediction.remaining_failures.value),
            ", ".join(f"{name} {number(value, 5)}" for name, value in model.parameters.items()),
        ]
        for model in sound
        if (prediction := model.prediction)
    ]
    rest = [
        [model.name, model.status.replace("_", " "), fixed(model.log_likelihood), sentence(model.reason or "?")]
        for model in analysis.models
        if not model.prediction
    ]
    order = f"Ranked by {_CRITERIA.get(analysis.ranked_by, analysis.ranked_by)}."
    if len({model.family for model in sound}) > 1:
        order += " Poisson models and models of the gaps are ranked together: both give the density of these times."
    header = ("Model", "Weight", "ln L", "AIC", "BIC", "Intensity", "Remaining", "Parameters")
    blocks: list[Block] = [order, ReportTable(header, rows, left=(0, 7))] if rows else []
    return blocks + ([ReportTable(("Predicts nothing", "Status", "ln L", "Why"), rest, left=(0, 1, 3))] if rest else [])


def _quality(models: Sequence[ModelResult]) -> Block:
    rows = [
        [
            model.name,
            fixed(quality.prequential),
            *(fixed(distance, 3) for distance in (quality.u_plot, quality.y_plot)),
            number(quality.holdout_error),
            *(chance(test.p_value if test else None) for test in (model.kolmogorov_smirnov, model.chi_square)),
        ]
        for model in models
        if (quality := model.quality)
    ]
    header = ("Model", "Prequential ln L", "u-plot", "y-plot", "Hold-out error", "Kolmogorov p", "Chi-square p")
    return ReportTable(header, rows, brief=5) if rows else "No model has a fit to judge."


def _lines(analysis: Analysis) -> list[Block]:
    rows = [
        (f"{line.error.capitalize()} error", UNDEFINED, line.reason)
        if line.reason
        else (f"{line.error.capitalize()} error", f"λ0 {number(line.lambda0, 5)}, ν0 {number(line.nu0, 5)}", "")
        for line in analysis.least_squares
    ]
    return ["These have no likelihood, and are not ranked with the models.", Facts(rows)]

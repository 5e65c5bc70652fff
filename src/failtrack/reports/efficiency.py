"""The report of `failtrack coverage efficiency`."""

import numpy as np

from failtrack.analytics.coverage import Efficiency, Releases
from failtrack.analytics.estimate import Estimate
from failtrack.reports.document import (
    Block,
    ChartAxis,
    Document,
    Facts,
    Mark,
    ReportChart,
    ReportSection,
    ReportTable,
    Series,
    Tone,
)
from failtrack.reports.words import counted, fact, fixed, number, p_value, percent, sentence, with_interval

_COVERAGE = ChartAxis("Coverage", percent=True)


def efficiency_report(result: Efficiency, releases: Releases | None, name: str) -> Document:
    shipped, reasons = result.shipped_defects, result.reasons
    total = Estimate(result.total_defects, result.total_defects_low, result.total_defects_high, "")
    facts = [
        fact("Total defects", total),
        fact("Would ship if testing stopped now", shipped, unit=False),
        ("The same, with replacement", number(result.shipped_with_replacement), "had tests been free to repeat"),
        fact("Constant efficiency", result.fits[0].efficiency),
        ("Average efficiency", number(result.average_efficiency), reasons.get("average_efficiency", "")),
        ("Average learning factor", number(result.average_learning_factor), ""),
    ]
    fits = [
        (fit.method.replace("-", " "), with_interval(fit.total_defects), with_interval(fit.efficiency))
        for fit in result.fits
    ]
    header = ("Coverage", "Failures", "So far", "Efficiency", "Learning factor", "Left", "Left, with replacement")
    steps = [
        (
            percent(step.coverage, 1),
            *(number(n, 4) for n in (step.failures, step.cumulative_failures)),
            fixed(step.efficiency),
            fixed(step.learning_factor, 3),
            *(fixed(n, 1) for n in (step.left_without_replacement, step.left_with_replacement)),
        )
        for step in result.steps
    ]
    sections = [
        ReportSection(
            "Estimates", [Facts(facts), *_charts(result), ReportTable(("Fitted by", "Defects", "Efficiency"), fits)]
        ),
        ReportSection("Releases", _releases(releases) if releases else []),
        ReportSection("Steps", [ReportTable(header, steps, ())]),
    ]
    subject = f"{counted(result.failures, 'failure')} at {percent(result.coverage, 1)} coverage"
    headline = f"If testing stopped now, the defects that would ship are {with_interval(shipped)}."
    if shipped.value is None:
        headline = sentence(f"The defects that would ship are unknown: {shipped.reason}")
    tone: Tone = "muted" if shipped.value is None else "accent"
    return Document(f"Testing efficiency of {name}", subject, headline, tone, sections, result.warnings)


def _charts(result: Efficiency) -> list[ReportChart]:
    def column(name: str) -> list[float]:
        return list(np.array([getattr(step, name) for step in result.steps], dtype=np.float64))

    x, ahead = column("coverage"), np.linspace(result.steps[0].coverage, 1, 200)
    found = [Series(x, column("cumulative_failures"), "observed", "muted", "points")]
    if (fitted := result.fitted(ahead)) is not None:
        found.append(Series(ahead, fitted, "constant efficiency"))
    marks = [Mark("x", result.coverage, "now")] * (result.coverage < 0.97)
    charts = [ReportChart("Failures against coverage", _COVERAGE, ChartAxis("Failures"), found, marks)]
    if result.total_defects is None:
        return charts
    efficiency = [Series(x, column("efficiency"), style="points")]
    left = [
        Series(x, column("left_without_replacement"), "without replacement"),
        Series(x, column("left_with_replacement"), "with replacement", "second"),
    ]
    average = [Mark("y", result.average_efficiency or 0, "mean")]
    learning = [Series(x, column("learning_factor"), style="points")]
    return [
        *charts,
        ReportChart("Defects left", _COVERAGE, ChartAxis("Defects"), left),
        ReportChart("Testing efficiency of each step", _COVERAGE, ChartAxis("Efficiency"), efficiency, average),
        ReportChart("Learning factor, which ignores coverage", _COVERAGE, ChartAxis("Share of defects left"), learning),
    ]


def _releases(compared: Releases) -> list[Block]:
    rows = [
        (
            own.release,
            percent(own.coverage, 1),
            number(own.average_efficiency),
            *map(with_interval, (own.efficiency, own.shipped_defects, own.field_intensity)),
        )
        for own in compared.releases
    ]
    both = [own for own in compared.releases if None not in (own.average_efficiency, own.field_intensity.value)]
    unit = next((own.field_intensity.unit for own in both), "")
    header = ("Release", "Coverage", "Average efficiency", "Constant efficiency", "Shipped", f"Field failures {unit}")
    note = compared.reason or f"{p_value(compared.p_value)}; below 0, better tested releases failed less"
    blocks: list[Block] = [ReportTable(header, rows), Facts([("Rank correlation", fixed(compared.correlation), note)])]
    x, y = [own.average_efficiency or 0 for own in both], [own.field_intensity.value or 0 for own in both]
    points = Series(x, y, style="points", labels=[own.release for own in both])
    chart = ReportChart(
        "Field quality against efficiency", ChartAxis("Average efficiency"), ChartAxis(header[-1]), [points]
    )
    return blocks + [chart] * bool(both)

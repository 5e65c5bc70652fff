"""Plain tables for the three coverage commands."""

import re
from dataclasses import dataclass

import numpy as np

from failtrack import limits
from failtrack.analytics.arrays import Floats
from failtrack.analytics.coverage import Attributes, Gain, Run, coverage_gains
from failtrack.analytics.coverage.risk import SHARES
from failtrack.ingest.files.columns import Columns, Layout, ReadOptions, read_columns
from failtrack.ingest.files.coverage.measurement import Measurement
from failtrack.ingest.files.headers import time_unit
from failtrack.ingest.files.outcomes import RESULT_HEADERS, outcomes
from failtrack.ingest.files.source import Source
from failtrack.times import unit_name

_COVERAGE = "coverage cumulativecoverage totalcoverage cov q"
_MEASURES = {name: f"{name}coverage" for name in ("line", "statement", "block", "branch", "decision", "cuse", "puse")}
_FAILURES = "failures failurecount newfailures fc defects faults defectsfound errors count"
_CUMULATIVE = "cumulativefailures cumfailures cfc cumulativedefects cumulativefaults totalfailures failuressofar"
_PROGRESS = Layout(
    coverage=f"{_COVERAGE} {' '.join(_MEASURES.values())} covered constructscovered testsrun testsexecuted",
    cumulative_failures=_CUMULATIVE,
    failures=_FAILURES,
    total="total totalconstructs constructs planned plannedtests totallines k",
    release="release version build",
    field_intensity="fieldintensity fieldquality fieldfailurerate",
)
_TESTS = Layout(
    test="test testcase testname testid name case id run",
    effort="effort duration time executiontime elapsed seconds minutes hours",
    result=RESULT_HEADERS,
    failures=f"{_FAILURES} failure failed fail",
    cumulative_failures=_CUMULATIVE,
    covers="covers covered blocks lines coveredblocks coveredlines blockscovered linescovered",
    new_coverage="newcoverage coveragegain gain coverageincrease addedcoverage newlines newblocks",
    useful="useful increasescoverage increasedcoverage addscoverage",
    coverage=_COVERAGE,
    **{f"{name}_coverage": header for name, header in _MEASURES.items()},
)
_KINDS = {"blocks": "blocks block", "decisions": "decisions branches", "c_uses": "cuses cuse", "p_uses": "puses puse"}
_LINES = Layout(
    file="file filename path sourcefile module",
    line="line linenumber lineno",
    function="function method procedure",
    visits="visits hits executions count covered",
    **_KINDS,
    **{
        f"{kind}_covered": " ".join(f"{word}covered covered{word}" for word in usual.split())
        for kind, usual in _KINDS.items()
    },
)


@dataclass(frozen=True)
class Progress:
    """One release's testing: the share covered and the failures so far, row by row."""

    coverage: Floats
    failures: Floats
    field_intensity: float | None


def read_progress(source: Source, options: ReadOptions, total: float | None) -> dict[str, Progress]:
    """By release, which is "" if the table names none."""
    table = read_columns(source, _PROGRESS, options)
    table.refuse_total()
    coverage, releases = _shares(table, total), np.array(table.text("release", filled="release" in table))
    cumulative = "cumulative_failures" in table or "failures" not in table
    failures = table.numbers("cumulative_failures") if cumulative else table.numbers("failures", 0)
    field = table.numbers("field_intensity", np.nan)
    names = list(dict.fromkeys(releases.tolist()))
    if len(names) > limits.RELEASES_COMPARED:
        raise source.error(f"has over {limits.RELEASES_COMPARED} releases; --column release= takes it as one")
    progress = {}
    for name in names:
        rows = np.flatnonzero(releases == name)
        seen = failures[rows] if cumulative else np.cumsum(failures[rows])
        for column, values in (("coverage", coverage[rows]), ("cumulative_failures", seen)):
            if (falls := np.diff(values) < 0).any():
                raise table.error(int(rows[1:][falls][0]), "is below the row before; give the total so far", column)
        given = field[rows][~np.isnan(field[rows])]
        progress[name] = Progress(coverage[rows], seen, float(given[-1]) if len(given) else None)
    return progress


def _shares(table: Columns, total: float | None) -> Floats:
    cells = table.text("coverage", filled=True)
    numbers = table.numbers("coverage", fractions=True)
    spelt = np.array(["%" in cell or "/" in cell for cell in cells])
    whole: float | Floats = 1.0
    if table.in_percent("coverage"):
        whole = 100
    elif total is not None or "total" in table:
        whole = table.numbers("total") if total is None else total
        if not np.all(np.greater(whole, 0)):
            raise table.source.error("the total must be above 0")
    elif numbers[~spelt].max(initial=0) > 1 + 1e-9:
        whole = 100
        if numbers.max() <= whole:
            table.source.notes.append("Coverage is read as a percentage; for a count, give --total.")
    shares = numbers / np.where(spelt, 1, whole)
    table.refuse(shares > 1 + 1e-9, "coverage", "is more than all there is to cover; give that with --total")
    return shares


def read_runs(source: Source, options: ReadOptions) -> tuple[list[Run], str]:
    """A row for each test, in the order run. With the unit of effort."""
    table = read_columns(source, _TESTS, options)
    if "result" in table:
        column = table.found["result"]
        skipped = {cell for cell, result in zip(table.text("result"), outcomes(table), strict=True) if not result}
        table.keep(lambda cells: cells[column] not in skipped - {""})
    if not 0 < len(table) <= limits.TESTS:
        raise source.error(f"has {len(table):,} tests that ran; it needs from 1 to {limits.TESTS:,}")
    table.refuse_total("test")
    names = [name or f"test {n}" for n, name in enumerate(table.text("test"), 1)]
    effort, unit = np.ones(len(table)), "tests"
    if "effort" in table:
        effort, length = table.numbers("effort"), time_unit(table.title("effort"))
        unit = unit_name(length) if length else "units"
    rows = zip(names, effort.tolist(), map(int, _failures(table)), _gains(table), strict=True)
    return [Run(*row) for row in rows], unit


def _failures(table: Columns) -> Floats:
    if "failures" in table:
        return _counts(table, "failures")
    if "cumulative_failures" in table:
        return _rises(table, "cumulative_failures", table.whole_numbers("cumulative_failures"))
    return np.array([result in ("fail", "halt") for result in outcomes(table)], dtype=np.float64)


def _counts(table: Columns, name: str) -> Floats:
    """Whole numbers, or yes and no."""
    worded = any(cell[:1].isalpha() for cell in table.text(name))
    return table.flags(name).astype(np.float64) if worded else table.whole_numbers(name, 0)


def _rises(table: Columns, name: str, totals: Floats) -> Floats:
    rises = np.diff(totals, prepend=0)
    table.refuse(rises < 0, name, "is below the row before; give the total so far")
    return rises


def _gains(table: Columns) -> list[Gain]:
    """A test is useful if it raises any kind of coverage."""
    totals = [name for name in table.found if name.endswith("coverage") and name != "new_coverage"]
    if "useful" in table:
        new = table.flags("useful") * 1.0
    elif "new_coverage" in table:
        new = table.numbers("new_coverage", 0)
    elif totals:
        new = np.sum([_rises(table, name, table.numbers(name, fractions=True)) for name in totals], axis=0)
    elif "covers" in table:
        return coverage_gains(_listed(table))
    else:
        return coverage_gains(_visited(table))
    return [Gain(amount) for amount in new.tolist()]


def _listed(table: Columns) -> list[list[str]]:
    covered = [re.findall(r"""[^\s,;|\[\]"']+""", cell) for cell in table.text("covers")]
    if all(len(items) == 1 and items[0].isdecimal() for items in covered) and table.title("covers") != "covers":
        raise table.source.error(
            f"column {table.title('covers')!r} could list what each test covers, or count it; "
            "name it `covers`, or for a total so far `coverage`"
        )
    return covered


def _visited(table: Columns) -> list[list[int]]:
    """From a column of visits for each block, with a header such as "block 3"."""
    blocks = [n for n, cell in enumerate(table.header) if cell[-1:].isdecimal() and n not in table.found.values()]
    if len(blocks) < 2:
        table.require("coverage")
    table.found |= {f"block {n}": n for n in blocks}
    visits = np.array([table.numbers(f"block {n}", 0) for n in blocks])
    return [np.flatnonzero(own).tolist() for own in visits.T]


def read_line_table(source: Source, options: ReadOptions) -> Measurement:
    """A row for each line. Without a count of those covered, a visited line's blocks are, and the rest are not."""
    table, measured = read_columns(source, _LINES, options), Measurement(source)
    table.refuse_total()
    files, lines = [file or source.name for file in table.text("file")], table.whole_numbers("line")
    table.refuse(lines > limits.COVERAGE_ATTRIBUTES, "line", f"is over {limits.COVERAGE_ATTRIBUTES:,}")
    places = list(zip(files, map(int, lines), strict=True))
    visits = _counts(table, "visits")
    measured.counts_visits = bool(visits.max() > 1)
    measured.functions = {place: name for place, name in zip(places, table.text("function"), strict=True) if name}
    for kind in SHARES:
        if kind not in table and (kind != "lines" or "blocks" in table):
            continue
        numbers, stated = table.numbers(kind, kind == "lines"), f"{kind}_covered"
        covered = table.numbers(stated, 0)
        if stated in table:
            table.refuse(covered > numbers, stated, f"is more than the line's {kind}")
        elif kind in ("lines", "blocks"):
            covered = numbers * (visits > 0)
        elif visits.any():
            source.notes.append(f"There is no column {stated}, so all {kind} count as not covered.")
        # A line's count says nothing of how often each of its decisions and uses was taken.
        often = np.maximum(visits, 1) if kind in ("lines", "blocks") else np.ones(len(table))
        for place, number, done, times in zip(places, numbers.tolist(), covered.tolist(), often.tolist(), strict=True):
            measured.given += [Attributes(*place, kind, done, times), Attributes(*place, kind, number - done)]
    return measured

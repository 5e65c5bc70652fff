"""Failure times or counts, in the layouts of CASRE, SFRAT and Rsrat, or under the headers people give them."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from failtrack.analytics.arrays import Floats, changes
from failtrack.errors import InputError
from failtrack.ingest.files.bare_table import read_bare
from failtrack.ingest.files.columns import Columns, Layout, ReadOptions
from failtrack.ingest.files.dates import spelling_of
from failtrack.ingest.files.headers import column_number, time_unit, words
from failtrack.ingest.files.source import Source
from failtrack.ingest.files.table import Table, read_table
from failtrack.results.failure_log import FailureLog
from failtrack.times import DAY, TIME_UNITS, unit_name

_FAILURE_TIMES = "ft failuretime failuretimes timeoffailure failedat"
_FAILURE_GAPS = (
    "if gap gaps interfailuretime interfailuretimes interfailure timebetweenfailures timebetweenfailure tbf "
    "interarrival interarrivaltime timesincelastfailure timesincepreviousfailure failureinterval"
)
_LAYOUT = Layout(
    time=f"{_FAILURE_TIMES} t cumulativetime cumtime totaltime elapsed elapsedtime timestamp date",
    gap=f"{_FAILURE_GAPS} length intervallength duration",
    count="fc fault faults count counts failures failurecount failurecounts faultcount defects bugs errors "
    "numberoffailures numberfailures failuresininterval newfailures defectsfound",
    cumulative="cfc cumulative cumulativefailures cumulativefailurecount cumulativecount cumulativefaults "
    "cumulativedefects cumfailures totalfailures total",
    indicator="indicator type",
    severity="severity sev severityclass priority",
    number="fn failurenumber failureno failure number no id",
    # Either of the first two, depending on its values.
    exposure="time times executiontime testtime exposure hours seconds minutes days weeks week day month hour period "
    "interval transactions pages",
)
_CASRE = {3: {"number": 0, "gap": 1, "severity": 2}, 4: {"number": 0, "count": 1, "gap": 2, "severity": 3}}


def read_failure_file(source: Source, options: ReadOptions | None = None, labels: Sequence[str] = ()) -> FailureLog:
    """`labels` are more columns to keep with each row. How the file was understood goes into its notes."""
    columns, unit = _find_columns(source, options or ReadOptions())
    if "indicator" in columns and not set(columns.text("indicator")) <= {"0", "1", "0.0", "1.0", ""}:
        del columns.found["indicator"]
    columns.keep(lambda cells: words(cells[0]) not in (["total"], ["sum"]))
    counts, point = _counts(columns)
    times, end, dated = _times(columns, counts, point)
    clocks = [columns.title(name) for name in ("time", "gap") if name in columns]
    unit = unit or ("days" if dated else next((unit_name(n) for title in clocks if (n := _unit(title))), "units"))
    if not end > 0:
        raise source.error("covers no time: every row is at 0")
    used = ", ".join(f"{name} from {columns.title(name)!r}" for name in columns.found if name != "number")
    source.notes.insert(0, f"Read as {'failure times' if point else 'counts in intervals'}: {used}.")
    columns.found |= {label: column_number(columns.header, label, "--by") for label in labels if label not in columns}
    order = np.argsort(times, kind="stable")
    kept = {name: columns.text(name) for name in ("severity", *labels) if name in columns}
    return FailureLog(
        kind="times" if point else "counts",
        times=times[order].tolist(),
        counts=counts[order].tolist(),
        end=end,
        unit=unit,
        labels={name: [cells[row] for row in order] for name, cells in kept.items()},
    )


def _unit(title: str) -> int | None:
    return None if len(title) < 3 else time_unit(title)


def _find_columns(source: Source, options: ReadOptions) -> tuple[Columns, str | None]:
    table = read_table(source, lambda cells: _LAYOUT.score(cells, options.columns), options.sheet)
    headed = _LAYOUT.score(table.header, options.columns) > 0
    single = len(table.header) == 1 and table.header[0].lower() in TIME_UNITS
    if table.place == "line" and (single or not headed) and (bare := read_bare(source, options.decimal)):
        titles, table = bare
        unit = next((unit_name(TIME_UNITS[title.lower()]) for title in titles if title.lower() in TIME_UNITS), None)
        return _bare_columns(source, table, options, unit is not None), unit
    columns = Columns(source, table, _LAYOUT.match(table.header, options.columns), options)
    if not columns.found.keys() & {"time", "gap", "exposure", "count", "cumulative"}:
        columns.require("time")
    return columns, None


def _bare_columns(source: Source, table: Table, options: ReadOptions, has_unit: bool) -> Columns:
    width = len(table.header)
    found = _LAYOUT.match(table.header, options.columns) or ({"exposure": 0} if width == 1 else _CASRE.get(width))
    if not found:
        raise source.error(
            f"has {width} columns of numbers under no header that is known; say what they are, such as "
            "--column gap=2, or --column time=1 --column count=2"
        )
    columns = Columns(source, table, found, options)
    if width > 2 and not options.columns and not has_unit:
        # Without CASRE's unit line, these could be any tool's columns.
        numbers, severity = columns.numbers("number"), columns.numbers("severity")
        if not np.isin(np.diff(numbers), (0, 1)).all() or not np.isin(severity, range(10)).all():
            raise source.error("has no header, and is not in CASRE's layout; say which is which, as in --column gap=2")
    return columns


def _counts(columns: Columns) -> tuple[Floats, bool]:
    """Each row's failures, and whether they came at its time rather than in its interval."""
    titles = {_LAYOUT.plain(columns.title(name)) for name in ("time", "gap") if name in columns}
    of_failures = bool(titles & {*_FAILURE_TIMES.split(), *_FAILURE_GAPS.split()})
    for name in ("count", "cumulative"):
        if of_failures and name in columns and np.array_equal(columns.numbers(name, 0), np.arange(len(columns)) + 1):
            columns.found["number"] = columns.found.pop(name)
    counts = columns.numbers("count") if "count" in columns else None
    if "cumulative" in columns:
        steps = np.diff(columns.numbers("cumulative"), prepend=0)
        columns.refuse(steps < 0, "cumulative", "is below the row before")
        if counts is not None:
            problem = "is not the sum of the counts; mend it, or leave a column out, as in --column cumulative="
            columns.refuse(np.abs(steps - counts) > 1e-6, "cumulative", problem)
        counts = steps
    elif counts is not None and len(counts) > 5 and (np.diff(counts) >= 0).all() and counts[-1] > counts[0]:
        title = columns.title("count")
        columns.source.notes.append(f"{title!r} never falls. If it is a running total, add --column cumulative=HEADER.")
    if "indicator" in columns:
        ended = columns.numbers("indicator", 0)
        if counts is None or not counts.any():
            return ended, True
        if ended.any():
            columns.source.notes.append("Failures with an exact time were counted into their intervals.")
        return counts + ended, False
    if counts is None:
        return np.ones(len(columns)), True
    return counts, of_failures and not (counts % 1).any()


def _times(columns: Columns, counts: Floats, point: bool) -> tuple[Floats, float, bool]:
    """Each row's cumulative exposure, the end of observation, and whether they came from dates."""
    if "exposure" in columns:
        _settle_exposure(columns, point)
    if "time" in columns and _holds_dates(columns):
        if "gap" not in columns:
            return *_from_dates(columns, counts, point), True
        del columns.found["time"]
    if "gap" in columns:
        gaps = columns.numbers("gap", signed=point)
        # Musa's files give the failure-free tail as a last, negative gap.
        columns.refuse(gaps[:-1] < 0, "gap", "is negative")
        counts[-1] *= gaps[-1] >= 0
        if not point and "number" in columns:
            # CASRE repeats an interval, with its length, for each severity.
            gaps = gaps * changes(np.array(columns.text("number")))
        times = np.cumsum(np.abs(gaps))
    if "time" in columns:
        stated = columns.numbers("time")
        if "gap" in columns:
            problem = "is not the sum of the gaps; mend it, or leave a column out, as in --column gap="
            steps = np.diff(stated, prepend=0)
            columns.refuse(np.abs(steps - np.diff(times, prepend=0)) > _rounding(columns, stated), "time", problem)
        elif not point and "cumulative" in columns:
            columns.refuse(np.diff(stated, prepend=0) < 0, "time", "is before the row above")
        elif (np.diff(stated) < 0).any():
            columns.source.notes.append("The rows were sorted by time. If those are gaps, add --column gap=HEADER.")
        times = stated
    elif "gap" not in columns:
        times = np.arange(len(columns)) + 1.0
        columns.source.notes.append("No column gives the intervals' lengths, so each counts as 1.")
    if not point:
        _check_first_interval(columns, times, counts)
    return times, float(times.max()), False


def _rounding(columns: Columns, times: Floats) -> float:
    """How far two columns may differ when each was rounded to the digits it shows."""
    cells = (*columns.text("time"), *columns.text("gap"))
    places = max(len(match[1]) if (match := re.search(r"[.,](\d+)$", cell)) else 0 for cell in cells)
    return float(max(1.51 * 10.0**-places, 1e-6 * times.max()))


def _settle_exposure(columns: Columns, point: bool) -> None:
    """A column headed just "time" is cumulative if it rises throughout; but in Rsrat's layout it never is."""
    column = columns.found.pop("exposure")
    if "time" in columns or "gap" in columns:
        if not point and "gap" in columns:
            columns.found.setdefault("number", column)
        return
    columns.found["time"] = column
    if not _holds_dates(columns):
        steps = np.diff(columns.numbers("time", signed=True))
        repeats = point or _LAYOUT.plain(columns.title("time")) != "time"
        rising = (steps > 0).all() or (repeats and (steps >= 0).all() and steps.any())
        if "indicator" in columns or not (rising or (len(steps) > 5 and (steps < 0).all())):
            columns.found["gap"] = columns.found.pop("time")


def _holds_dates(columns: Columns) -> bool:
    """Bare numbers are amounts of exposure, unless they are under Date and each is a day's number or Unix time."""
    cells = columns.text("time")
    if _LAYOUT.plain(columns.title("time")) == "date" and all(map(_is_date, cells)):
        return True
    if re.fullmatch(r"[\d.,]+", cells[0]) and cells[0].count(".") < 2:
        return False
    if not (re.search(r"\d[-/.]\d+[-/.]\d|[A-Za-z]{3}.*\d{4}|\d-[A-Za-z]{3}-\d", cells[0]) or _is_date(cells[0])):
        return False
    with suppress(InputError):
        columns.numbers("time")
        return False
    return True


def _is_date(text: str) -> bool:
    try:
        spelling_of(text)
    except ValueError:
        return False
    return True


def _from_dates(columns: Columns, counts: Floats, point: bool) -> tuple[Floats, float]:
    days = columns.instants("time") / DAY
    days -= days.min()
    note = "Dates were turned into calendar days, which stand for exposure only if use was steady."
    if point:
        counts[np.argmin(days)] -= 1
        note += " The first failure only starts the clock."
    else:
        days += days[days > 0].min(initial=np.inf) if days.any() else 1
    columns.source.notes.append(note)
    return days, float(days.max())


def _check_first_interval(columns: Columns, times: Floats, counts: Floats) -> None:
    lengths = np.diff(np.unique(times), prepend=0)
    if counts[times == 0].any():
        columns.source.notes.append("The first row ends at 0, so its failures were counted into the next interval.")
    elif len(lengths) > 3 and np.ptp(lengths[1:]) == 0 and lengths[0] > 2 * lengths[1]:
        columns.source.notes.append(f"The first interval runs from 0 to {lengths[0]:g}, far longer than the others.")

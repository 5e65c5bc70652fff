"""The failures that a command works on, from a file or from a tracked system, and the objective to hold them to."""

import math
from collections.abc import Sequence
from pathlib import Path

import msgspec

from failtrack.analytics.growth import FailureRecord
from failtrack.cli.support.groups import Reading, Tracked
from failtrack.cli.support.output import say
from failtrack.cli.support.record_options import Chosen
from failtrack.cli.support.toolkit import one_source, refusing
from failtrack.config.objectives import parse_rate
from failtrack.errors import InputError
from failtrack.ingest.files.failure_file import read_failure_file
from failtrack.results.failure_log import FailureLog
from failtrack.sections import positive, suggest
from failtrack.times import TIME_UNITS, unit_name


def load(
    file: Path | None,
    system: str | None,
    release: str | None,
    reading: Reading,
    tracked: Tracked,
    labels: Sequence[str] = (),
) -> FailureLog:
    """Read the failures in `file` or, without one, those stored for `system`. `labels` names more columns to keep."""
    if file is not None:
        return reading.read(file, lambda source, options: read_failure_file(source, options, labels))
    with tracked.open() as backend:
        log = backend.failure_log(system or "", release)
    for note in log.notes:
        say(note)
    return log


def prepare(chosen: Chosen, reading: Reading, tracked: Tracked, labels: Sequence[str] = ()) -> FailureLog:
    """Load the failures that the flags choose, and apply --end, --unit and --objective. Raises InputError."""
    one_source(chosen.file, chosen.system, chosen.release)
    log = load(chosen.file, chosen.system, chosen.release, reading, tracked, labels)
    return with_objective(observed_until(log, chosen.end, chosen.unit), chosen.objective)


def observed_until(log: FailureLog, end: float | None, unit: str | None) -> FailureLog:
    """Return the log extended by failure-free exposure up to `end` (--end), and with its unit named (--unit)."""
    if unit:
        unit = unit_name(TIME_UNITS[unit.lower()]) if unit.lower() in TIME_UNITS else unit
        if log.unit not in ("units", unit):
            raise InputError(f"--unit is {unit}, but the failures are given in {log.unit}; --unit does not convert")
        log = msgspec.structs.replace(log, unit=unit)
    if not (end or log.end) > 0:
        raise InputError("there is no exposure: send in_service reports, or set fleet_size and since for the system")
    if end is None:
        return log
    if not log.end <= end < math.inf:
        raise InputError(f"--end is {end:g}, but the record runs to {log.end:g}; to cut it short, use --to")
    labels = {name: [*values, ""] for name, values in log.labels.items()}
    return msgspec.structs.replace(log, end=end, times=[*log.times, end], counts=[*log.counts, 0], labels=labels)


def with_objective(log: FailureLog, text: str | None) -> FailureLog:
    """Return the log with the failure intensity objective that --objective gives, if it gives one.

    A bare number is taken as failures per unit of the log's exposure. A rate such as "3 per 100 hours" is converted
    to that unit. Raises InputError if it cannot be, as with hours against pages.
    """
    if text is None:
        return log
    with refusing("--objective"):
        try:
            rate, unit = float(text), log.unit
        except ValueError:
            rate, unit = parse_rate(text)
        rate = positive(rate)
    given, own = TIME_UNITS.get(unit.lower()), TIME_UNITS.get(log.unit)
    if log.unit == "units" != unit:
        unit = unit_name(given) if given else unit
        say(f"The failures name no unit, and are taken to be in {unit} like the objective; --unit names another.")
        return msgspec.structs.replace(log, objective=rate, unit=unit)
    if bool(given) != bool(own):
        raise InputError(f"--objective is per {unit}, but the failures are given in {log.unit}")
    return msgspec.structs.replace(log, objective=rate * own / given if own and given else rate)


def severities(log: FailureLog, chosen: Sequence[str] | None) -> dict[str, set[str]]:
    """Turn --severity into a filter for `FailureLog.record`, matching the log's severities in any letter case."""
    if not chosen:
        return {}
    known = log.values("severity")
    wanted = {name.strip().casefold() for names in chosen for name in names.split(",")}
    for name in sorted(wanted - {value.casefold() for value in known}):
        say(f"No failure has the severity {name!r}; {suggest(name, known)}")
    found = {value for value in known if value.casefold() in wanted}
    if not found:
        raise InputError("--severity leaves no failure")
    return {"severity": found}


def to_csv(record: FailureRecord) -> str:
    """Format a record as CSV for SFRAT, the Software Failure and Reliability Assessment Tool.

    Counts have the columns T (end of the interval), FC (failure count) and CFC (cumulative count). Times have FN
    (failure number), IF (time since the previous failure) and FT (failure time). Exposure after the last failure
    becomes a last row with no failure number and an `indicator` of 0.
    """
    if record.kind == "counts":
        rows = zip(record.times, record.counts, record.counts.cumsum(), strict=True)
        return "T,FC,CFC\n" + "".join(f"{end:.15g},{count:.15g},{total:.15g}\n" for end, count, total in rows)
    mark = ",1" if record.tail else ""
    steps = enumerate(zip(record.lengths, record.times, strict=True), 1)
    body = "".join(f"{n},{gap:.15g},{time:.15g}{mark}\n" for n, (gap, time) in steps)
    return f"FN,IF,FT,indicator\n{body},{record.tail:.15g},{record.end:.15g},0\n" if mark else f"FN,IF,FT\n{body}"

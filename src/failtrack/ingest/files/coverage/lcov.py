"""LCOV tracefiles, as lcov, Istanbul, llvm-cov, Bazel and coverage.py write them."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from failtrack import limits
from failtrack.errors import InputError
from failtrack.ingest.files.coverage.measurement import Function, Measurement
from failtrack.ingest.files.source import Source

_FUNCTION = re.compile(r"(\d+),(?:(\d+),)?(.+)")


def is_lcov(source: Source) -> bool:
    return re.search(r"(?:\A|[\r\n])[ \t]*SF:", source.head_text[:10_000]) is not None


@dataclass
class _Record:
    file: str
    functions: list[Function]
    unnamed: dict[str, tuple[int, int | None]] = field(default_factory=dict)


def read_lcov(source: Source) -> Measurement:
    source.require_size(limits.COVERAGE_BYTES)
    measured, record = Measurement(source), None
    functions: dict[str, list[Function]] = defaultdict(list)
    with source.open_text() as file:
        for number, line in enumerate(iter(lambda: file.readline(limits.RECORD_BYTES), ""), 1):
            key, _, rest = line.strip().partition(":")
            if key in ("SF", "end_of_record"):
                record = _Record(rest.strip(), functions[rest.strip()]) if key == "SF" else None
            elif key in ("DA", "BRDA", "FN", "FNL", "FNA"):
                try:
                    _take(measured, record, key, rest)
                except InputError:
                    raise
                except (ValueError, IndexError):
                    raise source.error(f"line {number}: {line.strip()[:80]!r} is not a {key} entry of a file") from None
    if record:
        raise source.error(f"stops within {record.file[:200]!r}, before its end_of_record; it was cut short")
    measured.name_functions(functions)
    return measured


def _take(measured: Measurement, record: _Record | None, key: str, rest: str) -> None:
    if record is None:
        raise ValueError
    parts = rest.split(",")
    if key == "DA":
        # A counter that threads raced on can come out negative.
        measured.visit(record.file, int(parts[0]), abs(float(parts[1])))
    elif key == "BRDA":
        visits = 0 if parts[-1].strip() == "-" else abs(float(parts[-1]))
        measured.visit(record.file, int(parts[0]), visits, (parts[1], parts[2], *parts[3:-1]))
    elif key == "FNL":
        record.unnamed[parts[0]] = (int(parts[1]), int(parts[2]) if parts[2:] else None)
    elif key == "FNA":
        if parts[0] in record.unnamed:
            record.functions.append(Function(*record.unnamed.pop(parts[0]), ",".join(parts[2:])))
    elif function := _FUNCTION.fullmatch(rest):
        record.functions.append(Function(int(function[1]), int(function[2]) if function[2] else None, function[3]))
    else:
        raise ValueError

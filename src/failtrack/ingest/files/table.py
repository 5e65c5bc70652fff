"""A table of text cells, from whichever format holds it."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

from failtrack.errors import InputError, TooLargeError
from failtrack.ingest.files import delimited
from failtrack.ingest.files.json_records import is_json, json_records
from failtrack.ingest.files.source import Source
from failtrack.ingest.files.workbook import cell_text, sheet_names, sheet_rows
from failtrack.sections import suggest

Rows = Callable[[], Iterator[tuple[int, list[str]]]]
Score = Callable[[Sequence[str]], int]
"""How many of a row's cells a reader recognises as headers."""

FENCE = ["```"]
INVISIBLE = "\0\ufeff\u200b"

_HEADER_ROWS = 50
_COLUMNS = 2000


@dataclass(frozen=True)
class Table:
    header: list[str]
    place: str
    """What a row's number counts: "line", "row" or "record"."""
    separator: str
    _rows: Rows
    header_number: int = 0

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The numbered rows below the header, trimmed and at least as wide as it.

        Empty rows, repeats of the header and a Markdown fence are left out. Each call reads the file again.
        """
        for number, raw in self._rows():
            cells = _trimmed(raw)
            if number > self.header_number and cells and cells not in (self.header, FENCE):
                yield number, cells + [""] * (len(self.header) - len(cells))


def read_table(source: Source, score: Score, sheet: str | None = None) -> Table:
    """Find the table in a CSV, TSV, xlsx or JSON file. Its header is the early row that scores best."""
    if source.head.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("is an old or password-protected Excel file; save it as xlsx or CSV")
    if source.head.startswith(b"PK\x03\x04"):
        return _from_workbook(source, score, sheet)
    if sheet is not None:
        raise source.error("is not a workbook, so --sheet does not apply")
    if is_json(source):
        return _from_json(source)
    if not source.head_text.strip():
        raise source.error("is empty")
    if source.head_text.count("\0") > len(source.head_text) / 4 or "\0" in source.head_text[:20]:
        raise source.error("is not a text file; expected CSV, TSV, xlsx, JSON or JSON lines")
    found, problems = [], []
    for separator in delimited.separators(source):
        try:
            found.append(_with_header(partial(delimited.delimited_rows, source, separator), score, "line", separator))
        except TooLargeError:
            raise
        except InputError as error:
            problems.append(error)
    best = max(found, key=lambda table: (score(table.header), len(table.header)), default=None)
    if best is None or (problems and not score(best.header)):
        raise problems[0]
    return best


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip(INVISIBLE).strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _with_header(rows: Rows, score: Score, place: str, separator: str = "") -> Table:
    best, number, header = (0, 0), 0, []
    filled = ((n, cells) for n, raw in rows() if (cells := _trimmed(raw)))
    for n, cells in islice(filled, _HEADER_ROWS):
        points = score(cells[:_COLUMNS])
        rank = (points, sum(map(bool, cells)))
        # A later row of data may hold a word such as "Start", but it is no wider than the header.
        if rank > best:
            best, number, header = rank, n, cells
    return Table(header, place, separator, rows, number)


def _from_workbook(source: Source, score: Score, sheet: str | None) -> Table:
    names = sheet_names(source)
    if sheet is not None:
        chosen = [name for name in names if name.casefold() == sheet.casefold()]
        if not chosen:
            raise source.error(f"has no sheet {sheet!r}; {suggest(sheet, names)}")
        names = chosen
    if not names:
        raise source.error("has no visible sheet")
    tables = {name: _with_header(partial(sheet_rows, source, name), score, "row") for name in names}
    likely = [name for name, table in tables.items() if score(table.header)]
    if len(likely) > 1:
        raise source.error(f"has a table on each of the sheets {', '.join(map(repr, likely))}; choose with --sheet")
    return tables[(likely or names)[0]]


def _from_json(source: Source) -> Table:
    def records() -> Iterator[tuple[int, dict[str, str]]]:
        for number, record in json_records(source):
            if not isinstance(record, dict):
                raise source.error(f"record {number} is not an object; expected a list of objects")
            yield number, _flat(record, "", 3)

    names: dict[str, None] = {}
    for _, record in records():
        names |= dict.fromkeys(record)
        if len(names) > _COLUMNS:
            raise source.error(f"has over {_COLUMNS} different keys; expected a list of like objects")
    return Table(
        list(names),
        "record",
        "",
        lambda: ((n, [cells.get(name, "") for name in names]) for n, cells in records()),
    )


def _flat(record: dict[str, Any], prefix: str, depth: int) -> dict[str, str]:
    """Nested objects become columns such as `fault.level`."""
    cells: dict[str, str] = {}
    for key, value in record.items():
        if isinstance(value, dict) and depth:
            cells |= _flat(value, f"{prefix}{key}.", depth - 1)
        else:
            cells[prefix + key] = json.dumps(value) if isinstance(value, list | dict) else cell_text(value)
    return cells

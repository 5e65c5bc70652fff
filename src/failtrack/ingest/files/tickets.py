"""An issue tracker's export, and a table of inspections."""

import json
import re
from collections.abc import Sequence

import numpy as np

from failtrack.analytics.arrays import Floats
from failtrack.analytics.defects import Inspection
from failtrack.errors import InputError
from failtrack.ingest.files.columns import Columns, Layout, ReadOptions, read_columns
from failtrack.ingest.files.headers import column_number, words
from failtrack.ingest.files.source import Source
from failtrack.ingest.files.unknown import is_unknown
from failtrack.results.defect_log import DefectLog
from failtrack.times import DAY

_LABELS = {
    "type": "defecttype bugtype category defectcategory class classification kind type labels label tags issuetype "
    "workitemtype",
    "component": "component components module subsystem area areapath service fieldscomponents",
    "severity": "severity sev priority impact fieldspriorityname",
    "cause": "cause rootcause customfieldrootcause",
    "cause_group": "causegroup causecategory rootcausecategory majorcause",
    "found": "found foundin phasefound foundphase phasedetected detectedin detectionphase detectedphase phaseremoved "
    "removedin customfieldfoundin phase stage activity",
    "injected": "injected injectedin phaseinjected injectionphase injectedphase introducedin phaseintroduced origin "
    "originphase customfieldinjectedin",
    "status": "status state fieldsstatusname",
    "id": "issuekey key number bugid ticket ticketid defectid iid id issueid",
    "title": "title summary subject shortdescription fieldssummary description",
}
_TICKETS = Layout(
    **_LABELS,
    opened="opened openedat created createdat createdon createddate datecreated dateopened opendate detected "
    "detectedat datedetected datefound founddate reported reportedat submitted creationtime fieldscreated date time",
    resolved="resolved resolvedat resolvedon resolveddate dateresolved resolutiondate fixed fixedat datefixed closed "
    "closedat closedon closeddate dateclosed completed completedat fieldsresolutiondate",
    count="count defects defectsfound defectcount numberdefects faults failures",
    seeded="seeded isseeded seededfault",
)
_INSPECTIONS = Layout(
    name="name inspection review module component item artifact document id",
    effort="effort inspectioneffort revieweffort personhours efforthours inspectionhours hours time",
    defects="defects defectsfound defectcount faults findings issues",
    size="size kloc ksloc loc sloc lines linescode pages functionpoints",
)
_CLOSED = {"closed", "done", "resolved", "fixed", "verified", "completed"}
_DATES = ("opened", "resolved")


def read_tickets(source: Source, options: ReadOptions, wanted: Sequence[str] = (), dated: bool = True) -> DefectLog:
    """`wanted` names further columns to keep. Unless `dated`, the dates are not read, and so cannot be ambiguous."""
    table = read_columns(source, _TICKETS, options)
    _settle_doubts(table, options)
    if "count" in table or "title" not in table:
        table.refuse_total()
    _drop_repeats(table)
    columns = {name: table.found[name] for name in _LABELS if name in table}
    try:
        for name in wanted:
            by_header = any(words(cell) == words(name) for cell in table.header)
            if by_header or name.lower() not in columns:
                columns[name] = column_number(table.header, name, name)
            else:
                columns[name] = columns[name.lower()]
    except InputError as error:
        raise source.error(str(error).removeprefix(f"{name}: ")) from None
    opened = resolved = None
    if dated and "opened" in table:
        opened = table.instants("opened")
        resolved = _resolutions(table, opened) if "resolved" in table else None
    guessed = [name for name in table.found if table.title(name).lower() != name and (dated or name not in _DATES)]
    if guessed:
        source.notes.append(f"Columns taken: {', '.join(f'{name} = {table.title(name)!r}' for name in guessed)}.")
    return DefectLog(
        counts=table.whole_numbers("count", 0 if "count" in table else 1),
        fields={name: _values(table, number) for name, number in columns.items()},
        opened=opened,
        resolved=resolved,
        seeded=table.flags("seeded") if "seeded" in table else None,
        tallied="count" in table and "id" not in table,
    )


def _settle_doubts(table: Columns, options: ReadOptions) -> None:
    """The headers Found and Detected may be of a phase or a date, and Number of an id or a count."""

    def headed(name: str, *headers: str) -> bool:
        return name in table and name not in options.columns and "".join(words(table.title(name))) in headers

    for name, other in (("found", "opened"), ("opened", "found")):
        dates = all(len(re.findall(r"\d", cell)) >= 4 for cell in table.text(name) if not is_unknown(cell))
        if headed(name, "found", "detected") and dates == (name == "found"):
            table.found[other] = table.found.pop(name)
            break
    if headed("id", "number") and len(table.header) == 2 and "title" not in table:
        table.found.setdefault("count", table.found.pop("id"))


def _drop_repeats(table: Columns) -> None:
    """Exports that were pasted together overlap. The last row of an id is the newest."""
    if "id" in table:
        ids = table.text("id")
        last = {name: row for row, name in enumerate(ids)}
        kept = [is_unknown(name) or last[name] == row for row, name in enumerate(ids)]
        if not all(kept):
            table.source.notes.append(
                f"{kept.count(False):,} row(s) have a later row's id and are left out; --column id= keeps them all."
            )
            verdicts = iter(kept)
            table.keep(lambda _: next(verdicts))


def _resolutions(table: Columns, opened: Floats) -> Floats:
    """NaN while open. A closed ticket with no date counts as resolved at once."""
    resolved = table.instants("resolved", filled=False)
    # A date without a time reads as midnight.
    resolved = np.where((resolved < opened) & (resolved == opened // DAY * DAY), opened, resolved)
    table.refuse(resolved < opened, "resolved", "is before the ticket was opened")
    undated = np.isnan(resolved) & [cell.lower() in _CLOSED for cell in table.text("status")]
    if undated.any():
        table.source.notes.append(
            f"{undated.sum():,} closed ticket(s) have no date of resolution and count as resolved at once, "
            f"the first at {table.place(int(np.argmax(undated)))}."
        )
    return np.where(undated, opened, resolved)


def _values(table: Columns, number: int) -> list[tuple[str, ...]]:
    """A field may have several: Jira repeats the column for each, and JSON has a list."""
    twins = [table.column(n) for n, cell in enumerate(table.header) if cell == table.header[number]]
    return [tuple(dict.fromkeys(v for cell in cells for v in _split(cell))) for cells in zip(*twins, strict=True)]


def _split(cell: str) -> list[str]:
    if cell.startswith(('["', "[{", "[]")):
        try:
            return [str(item.get("name", item) if isinstance(item, dict) else item) for item in json.loads(cell)]
        except (ValueError, RecursionError):
            pass
    return [cell] if cell else []


def read_inspections(source: Source, options: ReadOptions) -> tuple[list[Inspection], str]:
    """With the unit of size. Lines are given in thousands."""
    table = read_columns(source, _INSPECTIONS, options)
    table.refuse_total("name")
    names = [name or table.place(row) for row, name in enumerate(table.text("name"))]
    size, unit = np.ones(len(table)), "inspection"
    if "size" in table:
        size, said = table.numbers("size"), set(words(table.title("size")))
        table.refuse(size == 0, "size", "is not above 0")
        in_lines = bool(said & {"loc", "sloc", "lines"}) and not said & {"k", "thousand", "thousands"}
        size, in_kloc = size / 1000 if in_lines else size, said & {"kloc", "ksloc", "loc", "sloc", "lines"}
        unit = "KLOC" if in_kloc else "page" if "pages" in said else "unit of size"
    figures = (table.numbers("effort"), table.whole_numbers("defects"), size)
    return [Inspection(*row) for row in zip(names, *(column.tolist() for column in figures), strict=True)], unit

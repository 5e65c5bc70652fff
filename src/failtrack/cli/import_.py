"""`failtrack import`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from failtrack.cli.options import DEFAULT_DATA, ConfigFile, Data, Json
from failtrack.errors import InputError


def run(
    file: Annotated[Path, typer.Argument(help="Events as JSON, or an incident table; - is standard input.")],
    system: Annotated[str | None, typer.Option(metavar="NAME", help="The system that a table's rows are of.")] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="FIELD=HEADER", help="Take a field from this column. Repeatable."),
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="HEADER=VALUE", help="Leave out these rows. Repeatable.")
    ] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="The zone of times that name none.")] = None,
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="How to read 01/02/03.")] = None,
    decimal: Annotated[Literal[".", ","] | None, typer.Option(help="The decimal mark.")] = None,
    duration_unit: Annotated[
        Literal["milliseconds", "seconds", "minutes", "hours", "days"] | None,
        typer.Option(metavar="UNIT", help="Of durations that name none: milliseconds, seconds, minutes, hours, days."),
    ] = None,
    blank_end: Annotated[
        Literal["open", "no-outage"], typer.Option(help="What a row with no end or duration means.")
    ] = "open",
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="The encoding, if not detected.")] = None,
    json: Json = False,
    data: Data = DEFAULT_DATA,
    config: ConfigFile = None,
) -> None:
    """Load events, or an incident table (CSV, TSV, xlsx, JSON).

    Importing a file twice changes nothing. If any row is refused, the others are stored and the exit code is 2.
    """
    from failtrack.cli.backends import open_backend
    from failtrack.cli.loading import load, open_source, report
    from failtrack.ingest.files.event_file import EventFile, holds_events
    from failtrack.ingest.files.incident_rows import TableOptions

    if system is not None and not system.strip():
        raise InputError("--system needs a name")
    options = TableOptions(
        system=system,
        columns={field.lower(): header for field, header in _pairs("--column", column, "start=Opened")},
        exclude=_pairs("--exclude", exclude, "impact=maintenance"),
        timezone=timezone,
        date_order=date_order,
        decimal=decimal,
        duration_unit=duration_unit,
        blank_end=blank_end,
        sheet=sheet,
    )
    with open_source(file, encoding) as source:
        if not holds_events(source, system is not None or bool(column)):
            from failtrack.ingest.files.incident_table import IncidentTable

            reader: EventFile | IncidentTable = IncidentTable(source, options)
        elif options == TableOptions():
            reader = EventFile(source)
        else:
            raise source.error("holds events, which name their own system and zone; leave out the flags for tables")
        with open_backend(data, config, create=True) as backend:
            outcome = load(backend, source, reader.parcels())
    report(outcome, source, reader.place, json)
    if outcome.refused:
        raise typer.Exit(2)


def _pairs(flag: str, values: list[str] | None, example: str) -> tuple[tuple[str, str], ...]:
    pairs = [value.partition("=") for value in values or ()]
    for left, sign, _ in pairs:
        if not sign:
            raise InputError(f"{flag}: found {left!r}; write it like {flag} {example}")
    return tuple((left.strip(), right.strip()) for left, _, right in pairs)

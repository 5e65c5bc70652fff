"""`failtrack import`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from failtrack.cli.support import toolkit
from failtrack.cli.support.options import DEFAULT_DATA, ConfigFile, Data, Json
from failtrack.errors import InputError


def run(
    file: Annotated[Path, typer.Argument(help="Events as JSON, or an incident table; - is standard input.")],
    system: Annotated[str | None, typer.Option(metavar="NAME", help="The system that a table's rows are of.")] = None,
    column: toolkit.Column = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="HEADER=VALUE", help="Leave out these rows. Repeatable.")
    ] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="The zone of times that name none.")] = None,
    date_order: toolkit.DateOrder = None,
    decimal: toolkit.DecimalMark = None,
    duration_unit: Annotated[
        Literal["milliseconds", "seconds", "minutes", "hours", "days"] | None,
        typer.Option(metavar="UNIT", help="Of durations that name none: milliseconds, seconds, minutes, hours, days."),
    ] = None,
    blank_end: Annotated[
        Literal["open", "no-outage"], typer.Option(help="What a row with no end or duration means.")
    ] = "open",
    replace: Annotated[
        bool, typer.Option("--replace", help="Stand in for the system's earlier table imports, as a newer export.")
    ] = False,
    sheet: toolkit.Sheet = None,
    encoding: toolkit.Encoding = None,
    json: Json = False,
    data: Data = DEFAULT_DATA,
    config: ConfigFile = None,
) -> None:
    """Load events, or an incident table (CSV, TSV, xlsx, JSON).

    Importing a file twice changes nothing. If any row is refused, the others are stored and the exit code is 2.
    """
    from failtrack.cli.support.backends import open_backend
    from failtrack.cli.support.loading import report
    from failtrack.cli.support.provenance import load_import
    from failtrack.ingest.files.event_file import EventFile, holds_events
    from failtrack.ingest.files.incident_rows import TableOptions
    from failtrack.ingest.files.source import open_source

    if system is not None and not system.strip():
        raise InputError("--system needs a name")
    options = TableOptions(
        system=system,
        columns={field.lower(): header for field, header in toolkit.pairs("--column", column, "start=Opened")},
        exclude=toolkit.pairs("--exclude", exclude, "impact=maintenance"),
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
        elif options == TableOptions() and not replace:
            reader = EventFile(source)
        else:
            raise source.error("holds events, which name their own system and zone; leave out the flags for tables")
        with open_backend(data, config, create=True) as backend:
            used = None if isinstance(reader, EventFile) else options
            outcome = load_import(backend, source, reader.raw_batches(), used, replace)
    report(outcome, source, reader.place, json)
    if outcome.refused:
        raise typer.Exit(2)

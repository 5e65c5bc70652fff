"""`failtrack config`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from failtrack.cli.support.options import DEFAULT_DATA, ConfigFile, Json, UnusedData

if TYPE_CHECKING:
    from failtrack.config import Config

app = typer.Typer(no_args_is_help=True, help="Check the settings.")


@app.command()
def check(
    system: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Also show this system's settings, and the table that gives each."),
    ] = None,
    json: Json = False,
    data: UnusedData = DEFAULT_DATA,
    config: ConfigFile = None,
) -> None:
    """List every error in the settings file and the environment, and exit with 2 if there is any.

    No server is reached, and no store is opened.
    """
    import os

    from failtrack.alerts.notifier import notifiers
    from failtrack.cli.support.output import print_json, print_line, say
    from failtrack.config import DEFAULT_FILE
    from failtrack.config.settings import chosen_file, examine, read_file
    from failtrack.sections import collecting

    path, content, errors = chosen_file(config), b"", list[str]()
    with collecting(errors):
        content = b"" if path is None else read_file(path)
    settings, found = examine(content, os.environ)
    if not any(own.startswith(("kafka", "clickhouse", "FAILTRACK_KAFKA", "FAILTRACK_CLICKHOUSE")) for own in found):
        # These are otherwise noticed only when a server or a worker starts.
        with collecting(found):
            notifiers(settings)
        with collecting(found):
            if settings.clustered:
                settings.servers()
    with collecting(found):
        settings.tokens.grants()
    errors += (own if path is None or own.startswith("FAILTRACK_") else f"{path}: {own}" for own in found)
    warnings = [] if errors else list(settings.tokens.warnings())
    shown = None if errors or system is None else _in_force(settings, system)

    if json:
        file, digest = path and str(path), None if errors else settings.digest
        verdict = {"ok": not errors, "file": file, "digest": digest, "errors": errors, "warnings": warnings}
        print_json(verdict | {"system": shown})
    else:
        for error in errors:
            say(f"error: {error}")
        for warning in warnings:
            print_line(f"warning: {warning}")
        if errors:
            print_line(f"The settings have {_counted(len(errors), 'error')}.")
        elif path is None:
            print_line(f"There is no {DEFAULT_FILE}, so the defaults apply. --config names another file.")
        else:
            named, patterns = (
                _counted(len(settings.systems), "system"),
                _counted(len(settings.tables.patterns), "pattern"),
            )
            print_line(f"{path} is valid, with {named} and {patterns}. Its digest is {settings.digest}.")
        if shown:
            _print_system(shown)
    if errors:
        raise typer.Exit(2)


def _in_force(settings: "Config", system: str) -> dict[str, Any]:
    import msgspec

    tables, remarks = settings.tables.applying(system)
    written = {
        # These two may hold an address with a password in it.
        key: {"value": "(not shown)" if key in ("sentry", "prometheus") else msgspec.to_builtins(value), "table": table}
        for key, (value, table) in settings.tables.origins(tables).items()
        if value != {}
    }
    return {
        "name": system,
        "tables": tables,
        "left_out": remarks,
        "written": written,
        "settings": settings.system(system),
    }


def _print_system(shown: dict[str, Any]) -> None:
    import json

    from failtrack.cli.support.output import print_line
    from failtrack.config.inheritance import table_path

    if not shown["tables"]:
        print_line(f"No table fits {shown['name']!r}, so it has the defaults.")
    for key, own in sorted(shown["written"].items()):
        setting = f"{key} = {json.dumps(own['value'], ensure_ascii=False)}"
        print_line(f"{setting:<44} # from [{table_path(own['table'])}]")
    for remark in shown["left_out"]:
        print_line(remark)
    print_line(f"Each objective may raise {shown['settings'].false_alarms_per_year:.3g} false alarm(s) a year.")


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"

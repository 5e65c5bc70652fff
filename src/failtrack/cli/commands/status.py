"""`failtrack status`."""

from typing import Annotated

import typer

from failtrack.cli.support.options import DEFAULT_DATA, ConfigFile, Data, Json


def run(
    at: Annotated[str | None, typer.Option(metavar="TIME", help="As of then: RFC 3339, or a date in UTC.")] = None,
    system: Annotated[str | None, typer.Option(metavar="NAME", help="Only this system.")] = None,
    json: Json = False,
    data: Data = DEFAULT_DATA,
    config: ConfigFile = None,
) -> None:
    """Show the figures of each system and release."""
    from failtrack.cli.support.backends import open_backend, settings_warnings, statuses_of
    from failtrack.cli.support.figures import print_statuses
    from failtrack.cli.support.output import print_json, say
    from failtrack.times import optional_instant

    time = optional_instant("--at", at)
    with open_backend(data, config) as backend:
        statuses = statuses_of(backend, system, time)
        warnings = settings_warnings(backend)
    (print_json if json else print_statuses)(statuses)
    for warning in warnings:
        say(f"warning: {warning}")

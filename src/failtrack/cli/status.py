"""`failtrack status`."""

from typing import Annotated

import typer

from failtrack.cli.options import DEFAULT_DATA, ConfigFile, Data, Json


def run(
    at: Annotated[str | None, typer.Option(metavar="TIME", help="As of then: RFC 3339, or a date in UTC.")] = None,
    system: Annotated[str | None, typer.Option(metavar="NAME", help="Only this system.")] = None,
    json: Json = False,
    data: Data = DEFAULT_DATA,
    config: ConfigFile = None,
) -> None:
    """Show the figures of each system and release."""
    from failtrack.cli.backends import open_backend
    from failtrack.cli.figures import print_statuses
    from failtrack.cli.output import print_json
    from failtrack.errors import NotFoundError
    from failtrack.sections import suggest
    from failtrack.times import optional_instant

    time = optional_instant("--at", at)
    with open_backend(data, config) as backend:
        statuses = backend.status(time)
    known = list(dict.fromkeys(status.system for status in statuses))
    if system is not None and system not in known:
        raise NotFoundError(f"there is no system {system!r}; {suggest(system, known)}")
    chosen = [status for status in statuses if system in (None, status.system)]
    (print_json if json else print_statuses)(chosen)

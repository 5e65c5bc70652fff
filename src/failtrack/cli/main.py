"""The `failtrack` command."""

import logging
import os
import sys
from typing import Annotated

import typer

from failtrack import __version__
from failtrack.cli import (
    alerts,
    analyze,
    architecture,
    certify,
    coverage,
    dead_letters,
    defects,
    demo,
    export,
    grafana,
    history,
    import_,
    markov,
    profile,
    rebuild,
    serve,
    status,
    worker,
)
from failtrack.cli.memory import keep_memory_flat
from failtrack.errors import FailtrackError, InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command("demo")(demo.run)
app.command("serve")(serve.run)
app.command("worker")(worker.run)
app.command("import")(import_.run)
app.command("status")(status.run)
app.command("history")(history.run)
app.add_typer(alerts.app, name="alerts")
app.command("analyze")(analyze.run)
app.command("certify")(certify.run)
app.command("profile")(profile.run)
app.add_typer(markov.app, name="markov")
app.command("architecture")(architecture.run)
app.add_typer(coverage.app, name="coverage")
app.add_typer(defects.app, name="defects")
app.add_typer(grafana.app, name="grafana")
app.command("export")(export.run)
app.command("rebuild")(rebuild.run)
app.command("dead-letters")(dead_letters.run)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"failtrack {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Live software reliability figures from failure and in-service-time events."""


def main() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("failtrack").setLevel(logging.INFO)
    for chatty in ("kafka", "aiokafka", "faust", "mode", "clickhouse_driver"):
        # They log each retry with a traceback. Their failures reach us as errors, and are told once.
        logging.getLogger(chatty).setLevel(os.environ.get("FAILTRACK_CLIENT_LOG", "CRITICAL").upper())
    keep_memory_flat()
    # Each call into numpy or the store gives up the interpreter, and by default waits 5 ms to get it back.
    sys.setswitchinterval(0.0005)
    execute(sys.argv[1:])


def execute(words: list[str]) -> None:
    """Exits with 0 on success, 2 on bad usage or input, and 1 on any other failure."""
    try:
        app(words, prog_name="failtrack")
    except (FailtrackError, OSError) as error:
        from failtrack.cli.output import say

        say(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)

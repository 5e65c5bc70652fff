"""`failtrack architecture`."""

from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Annotated

import typer

from failtrack.cli.support import toolkit
from failtrack.cli.support.groups import Output, Reading, Tracked, grouped


@grouped
def run(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Components, transitions and paths, in TOML.")],
    model: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only these models. Repeatable.")] = None,
    at: Annotated[
        float | None, typer.Option(metavar="HOURS", help="The system's hour, in place of the file's.")
    ] = None,
    confidence: toolkit.Confidence = 0.9,
    *,
    output: Output,
    tracked: Tracked,
) -> None:
    """A system's reliability from its components', and which one to improve."""
    from failtrack.analytics.architecture import evaluate
    from failtrack.ingest.files.architecture_file import read_architecture
    from failtrack.reports.architecture import architecture_report

    with ExitStack() as stack:
        backend = cache(lambda: stack.enter_context(tracked.open()))
        design = Reading().read(file, lambda source, _: read_architecture(source, lambda *s: backend().failure_log(*s)))
    with toolkit.refusing():
        design = design if at is None else replace(design, at=at)
        result = evaluate(design, toolkit.names(model), confidence)
    output.present(result, lambda: architecture_report(result, design, file.name))

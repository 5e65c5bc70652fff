"""The flags that `analyze` and `certify` share."""

from pathlib import Path
from typing import Annotated

import typer

FailureFile = Annotated[
    Path | None, typer.Argument(metavar="[FILE]", help="Failure times or counts; - is standard input.")
]
Objective = Annotated[
    str | None,
    typer.Option(metavar="RATE", help='λF: failures per unit of the record, or such as "3 per 100 hours".'),
]
Unit = Annotated[str | None, typer.Option(metavar="NAME", help="The unit of a file that names none.")]
End = Annotated[float | None, typer.Option(metavar="EXPOSURE", help="When observation ended, if after the last row.")]
From = Annotated[float, typer.Option("--from", metavar="EXPOSURE", min=0, help="Leave out what came before.")]
To = Annotated[float | None, typer.Option("--to", metavar="EXPOSURE", help="Leave out what came after.")]
Severity = Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only these severities. Repeatable.")]

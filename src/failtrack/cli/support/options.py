"""The flags that commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_DATA = Path("failtrack-data")

Data = Annotated[
    Path,
    typer.Option("--data", metavar="DIR", envvar="FAILTRACK_DATA", help="The directory of the embedded store."),
]
ConfigFile = Annotated[
    Path | None,
    typer.Option(
        "--config",
        metavar="FILE",
        envvar="FAILTRACK_CONFIG",
        help="The settings, if not in ./failtrack.toml.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Host = Annotated[str, typer.Option(help="The address to listen on. Beyond loopback, set FAILTRACK_TOKEN.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on; 0 takes a free one.")]

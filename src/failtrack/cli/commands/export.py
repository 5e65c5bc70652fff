"""`failtrack export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from failtrack.cli.support.options import DEFAULT_DATA, ConfigFile, Data
from failtrack.errors import InputError


def run(
    file: Annotated[Path | None, typer.Argument(help="Where to write; standard output if left out.")] = None,
    data: Data = DEFAULT_DATA,
    config: ConfigFile = None,
) -> None:
    """Write every event as JSON lines, which `import` reads back."""
    import gzip

    from failtrack.cli.support.backends import open_backend
    from failtrack.cli.support.output import say

    with open_backend(data, config) as backend:
        if file is None or str(file) == "-":
            sys.stdout.buffer.writelines(backend.export())
            return
        # An export that fails part way must not take the place of an earlier, whole one.
        draft = file if file.exists() and not file.is_file() else file.with_name(f"{file.name}.part")
        count = 0
        try:
            with gzip.open(draft, "wb", 6) if file.suffix == ".gz" else draft.open("wb") as output:
                for piece in backend.export():
                    output.write(piece)
                    count += piece.count(b"\n")
            draft.replace(file)
        except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
            raise InputError(f"cannot write {file}: {error.strerror}") from None
        finally:
            if draft != file:
                draft.unlink(missing_ok=True)
    say(f"Wrote {count:,} events to {file}.")

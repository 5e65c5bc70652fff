"""What the toolkit's commands share: reading a file, and giving a result as text, JSON or a page."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from failtrack.errors import InputError

if TYPE_CHECKING:
    from failtrack.ingest.files.columns import ReadOptions
    from failtrack.ingest.files.source import Source
    from failtrack.reports.document import Document

Report = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a self-contained report with charts.")]
Confidence = Annotated[float, typer.Option(help="Of every interval.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]
Gate = Annotated[bool, typer.Option("--gate", help="Exit with 1 unless the verdict is favourable.")]
Column = Annotated[
    list[str] | None, typer.Option(metavar="FIELD=HEADER", help="Take a field from this column. Repeatable.")
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")]
DecimalMark = Annotated[Literal[".", ","] | None, typer.Option(help="The decimal mark.")]
DateOrder = Annotated[Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="How to read 01/02/03.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The encoding, if not detected.")]
System = Annotated[str | None, typer.Option(metavar="NAME", help="A tracked system, in place of a file.")]
Release = Annotated[str | None, typer.Option(metavar="NAME", help="One release, not the whole system.")]


def pairs(flag: str, values: list[str] | None, example: str) -> tuple[tuple[str, str], ...]:
    split = [value.partition("=") for value in values or ()]
    for left, sign, _ in split:
        if not sign:
            raise InputError(f"{flag}: found {left!r}; write it like {flag} {example}")
    return tuple((left.strip(), right.strip()) for left, _, right in split)


def named_numbers(flag: str, values: list[str] | None, example: str) -> dict[str, float]:
    try:
        return {name: float(value) for name, value in pairs(flag, values, example)}
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{flag} needs a number; write it like {flag} {example}") from None


def read_options(
    column: list[str] | None,
    sheet: str | None,
    decimal: Literal[".", ","] | None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
) -> "ReadOptions":
    from failtrack.ingest.files.columns import ReadOptions

    chosen = {field.lower().replace("-", "_"): header for field, header in pairs("--column", column, "FIELD=HEADER")}
    return ReadOptions(chosen, sheet, decimal, date_order)


def one_source(file: Path | None, system: str | None, release: str | None = None) -> None:
    if (file is None) == (system is None):
        raise InputError("give a FILE or --system NAME, but not both")
    if release is not None and system is None:
        raise InputError("--release needs --system")


@contextmanager
def reading(file: Path, encoding: str | None) -> Iterator["Source"]:
    """The file, whose readers' notes are told afterwards."""
    from failtrack.cli.output import say
    from failtrack.ingest.files.source import open_source

    with open_source(file, encoding) as source:
        yield source
    for note in source.notes:
        say(f"{source.name}: {note}")


@contextmanager
def refusing(place: str = "") -> Iterator[None]:
    """`failtrack.analytics` refuses an argument with ValueError. Here that is the user's input."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from None


def write_file(path: Path, text: str) -> None:
    from failtrack.cli.output import say

    try:
        path.write_text(text, "utf-8", "replace", newline="")
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    say(f"Wrote {path}.")


def present(result: object, describe: Callable[[], "Document"], json: bool, report: Path | None) -> None:
    from failtrack.cli.output import print_json
    from failtrack.cli.summary import print_document

    document = describe() if report or not json else None
    if report and document:
        from failtrack.reports.page import to_html

        write_file(report, to_html(document))
    if json or not document:
        print_json(_public(result))
    else:
        print_document(document)


def _public(value: object) -> object:
    """Dataclasses without their private fields, and arrays as lists."""
    if fields := getattr(value, "__dataclass_fields__", None):
        return {name.rstrip("_"): _public(getattr(value, name)) for name in fields if not name.startswith("_")}
    if isinstance(value, dict):
        return {key: _public(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_public(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value

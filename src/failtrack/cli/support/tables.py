"""Writing a table for a spreadsheet or a program."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import msgspec

from failtrack.cli.support.toolkit import write_file
from failtrack.errors import InputError
from failtrack.ingest.files import compression
from failtrack.reports.spreadsheet import to_csv


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write rows as JSON, JSON lines or TSV if the file's suffix says so, and otherwise as CSV.

    In CSV and TSV, text that starts like a formula gets an apostrophe in front, so that a spreadsheet does not run it.
    """
    suffix = path.suffix.lower()
    if suffix in (".xlsx", ".xls", ".ods", *compression.SUFFIXES):
        raise InputError(f"cannot write {path}: name a .csv, .tsv, .json or .jsonl file")
    if suffix in (".json", ".jsonl", ".ndjson"):
        lines = [msgspec.json.encode(dict(zip(header, row, strict=True))).decode() for row in rows]
        write_file(path, "[\n" + ",\n".join(lines) + "\n]\n" if suffix == ".json" else "\n".join([*lines, ""]))
        return
    write_file(path, to_csv(header, rows, "\t" if suffix == ".tsv" else ","))

"""Feed a file to a backend, with a progress bar, and say how it went."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, field

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from failtrack.cli.support.output import print_json, print_line, say
from failtrack.ingest.events.raw_batch import RawBatch, Refusal
from failtrack.ingest.files.source import Source
from failtrack.streams.backends.protocol import Backend

_SHOWN_REFUSALS = 10


@dataclass
class Outcome:
    accepted: int = 0
    refused: int = 0
    first_refusals: list[Refusal] = field(default_factory=list)


def load(backend: Backend, source: Source, raw_batches: Iterable[RawBatch]) -> Outcome:
    outcome = Outcome()
    columns = (TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("Importing", total=1)
        for receipt in backend.load(raw_batches):
            outcome.accepted += receipt.accepted
            outcome.refused += len(receipt.refused)
            outcome.first_refusals += receipt.refused[: _SHOWN_REFUSALS - len(outcome.first_refusals)]
            bar.update(task, completed=source.progress, description=f"Imported {outcome.accepted:,}")
        bar.remove_task(task)
        bar.add_task("Computing the figures", total=None)
        backend.catch_up()
    return outcome


def report(outcome: Outcome, source: Source, place: str, json: bool) -> None:
    for note in source.notes:
        say(note)
    for refusal in outcome.first_refusals:
        field = f"{refusal.field}: " if refusal.field else ""
        say(f"{source.name}: {place} {refusal.position}: {field}{refusal.reason}")
    if json:
        print_json({"accepted": outcome.accepted, "refused": outcome.refused, "notes": source.notes})
    else:
        refused = f" Refused {outcome.refused:,}; `failtrack dead-letters` lists them." if outcome.refused else ""
        print_line(f"Imported {outcome.accepted:,} event(s) from {source.name}.{refused}")

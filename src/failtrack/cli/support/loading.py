"""Feed a file to a backend, with a progress bar, and say how it went."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, field

import msgspec
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from failtrack.cli.support.output import print_json, print_line, say
from failtrack.errors import FailtrackError
from failtrack.ingest.events.raw_batch import RawBatch, Refusal
from failtrack.ingest.files.source import Source
from failtrack.status import impossible_totals
from failtrack.streams.backends.protocol import Backend

_SHOWN_REFUSALS, _SHOWN_TOTALS = 10, 20
_MOST_LOOKED_AT = 100_000


@dataclass
class Outcome:
    accepted: int = 0
    refused: int = 0
    first_refusals: list[Refusal] = field(default_factory=list)
    impossible: list[str] = field(default_factory=list)
    """The impossible totals that the file's systems have now, each with its system's name."""


def load(backend: Backend, source: Source, raw_batches: Iterable[RawBatch]) -> Outcome:
    outcome, systems = Outcome(), _Systems()
    columns = (TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("Importing", total=1)
        for receipt in backend.load(map(systems.noting, raw_batches)):
            outcome.accepted += receipt.accepted
            outcome.refused += len(receipt.refused)
            outcome.first_refusals += receipt.refused[: _SHOWN_REFUSALS - len(outcome.first_refusals)]
            bar.update(task, completed=source.progress, description=f"Imported {outcome.accepted:,}")
        bar.remove_task(task)
        bar.add_task("Computing the figures", total=None)
        backend.catch_up()
        outcome.impossible = _impossible(backend, systems)
    return outcome


def report(outcome: Outcome, source: Source, place: str, json: bool) -> None:
    notes = [*source.notes, *outcome.impossible]
    for note in (*source.notes, *outcome.impossible[:_SHOWN_TOTALS]):
        say(note)
    if (more := len(outcome.impossible) - _SHOWN_TOTALS) > 0:
        say(f"There are {more:,} more impossible totals; `failtrack status` lists them.")
    for refusal in outcome.first_refusals:
        field = f"{refusal.field}: " if refusal.field else ""
        say(f"{source.name}: {place} {refusal.position}: {field}{refusal.reason}")
    if json:
        print_json({"accepted": outcome.accepted, "refused": outcome.refused, "notes": notes})
    else:
        refused = f" Refused {outcome.refused:,}; `failtrack dead-letters` lists them." if outcome.refused else ""
        print_line(f"Imported {outcome.accepted:,} event(s) from {source.name}.{refused}")


class _Named(msgspec.Struct, gc=False):
    """The fields that may name an event's system, or a CloudEvent's."""

    system: str | None = None
    subject: object = None
    source: object = None
    data: object = None


_NAMED = msgspec.json.Decoder(_Named)


class _Systems:
    """The systems that a file names. Looking at every event would slow a large import, which is taken to name all."""

    def __init__(self) -> None:
        self._names: set[str] = set()
        self._events = 0

    def __contains__(self, system: str) -> bool:
        return system in self._names or self._events > _MOST_LOOKED_AT

    def noting(self, raw_batch: RawBatch) -> RawBatch:
        self._events += len(raw_batch.items)
        for item in raw_batch.items[:] if self._events <= _MOST_LOOKED_AT else ():
            try:
                event = _NAMED.decode(item)
            except (ValueError, RecursionError):
                continue
            inner = event.data.get("system") if isinstance(event.data, dict) else None
            self._names.add(event.system or str(inner or event.subject or event.source))
        return raw_batch


def _impossible(backend: Backend, systems: _Systems) -> list[str]:
    try:
        statuses = backend.status()
    except FailtrackError:
        # The events are stored all the same, and catching up has said why there are no figures.
        return []
    own = (status for status in statuses if status.release is None and status.system in systems)
    return [f"{status.system}: {warning}" for status in own for warning in impossible_totals(status)]

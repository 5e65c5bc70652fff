"""Feed a file to a backend, with a progress bar, and say how it went."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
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


@dataclass
class Outcome:
    accepted: int = 0
    refused: int = 0
    first_refusals: list[Refusal] = field(default_factory=list)
    impossible: list[str] = field(default_factory=list)
    """The impossible totals that the file's systems have now, each with its system's name."""


def load(backend: Backend, source: Source, raw_batches: Iterable[RawBatch]) -> Outcome:
    outcome, systems = Outcome(), set[str]()
    columns = (TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("Importing", total=1)
        for receipt in backend.load(_noting_systems(raw_batches, systems)):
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


def _noting_systems(raw_batches: Iterable[RawBatch], systems: set[str]) -> Iterator[RawBatch]:
    """Pass the batches on, and add to `systems` the names in them."""
    for raw_batch in raw_batches:
        try:
            events = _NAMED.decode_lines(b"\n".join(raw_batch.items[:]))
        except (ValueError, RecursionError):
            events = []
            for item in raw_batch.items[:]:
                with suppress(ValueError, RecursionError):
                    events.append(_NAMED.decode(item))
        names = {event.system for event in events}
        for event in (event for event in events if event.system is None) if None in names else ():
            inner = event.data.get("system") if isinstance(event.data, dict) else None
            names.add(str(inner or event.subject or event.source))
        systems.update(filter(None, names))
        yield raw_batch


def _impossible(backend: Backend, systems: set[str]) -> list[str]:
    try:
        statuses = backend.status(system=min(systems) if len(systems) == 1 else None) if systems else []
    except FailtrackError:
        # The events are stored all the same, and catching up has said why there are no figures.
        return []
    own = (status for status in statuses if status.release is None and status.system in systems)
    return [f"{status.system}: {warning}" for status in own for warning in impossible_totals(status)]

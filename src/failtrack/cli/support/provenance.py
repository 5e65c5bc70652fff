"""Load a file as a recorded import, which may stand in for earlier ones."""

import hashlib
from collections.abc import Iterable

import msgspec

from failtrack.cli.support.loading import Outcome, load
from failtrack.ingest.events.raw_batch import RawBatch
from failtrack.ingest.files.incident_rows import TableOptions
from failtrack.ingest.files.source import Source
from failtrack.results.imports import ImportKind, ImportTag, StandIn
from failtrack.streams.backends.protocol import Backend
from failtrack.times import system_clock, to_datetime


def load_import(
    backend: Backend, source: Source, raw_batches: Iterable[RawBatch], options: TableOptions | None, replace: bool
) -> Outcome:
    """`options` are those that a table was read with, and None for a file of events."""
    tag = str(_tag(source, options, "events" if options is None else "replace" if replace else "table"))
    outcome = load(backend, source, (msgspec.structs.replace(own, imported=tag) for own in raw_batches))
    if options is not None and outcome.refused and not outcome.accepted:
        source.notes.append("No row could be read, so any earlier import stays as it is.")
    elif options is not None and (notes := backend.stand_in(StandIn(tag, options.system))):
        source.notes += notes
    return outcome


def _tag(source: Source, options: TableOptions | None, kind: ImportKind) -> ImportTag:
    """The same file and flags give the same id, so an import that is run again is the same import."""
    with source.path.open("rb") as file:
        content = hashlib.file_digest(file, "sha256")
    content.update(ascii(options and options.sheet and options.sheet.casefold()).encode())
    id = hashlib.sha256(content.digest() + ascii((kind, options)).encode()).hexdigest()[:10]
    return ImportTag(
        id, kind, f"{to_datetime(system_clock()):%Y-%m-%dT%H:%M:%S.%f}Z", content.hexdigest()[:16], source.name
    )

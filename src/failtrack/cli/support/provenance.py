"""Load a file as a recorded import, which may stand in for earlier ones."""

from collections.abc import Iterable

from failtrack.cli.support.loading import Outcome, load
from failtrack.ingest.events.raw_batch import RawBatch
from failtrack.ingest.files.incident_rows import TableOptions
from failtrack.ingest.files.source import Source
from failtrack.streams.backends.protocol import Backend


def load_import(
    backend: Backend, source: Source, raw_batches: Iterable[RawBatch], options: TableOptions | None, replace: bool
) -> Outcome:
    """`options` are those that a table was read with, and None for a file of events."""
    return load(backend, source, raw_batches)

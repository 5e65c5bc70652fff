"""Holding a sender to the systems that its token names."""

from collections.abc import Callable
from functools import cache

import msgspec
from msgspec.structs import replace

from failtrack import limits
from failtrack.errors import FailtrackError, FieldError
from failtrack.events import DeadLetter
from failtrack.ingest.events.parse import parse_each
from failtrack.ingest.events.raw_batch import RawBatch

NOT_PERMITTED = "is not among the systems that this token may send events of"


class ForbiddenError(FailtrackError):
    """A request holds nothing that its token may send. It names only a system that the sender itself named."""

    def __init__(self, system: str) -> None:
        super().__init__(f"{system[: limits.NAME_LENGTH]!r} {NOT_PERMITTED}")


def permitted(raw_batch: RawBatch, covers: Callable[[str], bool]) -> RawBatch:
    """The batch with the events of other systems refused. Raises ForbiddenError if those are all its valid events.

    The events that pass are written out afresh. Their texts are parsed again when they are stored, in a cluster by
    another process, and so no duplicate key or odd spelling can be read as one system here and as another there.
    """
    errors: dict[int, FieldError] = {}
    events, covers = parse_each(raw_batch.items, range(len(raw_batch.items)), errors), cache(covers)
    foreign = {n: event.system for n, event in enumerate(events) if event is not None and not covers(event.system)}
    errors |= dict.fromkeys(foreign, FieldError("system", NOT_PERMITTED))
    kept = [n for n in range(len(events)) if n not in errors]
    # A receipt has no place for a refused reading.
    if strays := [reading.system for reading in raw_batch.readings if not covers(reading.system)]:
        raise ForbiddenError(strays[0])
    if foreign and not kept:
        raise ForbiddenError(next(iter(foreign.values())))
    letters = [
        DeadLetter(
            source=raw_batch.source,
            position=raw_batch.positions[n],
            field=error.field,
            reason=str(error),
            payload=raw_batch.items[n][: limits.RECORD_BYTES].decode(errors="backslashreplace"),
        )
        for n, error in errors.items()
    ]
    items, positions = [msgspec.json.encode(events[n]) for n in kept], [raw_batch.positions[n] for n in kept]
    return replace(raw_batch, items=items, positions=positions, refused=[*raw_batch.refused, *letters])

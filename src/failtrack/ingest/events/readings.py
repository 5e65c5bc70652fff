"""Readings of cumulative counters, which become events only once each is set against the one before it."""

from typing import Annotated

import msgspec
from msgspec import Meta

from failtrack import limits
from failtrack.events import Label, Name

Micros = Annotated[int, Meta(ge=0, le=1 << 55)]
Tally = Annotated[int, Meta(ge=0, le=int(limits.AMOUNT))]
Digest = Annotated[int, Meta(ge=0, le=(1 << 63) - 1)]


class CounterReading(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """One process had served `count` requests of one kind from `start` until `time`.

    Readings go through Kafka as arrays, so a new field goes last and has a default.
    """

    system: Name
    release: Label
    unit: Label
    process: Digest
    stream: Digest
    """Identifies what is counted, and since when. A forked process shares it with its parent."""
    operation: Label
    cause: Label
    """Why all these requests are failures, or "" if only the slow ones are."""
    start: Micros
    """0 if the sender does not know."""
    time: Micros
    count: Tally
    slow: Tally = 0
    """How many of them took longer than `slower_than`."""
    slower_than: Micros = 0

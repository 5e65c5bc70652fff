"""Events on their way in, still as text, and the answer their sender gets."""

import codecs
import json
from collections.abc import Iterable, Sequence

import msgspec

from failtrack import limits
from failtrack.errors import TooLargeError
from failtrack.events import DeadLetter
from failtrack.ingest.events.readings import CounterReading


class RawBatch(msgspec.Struct, frozen=True):
    """The JSON text of some events, each with its position in `source`."""

    source: str
    items: Sequence[bytes]
    positions: Sequence[int]
    refused: Sequence[DeadLetter] = ()
    """What its reader could not turn into an event."""
    readings: Sequence[CounterReading] = ()
    """Cumulative counters, from which the writer of their system makes events."""
    imported: str = ""
    """The tag of the import that the events come from. Those that name an import already keep theirs."""


class Refusal(msgspec.Struct, frozen=True):
    """Why one event was refused. `position` is its line or array element, counted from 1."""

    position: int
    field: str
    reason: str


class Receipt(msgspec.Struct, frozen=True):
    """The accepted events are stored. The refused ones are kept as dead letters."""

    accepted: int
    refused: list[Refusal]


_ARRAY = msgspec.json.Decoder(list[msgspec.Raw])
_ONE = msgspec.json.Decoder(msgspec.Raw)


def split_body(body: bytes, source: str) -> RawBatch:
    """Split one object, an array, or one object per line. Raises TooLargeError past the limit on events."""
    body = body.removeprefix(codecs.BOM_UTF8)
    require_few_values(body)
    items = _whole(body)
    if items is None:
        ends = body.count(b"\n") + (body.count(b"\r") - body.count(b"\r\n") if b"\r" in body else 0)
        _require_count(ends + (not body.endswith((b"\n", b"\r"))))
        return split_lines(body, source, 1)
    _require_count(len(items))
    return RawBatch(source, [bytes(item) for item in items], range(1, len(items) + 1))


def require_few_values(text: bytes) -> None:
    """Raises TooLargeError if reading this JSON could take too much memory."""
    if len(text) > limits.BODY_VALUES < len(text) - len(text.translate(None, b",[{")):
        raise TooLargeError(f"the body has more than {limits.BODY_VALUES:,} commas and brackets; send it in parts")


def readings_of(raw_batches: Iterable[RawBatch]) -> list[CounterReading]:
    return [reading for raw_batch in raw_batches for reading in raw_batch.readings]


def split_lines(text: bytes, source: str, first: int) -> RawBatch:
    """One item for each line that is not blank. The lines are numbered from `first`."""
    lines = text.splitlines()
    if all(map(bytes.strip, lines)):
        return RawBatch(source, lines, range(first, first + len(lines)))
    kept = [n for n, line in enumerate(lines) if line.strip()]
    return RawBatch(source, [lines[n] for n in kept], [first + n for n in kept])


def _whole(body: bytes) -> Sequence[bytes | msgspec.Raw] | None:
    """The items of a body that is a single JSON value."""
    try:
        return _ARRAY.decode(body) if body.lstrip().startswith(b"[") else [_ONE.decode(body)]
    except (msgspec.DecodeError, RecursionError):
        pass
    try:
        # Many encoders write NaN and Infinity, which JSON lacks. They must spoil one event, not its array.
        value = json.loads(body)
        values = value if isinstance(value, list) else [value]
        return [json.dumps(item).encode() for item in values[: limits.BODY_EVENTS + 1]]
    except (ValueError, RecursionError):
        return None


def _require_count(events: int) -> None:
    if events > limits.BODY_EVENTS:
        raise TooLargeError(f"the body has more than {limits.BODY_EVENTS:,} events; send it in parts")

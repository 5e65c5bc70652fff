"""Typed events as rows of the log, and back."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import chain, compress
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from failtrack.events import EVENT_TYPES, Event
from failtrack.store.rows import EVENTS, INCIDENT_SLOT

BLOCK = 4000
"""So many events stay in the processor's cache from their decoding until they are columns."""

_INSTANTS = ("time", "start", "restored_at")
_COLUMN = {"failure_id": "target", "target_id": "target"}
_ROWS = EVENTS.append(pa.field("item", pa.int64()))
_TYPES = dict(zip(_ROWS.names, _ROWS.types, strict=True))
_BLANKS: dict[str, object] = {name: "" if kind == pa.string() else 0 for name, kind in _TYPES.items()}
_BLANKS |= {"restored_at": None, "volume": None, "slot": INCIDENT_SLOT}


def to_rows(blocks: Iterable[Sequence[Event | None]]) -> pa.Table:
    """The EVENTS columns, and `item`, each event's index. Events that may share an identity keep their order.

    A block has at most BLOCK events.
    """
    incidents: list[pa.RecordBatch] = []
    reports: list[pa.RecordBatch] = []
    first = 0
    for events in blocks:
        for name, batch in _batches(events, first):
            (reports if name == "in_service" else incidents).append(batch)
        first += len(events)
    parts = [pa.Table.from_batches(incidents, _ROWS).combine_chunks().sort_by("item")] if incidents else []
    return pa.concat_tables([*parts, pa.Table.from_batches(reports, _ROWS).combine_chunks()])


def to_json_lines(rows: pa.Table) -> bytes:
    """The rows as events, one to a line and grouped by type. Fields at their default are left out."""
    lines = []
    for name, kind in EVENT_TYPES.items():
        chosen = rows.filter(pc.equal(rows["type"], name))
        fields = kind.__struct_fields__
        columns = [_values(field, chosen[_COLUMN.get(field, field)]) for field in fields]
        events = [kind(**dict(zip(fields, values, strict=True))) for values in zip(*columns, strict=True)]
        lines.append(msgspec.json.Encoder().encode_lines(events))
    return b"".join(lines)


def _batches(events: Sequence[Event | None], first: int) -> Iterator[tuple[str, pa.RecordBatch]]:
    kinds = np.fromiter(map(id, map(type, events)), dtype=np.int64, count=len(events))
    for name, kind in EVENT_TYPES.items():
        chosen = kinds == id(kind)
        if not (size := int(np.count_nonzero(chosen))):
            continue
        own: Any = compress(events, chosen.tobytes())
        values, fields = list(chain.from_iterable(map(msgspec.structs.astuple, own))), kind.__struct_fields__
        columns = {"type": _repeated("type", name)[:size], "item": pa.array(np.flatnonzero(chosen) + first)}
        for n, field in enumerate(fields):
            columns[_COLUMN.get(field, field)] = _column(_COLUMN.get(field, field), values[n :: len(fields)])
        columns.setdefault("start", columns["time"])
        if name == "in_service":
            columns["slot"] = columns["time"]
        arrays = [columns[c] if c in columns else _repeated(c, _BLANKS[c])[:size] for c in _TYPES]
        yield name, pa.RecordBatch.from_arrays(arrays, schema=_ROWS)


@cache
def _repeated(column: str, value: object) -> pa.Array:
    return pa.repeat(pa.scalar(value, _TYPES[column]), BLOCK)


def _column(name: str, values: list[Any]) -> pa.Array:
    default = 1 if name == "count" else _BLANKS[name]
    if values[0] == default == values[-1] and values.count(default) == len(values):
        return _repeated(name, default)[: len(values)]
    if name in _INSTANTS:
        # Writing times out and having Arrow read them is twice as fast as asking each for its timestamp.
        text = pa.array([msgspec.json.encode(values)[1:-1].replace(b'"', b"")], pa.string())
        texts = pc.split_pattern(text, ",").flatten()
        if default is None:
            texts = pc.if_else(pc.equal(texts, "null"), None, texts)
        return texts.cast(pa.timestamp("us", "UTC")).view(pa.int64())
    column = pa.array(values, pa.bool_()).cast(pa.uint8()) if name == "down" else pa.array(values, _TYPES[name])
    return column.fill_null(default) if column.null_count and default is not None else column


def _values(field: str, column: pa.ChunkedArray) -> list[Any]:
    if field in _INSTANTS:
        text = column.cast(pa.timestamp("us", "UTC")).cast(pa.string())
        column = pc.replace_substring(pc.replace_substring(text, " ", "T"), ".000000", "")
    values: list[Any] = (column.cast(pa.bool_()) if field == "down" else column).to_pylist()
    return values

"""Typed events as rows of the log, and back."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from failtrack.events import EVENT_TYPES, Event, InService
from failtrack.store.tables import EVENTS, INCIDENT_SLOT

_INSTANTS = ("time", "start", "restored_at")
_NULLABLE = ("restored_at", "volume")
_COLUMN = {"failure_id": "target", "target_id": "target"}


def to_rows(events: Sequence[Event | None]) -> pa.Table:
    """The EVENTS columns, and `item`, each event's index. Events that may share an identity keep their order."""
    kinds = np.fromiter(map(id, map(type, events)), dtype=np.int64, count=len(events))
    incidents = [EVENTS.append(pa.field("item", pa.int64())).empty_table()]
    reports: list[pa.Table] = []
    for name, kind in EVENT_TYPES.items():
        items = np.flatnonzero(kinds == id(kind))
        if len(items):
            table = _table(name, [events[item] for item in items.tolist()]).append_column("item", [items])
            (reports if kind is InService else incidents).append(table)
    return pa.concat_tables([pa.concat_tables(incidents).sort_by("item"), *reports])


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


def _table(name: str, events: Sequence[Any]) -> pa.Table:
    size = len(events)
    columns = {"type": pa.repeat(name, size)}
    for field in EVENT_TYPES[name].__struct_fields__:
        columns[_COLUMN.get(field, field)] = _column(field, list(map(attrgetter(field), events)))
    columns.setdefault("start", columns["time"])
    columns["slot"] = columns["time"] if name == "in_service" else pa.repeat(INCIDENT_SLOT, size)
    return pa.table(
        [columns[f.name] if f.name in columns else pa.repeat(_blank(f), size) for f in EVENTS], schema=EVENTS
    )


def _column(field: str, values: list[Any]) -> pa.Array:
    if len(values) > 1 and values[0] is values[-1] and values.count(values[0]) == len(values):
        # Most optional fields are the same default throughout.
        return pa.repeat(_column(field, values[:1])[0], len(values))
    if field in _INSTANTS:
        # Writing times out and having Arrow read them is twice as fast as asking each for its timestamp.
        text = pa.array([msgspec.json.encode(values)[1:-1].replace(b'"', b"")], pa.string())
        texts = pc.split_pattern(text, ",").flatten()
        if field in _NULLABLE:
            texts = pc.if_else(pc.equal(texts, "null"), None, texts)
        return texts.cast(pa.timestamp("us", "UTC")).cast(pa.int64())
    stored = EVENTS.field(_COLUMN.get(field, field))
    column = pa.array(values, pa.bool_()).cast(stored.type) if field == "down" else pa.array(values, stored.type)
    return column.fill_null(1 if field == "count" else _blank(stored)) if column.null_count else column


def _blank(field: pa.Field) -> pa.Scalar:
    return pa.scalar(None if field.name in _NULLABLE else "" if field.type == pa.string() else 0, field.type)


def _values(field: str, column: pa.ChunkedArray) -> list[Any]:
    if field in _INSTANTS:
        text = column.cast(pa.timestamp("us", "UTC")).cast(pa.string())
        column = pc.replace_substring(pc.replace_substring(text, " ", "T"), ".000000", "")
    values: list[Any] = (column.cast(pa.bool_()) if field == "down" else column).to_pylist()
    return values

"""Typed events as rows of the log, and back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain, compress
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from failtrack.events import EVENT_TYPES, Event
from failtrack.store.rows import EVENTS, INCIDENT_SLOT
from failtrack.times import to_micros

_INSTANTS = ("time", "start", "restored_at", "until")
_COLUMN = {"failure_id": "target", "target_id": "target", "until": "restored_at", "report_seconds": "count"}
_COLUMN |= {"failtrack_imports": "imports", "failtrack_replaces": "replaces"}
_ROWS = EVENTS.append(pa.field("item", pa.int64()))
_TYPES = dict(zip(_ROWS.names, _ROWS.types, strict=True))
_BLANKS: dict[str, object] = {name: "" if kind == pa.string() else 0 for name, kind in _TYPES.items()}
_BLANKS |= {"restored_at": None, "volume": None, "slot": INCIDENT_SLOT}
_KEPT_REPEATS = 1 << 14
_FEW_INSTANTS = 100


@dataclass(frozen=True)
class EventColumns:
    """Valid events of one type. A field that is left out is at its default, and times are in microseconds."""

    kind: str
    items: NDArray[np.int64]
    """The index of each event's text, in rising order."""
    fields: dict[str, pa.Array]


def to_columns(events: Sequence[Event | None], items: NDArray[np.int64]) -> Iterator[EventColumns]:
    """The events of each type that occurs. `items` has an index for each of `events`."""
    kinds = np.fromiter(map(id, map(type, events)), dtype=np.int64, count=len(events))
    for name, kind in EVENT_TYPES.items():
        chosen = kinds == id(kind)
        if not np.count_nonzero(chosen):
            continue
        own: Any = compress(events, chosen.tobytes())
        values, fields = list(chain.from_iterable(map(msgspec.structs.astuple, own))), kind.__struct_fields__
        columns = {field: _column(field, values[n :: len(fields)]) for n, field in enumerate(fields)}
        yield EventColumns(name, items[chosen], {field: own for field, own in columns.items() if own is not None})


def to_rows(parts: Sequence[EventColumns]) -> pa.Table:
    """The EVENTS columns, and `item`, each event's index. Incidents come first, then reports, each in their order."""
    incidents = [part for part in parts if part.kind != "in_service"]
    reports = [part for part in parts if part.kind == "in_service"]
    return pa.Table.from_batches([_merged(group) for group in (incidents, reports) if group], _ROWS)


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


def _merged(parts: Sequence[EventColumns]) -> pa.RecordBatch:
    """Each column is put together by itself, so one that no event fills costs nothing."""
    sizes = [len(part.items) for part in parts]
    items, order = parts[0].items, None
    if len(parts) > 1:
        items = np.concatenate([part.items for part in parts])
        if np.any(items[1:] < items[:-1]):
            order = np.argsort(items, kind="stable")
            items = items[order]
    cells = list(map(_cells, parts))
    arrays = []
    for name in EVENTS.names:
        own = [cell[name] for cell in cells]
        if not any(isinstance(value, pa.Array) for value in own) and len(set(own)) == 1:
            arrays.append(_repeated(name, own[0], len(items)))
        elif len(parts) == 1:
            arrays.append(own[0])
        else:
            whole = pa.concat_arrays(
                [v if isinstance(v, pa.Array) else _repeated(name, v, n) for v, n in zip(own, sizes, strict=True)]
            )
            arrays.append(whole if order is None else whole.take(order))
    return pa.RecordBatch.from_arrays([*arrays, pa.array(items)], schema=_ROWS)


def _cells(part: EventColumns) -> dict[str, Any]:
    """For each column of the log an array, or the one value that all these events have."""
    cells: dict[str, Any] = _BLANKS | {"type": part.kind, "count": int(part.kind == "failure")}
    cells["start"] = part.fields["time"]
    for field, values in part.fields.items():
        cells[_COLUMN.get(field, field)] = values.cast(pa.uint8()) if field == "down" else values
    if part.kind == "in_service":
        cells["slot"] = cells["time"]
    return cells


def _repeated(column: str, value: object, size: int) -> pa.Array:
    if size > _KEPT_REPEATS:
        return pa.repeat(pa.scalar(value, _TYPES[column]), size)
    return _kept_repeats(column, value).slice(0, size)


@cache
def _kept_repeats(column: str, value: object) -> pa.Array:
    return pa.repeat(pa.scalar(value, _TYPES[column]), _KEPT_REPEATS)


def _column(field: str, values: list[Any]) -> pa.Array | None:
    """None if every value is the default."""
    name = _COLUMN.get(field, field)
    default = 1 if field == "count" else _BLANKS[name]
    if values[0] == default == values[-1] and values.count(default) == len(values):
        return None
    if name in _INSTANTS:
        if len(values) <= _FEW_INSTANTS:
            return pa.array([value and to_micros(value) for value in values], pa.int64())
        # Writing times out and having Arrow read them is twice as fast as asking each for its timestamp.
        text = pa.array([msgspec.json.encode(values)[1:-1].replace(b'"', b"")], pa.string())
        texts = pc.split_pattern(text, ",").flatten()
        if default is None:
            texts = pc.if_else(pc.equal(texts, "null"), None, texts)
        return texts.cast(pa.timestamp("us", "UTC")).view(pa.int64())
    column = pa.array(values, pa.bool_() if name == "down" else _TYPES[name])
    if column.null_count and default is not None:
        return column.fill_null(False if name == "down" else default)
    return column


def _values(field: str, column: pa.ChunkedArray) -> list[Any]:
    if field in _INSTANTS:
        text = column.cast(pa.timestamp("us", "UTC")).cast(pa.string())
        column = pc.replace_substring(pc.replace_substring(text, " ", "T"), ".000000", "")
    values: list[Any] = (column.cast(pa.bool_()) if field == "down" else column).to_pylist()
    return values

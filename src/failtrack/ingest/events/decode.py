"""Turn raw batches into rows for the log, dead letters, and a receipt for each sender."""

from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from msgspec.structs import replace
from numpy.typing import NDArray

from failtrack import limits
from failtrack.errors import FieldError
from failtrack.events import DeadLetter
from failtrack.ingest.events.layouts import read_alike
from failtrack.ingest.events.lines import LineItems
from failtrack.ingest.events.parse import parse_each
from failtrack.ingest.events.raw_batch import RawBatch, Receipt, Refusal
from failtrack.ingest.events.rows import EventColumns, to_columns, to_rows
from failtrack.results.deletion import Deletion
from failtrack.results.imports import FRESH
from failtrack.times import DAY, HOUR, format_instant, parse_instant

_EARLIEST = parse_instant(f"{limits.EARLIEST_YEAR}-01-01")
_BLOCK = 4000
"""So many events stay in the processor's cache from their parsing until they are columns."""
_FEW_ROWS = 200
_SUMMARISED = "is in a day whose reports retention has summarised, so this one cannot be told from a copy"


@dataclass(frozen=True)
class Batch:
    events: pa.Table
    dead_letters: list[DeadLetter]
    receipts: list[Receipt]
    items: Sequence[bytes]
    item_of_event: pa.ChunkedArray
    """For each row of `events`, the index of its text in `items`."""


class SeriesLimit:
    """Stops a flood of made-up system or release names from taking all memory."""

    def __init__(self, most: int, known: Iterable[tuple[str, str]] = ()) -> None:
        self.most = most
        self._known = set(known)
        self._systems = {system for system, _ in self._known}
        self._awaited: set[str] = set()
        """Systems with only restores and retractions so far. Each holds a place for its first series."""

    def admit(self, events: pa.Table) -> pa.Table:
        """Take in new series while there is room. Returns the events that found none."""
        if events.num_rows <= _FEW_ROWS and self._known.issuperset(
            zip(events["system"].to_pylist(), events["release"].to_pylist(), strict=True)
        ):
            return events.slice(0, 0)
        rows = events.select(["system", "release", "item"]).append_column("own", pc.equal(events["target"], ""))
        key = ["system", "release", "own"]
        kinds = rows.group_by(key, use_threads=False).aggregate([])
        admitted = list(map(self._admits, *(kinds[name].to_pylist() for name in key)))
        return rows[:0] if all(admitted) else rows.join(kinds.filter(pc.invert(admitted)), key, join_type="inner")

    def _admits(self, system: str, release: str, own: bool) -> bool:
        if ((system, release) in self._known) if own else (system in self._systems):
            return True
        self._awaited.discard(system)
        if len(self._known) + len(self._awaited) >= self.most:
            return False
        self._systems.add(system)
        if own:
            self._known.add((system, release))
        else:
            self._awaited.add(system)
        return True


def summarised_reports(rows: pa.Table, days: Mapping[str, Collection[int]]) -> NDArray[np.bool_]:
    """Which rows are reports that end in one of these days of their system."""
    found = np.zeros(rows.num_rows, np.bool_)
    if days and rows.num_rows:
        day = (rows["slot"].to_numpy() - 1) // DAY
        for system in days.keys() & set(rows["system"].unique().to_pylist()):
            found |= np.isin(day, list(days[system])) & pc.equal(rows["system"], system).to_numpy()
    return found


def decode(
    raw_batches: Sequence[RawBatch],
    now: int,
    series: SeriesLimit | None = None,
    summarised: Mapping[str, Collection[int]] | None = None,
    deleted: Sequence[Deletion] = (),
) -> Batch:
    """Decode the raw batches as one batch. A refused event never affects another.

    Reports of the days that are `summarised` are refused. Events that have been `deleted` are passed over in silence.
    """
    items = raw_batches[0].items if len(raw_batches) == 1 else list(chain.from_iterable(b.items for b in raw_batches))
    errors: dict[int, FieldError] = {}
    rows = to_rows(_read(items, errors))
    for deletion in deleted:
        gone = pc.equal(rows["system"], deletion.system)
        if deletion.release is not None:
            own = pc.is_in(rows["type"], pa.array(["failure", "in_service"]))
            gone = pc.and_(gone, pc.and_(own, pc.equal(rows["release"], deletion.release)))
        rows = rows.filter(pc.invert(gone))
    late = [(summarised_reports(rows, summarised), "time", _SUMMARISED)] if summarised else []
    for wrong, field, reason in chain(_broken_rules(rows, now), late):
        for item in np.asarray(rows["item"])[wrong].tolist():
            errors.setdefault(item, FieldError(field, reason))
    rows = _except(rows, errors)
    if series is not None:
        reason = f"would be one more than the {series.most:,} series allowed; raise max_series"
        unadmitted = dict.fromkeys(series.admit(rows)["item"].to_pylist(), FieldError("system", reason))
        errors |= unadmitted
        rows = _except(rows, unadmitted)

    letters = [list(raw_batch.refused) for raw_batch in raw_batches]
    starts = [0, *accumulate(len(raw_batch.items) for raw_batch in raw_batches)]
    if any(raw_batch.imported for raw_batch in raw_batches):
        tags = pa.array(
            [own.imported and FRESH + own.imported[: limits.CAUSE_LENGTH] for own in raw_batches], pa.string()
        )
        fresh = tags.take(np.searchsorted(starts, np.asarray(rows["item"]), "right") - 1)
        imports = pc.if_else(pc.equal(rows["imports"], ""), fresh, rows["imports"])
        rows = rows.set_column(rows.column_names.index("imports"), "imports", imports)
    for item, error in errors.items():
        n = bisect_right(starts, item) - 1
        letters[n].append(
            DeadLetter(
                source=raw_batches[n].source,
                position=raw_batches[n].positions[item - starts[n]],
                field=error.field,
                reason=str(error),
                payload=items[item][: limits.RECORD_BYTES].decode(errors="backslashreplace"),
            )
        )
    receipts = [
        Receipt(
            len(raw_batch.items) + len(raw_batch.refused) - len(refused),
            [Refusal(d.position, d.field, d.reason) for d in sorted(refused, key=lambda d: d.position)],
        )
        for raw_batch, refused in zip(raw_batches, letters, strict=True)
    ]
    received = format_instant(now)
    dead_letters = [replace(letter, received_at=received) for letter in chain.from_iterable(letters)]
    return Batch(rows.drop_columns("item"), dead_letters, receipts, items, rows["item"])


def _read(items: Sequence[bytes], errors: dict[int, FieldError]) -> list[EventColumns]:
    """The events that are written alike are read by column, and the others one by one."""
    parts = list(read_alike(items))
    unread = np.ones(len(items), np.bool_)
    for part in parts:
        unread[part.items] = False
    left = np.flatnonzero(unread)
    for first in range(0, len(left), _BLOCK):
        indexes = left[first : first + _BLOCK]
        texts = items.pick(indexes) if isinstance(items, LineItems) else [items[index] for index in indexes.tolist()]
        parts += to_columns(parse_each(texts, indexes, errors), indexes)
    return parts


def _except(rows: pa.Table, errors: dict[int, FieldError]) -> pa.Table:
    return rows.filter(pc.invert(pc.is_in(rows["item"], pa.array(list(errors))))) if errors else rows


def _broken_rules(rows: pa.Table, now: int) -> Iterator[tuple[NDArray[np.bool_], str, str]]:
    """Of the rules that a field's type cannot express, those that are broken: by which rows, the field, and why."""
    time, start, restored = rows["time"].to_numpy(), rows["start"].to_numpy(), rows["restored_at"]
    restored_at = time if restored.null_count == len(time) else pc.coalesce(restored, rows["time"]).to_numpy()
    latest = now + limits.HOURS_AHEAD * HOUR
    ahead = f"is more than {limits.HOURS_AHEAD} hours in the future; check the sender's clock"
    early = f"is before {limits.EARLIEST_YEAR}; is it unset?"
    own_target = pc.equal(rows["id"], rows["target"]).to_numpy()
    if np.count_nonzero(own_target):
        own_target = own_target & pc.equal(rows["type"], "restore").to_numpy()
    planned = pc.equal(rows["type"], "maintenance").to_numpy()
    last_planned = now + limits.MAINTENANCE_DAYS_AHEAD * DAY
    rules = (
        (planned & (time > last_planned), "time", "is more than a year ahead"),
        (planned & (restored_at > last_planned), "until", "is more than a year ahead"),
        (planned & (restored_at <= time), "until", "is not after the start of the maintenance"),
        (~planned & (time > latest), "time", ahead),
        (~planned & (restored_at > latest), "restored_at", ahead),
        (time < _EARLIEST, "time", early),
        (start < _EARLIEST, "start", early),
        (start > time, "start", "is after time, the end of the report"),
        (restored_at < time, "restored_at", "is before time, the start of the outage"),
        (own_target, "id", "equals failure_id, so it would replace the failure; give the restore its own id"),
    )
    return (rule for rule in rules if np.count_nonzero(rule[0]))

"""An incident table as raw batches of `failure` events."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from failtrack import limits
from failtrack.errors import FieldError, InputError
from failtrack.events import EVENT_TYPES, DeadLetter
from failtrack.ingest.events.raw_batch import RawBatch
from failtrack.ingest.files import headers
from failtrack.ingest.files.columnar.block import Block
from failtrack.ingest.files.columnar.failures import where
from failtrack.ingest.files.columnar.incidents import IncidentColumns
from failtrack.ingest.files.columnar.splitting import table_blocks
from failtrack.ingest.files.columnar.texts import Flags, among, each_distinct, filled
from failtrack.ingest.files.incident_ids import RowIds, encode, identity
from failtrack.ingest.files.incident_notes import RowNotes
from failtrack.ingest.files.incident_rows import RowReader, TableOptions
from failtrack.ingest.files.source import Source
from failtrack.ingest.files.table import read_table

_PARCEL_ROWS = 60_000
_TOTALS = ("total", "totals", "grand total", "sum")
_OTHER_EVENTS = [kind for kind in EVENT_TYPES if kind != "failure"]


class IncidentTable:
    """Making one reads the whole file, and raises InputError if any of it is ambiguous."""

    def __init__(self, source: Source, options: TableOptions) -> None:
        self._source = source
        self._table = read_table(source, lambda cells: headers.score(cells, options.columns), options.sheet)
        self.place = self._table.place
        self._ids = RowIds()
        header = self._table.header
        try:
            self._reader = RowReader(self._table, options)
            self._exclude = [
                (headers.find_column(header, name, "--exclude"), value.casefold()) for name, value in options.exclude
            ]
        except InputError as error:
            raise source.error(str(error)) from None
        self._survey()
        used = ", ".join(f"{field} = {header[n]!r}" for field, n in self._reader.columns.items())
        unused = ", ".join(
            repr(cell) for n, cell in enumerate(header) if cell and n not in self._reader.columns.values()
        )
        source.notes.append(f"Columns used: {used}." + (f" Not used: {unused}." if unused else ""))

    def raw_batches(self) -> Iterator[RawBatch]:
        """The rows as events. When they are through, the source has notes on what was done with them."""
        notes, excluded = RowNotes(), Counter[tuple[int, str]]()
        for block in self._blocks():
            included = self._included(block, excluded)
            totals = self._are_totals(included)
            notes.begin(included.numbers[~totals])
            notes.add("total", included.numbers[totals])
            if not totals.all():
                yield self._raw_batch(included.only(~totals), notes)
        for column, value in self._exclude:
            count = excluded[column, value]
            self._source.notes.append(f"Excluded {count} row(s) where {self._table.header[column]} is {value!r}.")
        self._source.notes += notes.sentences(self.place)

    def _survey(self) -> None:
        header = self._table.header
        kind = next((n for n, cell in enumerate(header) if cell.lower() == "type"), None)
        for block in self._blocks():
            included = self._included(block, Counter())
            if not len(kept := included.only(~self._are_totals(included))):
                continue
            rows = IncidentColumns(kept, self._reader).telling_rows()
            if kind is not None:
                rows = np.union1d(rows, np.flatnonzero(pc.is_in(kept.column(kind), pa.array(_OTHER_EVENTS))))
            for row in rows:
                cells, place = kept.row(row, len(header)), f"{self._source.name}: {self.place} {kept.numbers[row]}"
                if kind is not None and cells[kind] in _OTHER_EVENTS:
                    raise InputError(
                        f"{place} is a {cells[kind]} event, but each row of a table counts as a failure; "
                        "import events as JSON lines"
                    )
                self._reader.survey(cells, place)
        self._reader.settle()

    def _blocks(self) -> Iterator[Block]:
        for block in table_blocks(self._source, self._table):
            for first in range(0, len(block), _PARCEL_ROWS):
                yield block.only(slice(first, first + _PARCEL_ROWS))

    def _included(self, block: Block, excluded: Counter[tuple[int, str]]) -> Block:
        """Each row that is left out is counted under the first `--exclude` that it matches."""
        for column, value in self._exclude:
            matches = each_distinct(block.column(column), str.casefold, object) == np.array(value, object)
            for row in np.flatnonzero(block.is_unencodable()).tolist():
                matches[row] = block.row(row, column + 1)[column].casefold() == value
            excluded[column, value] += int(np.count_nonzero(matches))
            block = block.only(~matches)
        return block

    def _are_totals(self, block: Block) -> Flags:
        """A row of totals says so in its first filled cell, and has no start beside that."""
        first = block.column(0)
        if not filled(first).all():
            places = np.flatnonzero(filled(block.cells))
            first = block.cells.take(places[np.searchsorted(places, block.starts)])
        totals = among(pc.ascii_rtrim(first, ":"), _TOTALS)
        if totals.any():
            start = block.column(self._reader.columns["start"])
            totals = totals & (~filled(start) | np.asarray(pc.equal(start, first)))
        return totals

    def _raw_batch(self, block: Block, notes: RowNotes) -> RawBatch:
        """The usual rows are read by column and the others one by one; then both are put back in the file's order."""
        usual = IncidentColumns(block, self._reader).failures()
        others, refused = self._read_each(block, np.delete(np.arange(len(block)), usual.rows).tolist(), notes)
        count, events = len(usual.rows), list(others.values())
        rows = np.concatenate([usual.rows, np.array(list(others), np.int64)])
        numbers, order = block.numbers[rows], np.argsort(rows, kind="stable")

        def in_order(texts: list[bytes]) -> list[bytes]:
            return list(np.array(texts, object)[order].tolist()) if events else texts

        def having(field: str) -> Flags:
            return np.concatenate([usual.has(field), np.array([field in event for event in events], np.bool_)])

        ids, copies = self._ids.take(in_order([*usual.identities(), *map(identity, events)]))
        places = np.argsort(order, kind="stable")
        ids, copies = ids.take(places), copies[places]
        notes.add("open", numbers[having("down")])
        notes.add("repeated id", numbers[having("id") & (copies > 1)])
        for event, made_id in zip(events, ids[count:].to_pylist(), strict=True):
            event.setdefault("id", made_id)
        items = [*usual.events(where(~usual.has("id"), ids[:count])), *map(encode, events)]
        return RawBatch(self._source.name, in_order(items), numbers[order].tolist(), refused)

    def _read_each(
        self, block: Block, rows: list[int], notes: RowNotes
    ) -> tuple[dict[int, dict[str, Any]], list[DeadLetter]]:
        events, refused, repeated = {}, [], []
        for row in rows:
            cells, number = block.row(row, len(self._table.header)), int(block.numbers[row])
            self._reader.dates.repeated_hour = False
            try:
                events[row] = self._reader.read(cells)
            except FieldError as error:
                payload = json.dumps(cells, ensure_ascii=False)[: limits.RECORD_BYTES].encode(errors="replace").decode()
                refused.append(
                    DeadLetter(
                        source=self._source.name, position=number, field=error.field, reason=str(error), payload=payload
                    )
                )
                continue
            if self._reader.dates.repeated_hour:
                repeated.append(number)
        notes.add("repeated hour", np.array(repeated, np.int64))
        return events, refused

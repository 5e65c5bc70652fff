"""An incident table as raw batches of `failure` events."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import Any

import msgspec
import numpy as np

from failtrack import limits
from failtrack.errors import FieldError, InputError
from failtrack.events import EVENT_TYPES, DeadLetter
from failtrack.ingest.events.raw_batch import RawBatch
from failtrack.ingest.files import headers
from failtrack.ingest.files.incident_rows import RowReader, TableOptions
from failtrack.ingest.files.source import Source
from failtrack.ingest.files.table import read_table

_PARCEL_ROWS = 20_000
_NOTES = {
    "total": "{n} row(s) of totals were skipped, the first at {first}.",
    "open": "{n} row(s) have no end and count as still down, the first at {first}; "
    "--blank-end no-outage counts them as failures only.",
    "repeated id": "{n} row(s) repeat an earlier row's id and replace it, the first at {first}; "
    "--column id= keeps them all.",
    "repeated hour": "{n} row(s) have a time that occurs twice as clocks go back, the first at {first}; "
    "the earlier time was taken.",
}


class IncidentTable:
    """Making one reads the whole file, and raises InputError if any of it is ambiguous."""

    def __init__(self, source: Source, options: TableOptions) -> None:
        self._source = source
        self._table = read_table(source, lambda cells: headers.score(cells, options.columns), options.sheet)
        self.place = self._table.place
        self._noted: dict[str, list[int]] = defaultdict(lambda: [0, 0])
        self._excluded: Counter[tuple[int, str]] = Counter()
        self._seen = np.zeros(0, dtype=np.uint64)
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
        self._noted.clear()
        self._excluded.clear()
        rows = self._rows()
        while chunk := list(islice(rows, _PARCEL_ROWS)):
            yield self._raw_batch(chunk)
        for column, value in self._exclude:
            count = self._excluded[column, value]
            self._source.notes.append(f"Excluded {count} row(s) where {self._table.header[column]} is {value!r}.")
        for topic, (count, first) in self._noted.items():
            self._source.notes.append(_NOTES[topic].format(n=count, first=f"{self.place} {first}"))

    def _survey(self) -> None:
        kinds = [n for n, cell in enumerate(self._table.header) if cell.lower() == "type"]
        for number, cells in self._rows():
            place = f"{self._source.name}: {self.place} {number}"
            if kinds and cells[kinds[0]] != "failure" and cells[kinds[0]] in EVENT_TYPES:
                raise InputError(
                    f"{place} is a {cells[kinds[0]]} event, but each row of a table counts as a failure; "
                    "import events as JSON lines"
                )
            self._reader.survey(cells, place)
        self._reader.settle()

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        start = self._reader.columns["start"]
        for number, cells in self._table.rows():
            matches = [rule for rule in self._exclude if cells[rule[0]].casefold() == rule[1]]
            first = next(filter(None, cells))
            if matches:
                self._excluded[matches[0]] += 1
            elif first.lower().rstrip(":") in ("total", "totals", "grand total", "sum") and cells[start] in (
                "",
                first,
            ):
                self._note("total", number)
            else:
                yield number, cells

    def _raw_batch(self, rows: list[tuple[int, list[str]]]) -> RawBatch:
        events: dict[int, dict[str, Any]] = {}
        refused = []
        for number, cells in rows:
            self._reader.dates.repeated_hour = False
            try:
                events[number] = self._reader.read(cells)
            except FieldError as error:
                payload = json.dumps(cells, ensure_ascii=False)[: limits.RECORD_BYTES].encode(errors="replace").decode()
                refused.append(
                    DeadLetter(
                        source=self._source.name,
                        position=number,
                        field=error.field,
                        reason=str(error),
                        payload=payload,
                    )
                )
                continue
            if "down" in events[number]:
                self._note("open", number)
            if self._reader.dates.repeated_hour:
                self._note("repeated hour", number)
        self._identify(events)
        return RawBatch(self._source.name, list(map(_encode, events.values())), list(events), refused)

    def _identify(self, events: dict[int, dict[str, Any]]) -> None:
        """Give an id to each event without one. Rows that are alike are numbered, so that each counts."""
        digests = [_digest(event) for event in events.values()]
        short = np.frombuffer(b"".join(digest[:8] for digest in digests), dtype=np.uint64)
        earlier = np.searchsorted(self._seen, short, "right") - np.searchsorted(self._seen, short, "left")
        self._seen = np.sort(np.concatenate([self._seen, short]), kind="stable")
        here: Counter[bytes] = Counter()
        for (number, event), digest, before in zip(events.items(), digests, earlier.tolist(), strict=True):
            here[digest] += 1
            copy = before + here[digest]
            if "id" not in event:
                event["id"] = f"row-{digest.hex()}" + (f"-{copy}" if copy > 1 else "")
            elif copy > 1:
                self._note("repeated id", number)

    def _note(self, topic: str, number: int) -> None:
        count, first = self._noted[topic]
        self._noted[topic] = [count + 1, first or number]


def _encode(value: object) -> bytes:
    try:
        return msgspec.json.encode(value)
    except UnicodeEncodeError:
        # Half a surrogate pair from a JSON table. Escaped, it reaches the decoder, which names the field.
        return json.dumps(value, default=str).encode()


def _digest(event: dict[str, Any]) -> bytes:
    """Stored ids depend on this. The end is left out, so a later export with it filled in replaces the row."""
    names = ("system", "id") if "id" in event else sorted(event.keys() - {"restored_at", "down"})
    return hashlib.blake2b(_encode([(name, event[name]) for name in names]), digest_size=12).digest()

"""Read events by column where many are written alike, without making a Python object of each.

A program writes its events in a few layouts: the same keys, in the same order and spacing, around different values.
So one event is parsed properly, and every text that has the same bytes between its values is cut at the same
quotation marks. Nothing is refused here. A text with an escape, a nested value, an unusual spelling or a value out
of range is left for `parse`, which decides.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from msgspec import inspect
from numpy.typing import NDArray

from failtrack.events import EVENT_TYPES
from failtrack.ingest.events.lines import LineItems
from failtrack.ingest.events.parse import parse_plain
from failtrack.ingest.events.rows import EventColumns

Positions = NDArray[np.int64]

FEWEST = 400
"""With fewer events in a layout, parsing each is as fast. Finding the layouts pays from five times as many."""

_BLOCK = 16_000
_BLOCK_BYTES = 1 << 25
_MISSES = 4
_MOST_QUOTES = 200
_MEMBER = re.compile(rb' *[{,] *"([^"]*)" *: *(?:"([^"]*)"|([-\d][-+.\deE]*)|true|false|null)')
_END = re.compile(rb" *} *\r?\n?")
# Of the spellings that JSON and RFC 3339 allow, those that Arrow reads exactly as msgspec does.
_NUMBER = r"^(0|[1-9]\d{0,14})(\.\d{1,25})?([eE][-+]?\d\d?)?$"
_WHOLE_NUMBER = r"^(0|[1-9]\d{0,14})$"
_INSTANT = r"^(19|2\d)\d\d-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,6})?(Z|[-+][01]\d:[0-5]\d)$"


@dataclass(frozen=True)
class _Fixed:
    """The bytes between two values. They are found by their first quotation mark, or else end the text."""

    text: bytes
    quotes_before: int


@dataclass(frozen=True)
class _Layout:
    kind: str
    fixed: list[_Fixed]
    values: list[tuple[str, bool]]
    """The key of the value after each fixed part but the last, and whether the value is a string."""
    flags: dict[str, bool]
    """The fields that are `true` or `false`. Like `type` and nulls, they belong to the fixed parts."""


def read_alike(items: Sequence[bytes]) -> Iterator[EventColumns]:
    """The valid events among those items that share a layout with many others."""
    for first in range(0, len(items) - 5 * FEWEST, _BLOCK):
        if isinstance(items, LineItems):
            edges = items.edges[first : first + _BLOCK + 1]
            text, bounds = items.text[edges[0] : edges[-1]], edges - edges[0]
        else:
            block = items[first : first + _BLOCK]
            text, bounds = b"".join(block), np.cumsum(np.fromiter(chain([0], map(len, block)), np.int64))
        if len(text) <= _BLOCK_BYTES:
            yield from _JoinedTexts(text, bounds, first).read()


class _JoinedTexts:
    """Some texts end to end, and where their quotation marks are."""

    def __init__(self, text: bytes, bounds: Positions, first: int) -> None:
        self._text, self._bounds, self._first = text, bounds, first
        self._bytes = np.frombuffer(self._text, np.uint8)
        self._quotes = np.flatnonzero(self._bytes == ord('"'))
        self._first_quote = np.searchsorted(self._quotes, self._bounds)

    def read(self) -> Iterator[EventColumns]:
        counts = np.diff(self._first_quote)
        counts[counts > _MOST_QUOTES] = 0
        counts[self._unplain()] = 0
        for count in np.flatnonzero(np.bincount(counts)[1:] >= FEWEST) + 1:
            left, misses = np.flatnonzero(counts == count), 0
            while len(left) >= FEWEST and misses < _MISSES:
                middle = len(left) // 2
                alike = np.arange(len(left)) == middle
                if layout := _layout_of(self._text[self._bounds[left[middle]] : self._bounds[left[middle] + 1]]):
                    alike, starts = self._match(layout, left)
                    if len(starts[0]) >= FEWEST and (events := self._cut(layout, left[alike], starts)):
                        yield events
                misses += int(np.count_nonzero(alike) < FEWEST)
                left = left[~alike]

    def _unplain(self) -> Positions:
        """The texts that hold an escape, a control character before their line end, or bytes that are not UTF-8."""
        places = [np.zeros(0, np.int64)]
        if b"\\" in self._text:
            places.append(np.flatnonzero(self._bytes == ord("\\")))
        if self._bytes.min(initial=32) < 32:
            controls = self._bytes < 32
            # No string reaches into the last two bytes of a text that matches a layout.
            controls[np.maximum(self._bounds[:, None] - [1, 2], 0)] = False
            places.append(np.flatnonzero(controls))
        if not self._text.isascii():
            try:
                self._strings(self._bounds).validate(full=True)
            except pa.ArrowInvalid:
                places.append(np.flatnonzero(self._bytes > 127))
        return np.searchsorted(self._bounds, np.concatenate(places), "right") - 1

    def _match(self, layout: _Layout, rows: Positions) -> tuple[NDArray[np.bool_], list[Positions]]:
        """Which of these texts have the layout, and for those, where each fixed part starts."""
        first_quote, ends = self._first_quote[rows], self._bounds[rows + 1]
        alike = np.ones(len(rows), np.bool_)
        starts = []
        for fixed in layout.fixed:
            size, lead = len(fixed.text), fixed.text.find(b'"')
            start = ends - size if lead < 0 else self._quotes[first_quote + fixed.quotes_before] - lead
            starts.append(start)
            windows = np.ndarray(len(self._text) - size + 1, f"V{size}", self._text, strides=1)
            found = windows[np.clip(start, 0, len(windows) - 1)]
            if found.tobytes() != fixed.text * len(rows):
                alike &= found.view(f"S{size}") == fixed.text
        alike &= (starts[0] == self._bounds[rows]) & (starts[-1] + len(layout.fixed[-1].text) == ends)
        for fixed, start, following in zip(layout.fixed, starts, starts[1:], strict=False):
            alike &= start + len(fixed.text) <= following
        return alike, starts if alike.all() else [start[alike] for start in starts]

    def _cut(self, layout: _Layout, rows: Positions, starts: list[Positions]) -> EventColumns | None:
        """The valid events among these texts. None if a time names a day or an hour that does not exist."""
        rules = _rules(layout.kind)
        fields = {name: pa.array(np.full(len(rows), flag)) for name, flag in layout.flags.items() if name in rules}
        valid = np.ones(len(rows), np.bool_)
        edges, every_other = np.empty(2 * len(rows), np.int64), pa.array(np.arange(0, 2 * len(rows), 2))
        for n, (name, is_string) in enumerate(layout.values):
            if name in rules or not is_string:
                edges[0::2], edges[1::2] = starts[n] + len(layout.fixed[n].text), starts[n + 1]
                try:
                    values, fits = _typed(self._strings(edges).take(every_other), rules.get(name, inspect.FloatType()))
                except pa.ArrowInvalid:
                    return None
                valid &= fits
                if name in rules:
                    fields[name] = values
        if not valid.all():
            fields = {name: values.filter(valid) for name, values in fields.items()}
        return EventColumns(layout.kind, rows[valid] + self._first, fields) if valid.any() else None

    def _strings(self, edges: Positions) -> pa.Array:
        """The text from each edge to the next, without copying it."""
        buffers = pa.py_buffer(edges.astype(np.int32)), pa.py_buffer(self._text)
        return pa.StringArray.from_buffers(len(edges) - 1, *buffers)


def _layout_of(text: bytes) -> _Layout | None:
    """The layout of a valid event that has no nested value and no key twice."""
    event = parse_plain(text)
    if event is None:
        return None
    fixed, values, flags, keys = [], [], {}, set()
    position = cut = 0
    while member := _MEMBER.match(text, position):
        key, position = member[1].decode(), member.end()
        if key in keys:
            return None
        keys.add(key)
        if member.lastindex == 1:
            if not member[0].endswith(b"null"):
                flags[key] = member[0].endswith(b"true")
        elif key != "type":
            start, end = member.span(member.lastindex or 0)
            fixed.append(_Fixed(text[cut:start], text.count(b'"', 0, cut)))
            values.append((key, member.lastindex == 2))
            cut = end
    if not _END.fullmatch(text, position):
        return None
    fixed.append(_Fixed(text[cut:], text.count(b'"', 0, cut)))
    return _Layout(str(event.__struct_config__.tag), fixed, values, flags)


@cache
def _rules(kind: str) -> dict[str, inspect.Type]:
    """Each field's type and limits, as `failtrack.events` declares them."""
    types = {field.name: inspect.type_info(field.type) for field in msgspec.structs.fields(EVENT_TYPES[kind])}
    return {name: rule.types[0] if isinstance(rule, inspect.UnionType) else rule for name, rule in types.items()}


def _typed(texts: pa.Array, rule: inspect.Type) -> tuple[pa.Array, NDArray[np.bool_]]:
    """The values, and which of them surely meet the rule."""
    if isinstance(rule, inspect.StrType):
        sizes = np.asarray(pc.binary_length(texts))
        if sizes.max() > (rule.max_length or 0):
            sizes = np.asarray(pc.utf8_length(texts))
        return texts, (sizes >= (rule.min_length or 0)) & (sizes <= (rule.max_length or 0))
    if isinstance(rule, inspect.DateTimeType):
        instants, fits = _spelt(texts, _INSTANT, pa.timestamp("us", "UTC"))
        return instants.view(pa.int64()), fits
    assert isinstance(rule, inspect.IntType | inspect.FloatType)
    spelling, kind = (_WHOLE_NUMBER, pa.int64()) if isinstance(rule, inspect.IntType) else (_NUMBER, pa.float64())
    numbers, fits = _spelt(texts, spelling, kind)
    values = np.asarray(numbers)
    return numbers, fits if rule.le is None else fits & (values >= rule.ge) & (values <= rule.le)


def _spelt(texts: pa.Array, spelling: str, kind: pa.DataType) -> tuple[pa.Array, NDArray[np.bool_]]:
    fits = pc.match_substring_regex(texts, spelling)
    return (texts if fits.true_count == len(texts) else pc.if_else(fits, texts, None)).cast(kind), np.asarray(fits)

"""Looking at a column of texts without making a Python string of each."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

_ZEROED = bytes.maketrans(b"123456789", b"000000000")


def raw(texts: pa.Array) -> tuple[bytes, Integers]:
    """The texts end to end in UTF-8, and where each starts and the last ends."""
    _, offsets, data = texts.buffers()
    edges = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset).astype(np.int64)
    return data[edges[0] : edges[-1]].to_pybytes() if data else b"", edges - edges[0]


def from_raw(data: bytes | NDArray[np.uint8], edges: Integers) -> pa.Array:
    """The text from each edge to the next. The inverse of `raw`."""
    return pa.StringArray.from_buffers(len(edges) - 1, pa.py_buffer(edges.astype(np.int32)), pa.py_buffer(data))


def distinct(texts: pa.Array) -> tuple[list[str], Integers]:
    """The different texts, and for each row the index of its own."""
    encoded = texts.dictionary_encode()
    return encoded.dictionary.to_pylist(), np.asarray(encoded.indices).astype(np.int64)


def each_distinct(texts: pa.Array, function: Callable[[str], Any], kind: type) -> NDArray[Any]:
    """The function's value for each row. It is called once for each different text."""
    values, codes = distinct(texts)
    return np.array(list(map(function, values)), kind)[codes]


def shapes(texts: pa.Array) -> pa.Array:
    """The texts with 0 for each digit. However many dates or durations a column has, it has few shapes."""
    data, edges = raw(texts)
    return from_raw(data.translate(_ZEROED), edges)


def filled(texts: pa.Array) -> Flags:
    return np.asarray(pc.binary_length(texts)) > 0


def among(texts: pa.Array, words: Collection[str]) -> Flags:
    """Which texts are one of these lower-case words, in any letter case."""
    return np.asarray(pc.is_in(pc.ascii_lower(texts), pa.array(list(words), pa.string())))


def number_at(data: NDArray[np.uint8], starts: Integers, digits: Integers) -> Integers:
    """The whole number at each start, which has so many digits. With none it is 0."""
    numbers = np.zeros(len(starts), np.int64)
    for place in range(digits.max(initial=0)):
        longer = numbers * 10 + data.take(starts + place, mode="clip") - ord("0")
        numbers = np.where(place < digits, longer, numbers)
    return numbers


def decimals(texts: pa.Array) -> NDArray[np.float64]:
    """The values of texts that are digits with at most one decimal point or comma."""
    data, edges = raw(texts)
    return np.asarray(from_raw(data.replace(b",", b"."), edges).cast(pa.float64()))


def first_of_each(codes: Integers) -> Integers:
    """The first row that has each code."""
    first = np.full(codes.max(initial=0) + 1, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    return first[first < len(codes)]

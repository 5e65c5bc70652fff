"""The lines of a large text, without a Python object for each."""

from collections.abc import Sequence
from typing import overload

import numpy as np
from numpy.typing import NDArray

_FEED, _RETURN, _BRACE = b"\n\r{"
_SCANNED_AT_ONCE = 1 << 19


class LineItems(Sequence[bytes]):
    """The items of a raw batch, left in the text that they were read in. Make a list of them to send them on."""

    def __init__(self, text: bytes, edges: NDArray[np.int64]) -> None:
        self.text = text
        self.edges = edges
        """Line n, with its line end, lies between edges n and n + 1."""

    @classmethod
    def of(cls, text: bytes) -> "LineItems | None":
        """None unless every line starts with a brace, and ends with LF or CRLF."""
        if not text.endswith(b"\n"):
            return None
        data = np.frombuffer(text, np.uint8)
        pieces = range(0, len(data), _SCANNED_AT_ONCE)
        ends = [np.flatnonzero(data[first : first + _SCANNED_AT_ONCE] == _FEED) + first + 1 for first in pieces]
        edges = np.concatenate([[0], *ends])
        if np.any(data[edges[:-1]] != _BRACE):
            return None
        if b"\r" in text and np.count_nonzero(data == _RETURN) != np.count_nonzero(data[edges[1:] - 2] == _RETURN):
            return None
        return cls(text, edges)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @overload
    def __getitem__(self, index: int) -> bytes: ...

    @overload
    def __getitem__(self, index: slice) -> list[bytes]: ...

    def __getitem__(self, index: int | slice) -> bytes | list[bytes]:
        if isinstance(index, slice):
            return self.pick(np.arange(*index.indices(len(self))))
        line = range(len(self))[index]
        return self.text[self.edges.item(line) : self.edges.item(line + 1)].rstrip(b"\r\n")

    def pick(self, indexes: NDArray[np.int64]) -> list[bytes]:
        starts, ends = self.edges[indexes], self.edges[indexes + 1] - 1
        ends -= np.frombuffer(self.text, np.uint8)[ends - 1] == _RETURN
        return [self.text[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]

"""What the import of an incident table tells the user about its rows."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

_SENTENCES = {
    "total": "{n} row(s) of totals were skipped, the first at {first}.",
    "open": "{n} row(s) have no end and count as still down, the first at {first}; "
    "--blank-end no-outage counts them as failures only.",
    "outranked": "{n} row(s) count as still down for their status, whatever their end, the first at {first}; "
    "--column status= ignores a status.",
    "unknown end": "{n} row(s) have an end that is not known, the first at {first}. They count as failures with no "
    "down time, so availability may be lower than it reads; --blank-end open counts them as still down.",
    "repeated hour": "{n} row(s) have a time that occurs twice as clocks go back, the first at {first}; "
    "the earlier time was taken.",
    "repeated id": "{n} row(s) repeat an earlier row's id and replace it, the first at {first}; "
    "--column id= keeps them all.",
}
_STAGES = {"total": 0, "open": 1, "outranked": 1, "unknown end": 1, "repeated hour": 1, "repeated id": 2}
_STRETCH = 20_000


class RowNotes:
    """Counts the rows of each topic, and remembers the first.

    The notes are listed by the stretch of 20,000 incidents in which each first arose, and within one as the stages
    of reading find them: rows that are skipped, then times, then ids.
    """

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._firsts: dict[str, tuple[int, int, int]] = {}
        self._earlier = 0
        self._incidents: NDArray[np.int64] = np.zeros(0, np.int64)

    def begin(self, incidents: NDArray[np.int64]) -> None:
        """Go on to the next part of the table, whose incidents have these row numbers."""
        self._earlier += len(self._incidents)
        self._incidents = incidents

    def add(self, topic: str, numbers: NDArray[np.int64]) -> None:
        if len(numbers):
            first = int(numbers.min())
            stretch = (self._earlier + int(np.searchsorted(self._incidents, first))) // _STRETCH
            self._firsts.setdefault(topic, (stretch, _STAGES[topic], first))
            self._counts[topic] += len(numbers)

    def sentences(self, place: str) -> list[str]:
        """`place` is what a row's number counts, such as "line"."""
        topics = sorted(filter(self._firsts.__contains__, _SENTENCES), key=self._firsts.__getitem__)
        return [_SENTENCES[t].format(n=self._counts[t], first=f"{place} {self._firsts[t][2]}") for t in topics]

"""Buckets, held as runs of equal ones: a fifty-year outage or a steady heartbeat is a single row."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from failtrack.analytics.arrays import NO_INTS, Flags, Floats, Ints, changes
from failtrack.store.tables import BUCKET_FIELDS
from failtrack.streams.engine import tally


def count_up(counts: Ints) -> Ints:
    """0 up to each count in turn: [2, 3] gives [0, 1, 0, 1, 2]."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


@dataclass(frozen=True)
class Runs:
    """Each row is the buckets of one series from `start` up to `end`. Buckets in no run are empty.

    Bucket k is the time from k × resolution. `values` holds the BUCKET_FIELDS of one bucket of the run.
    """

    series: Ints
    start: Ints
    end: Ints
    values: Floats

    @classmethod
    def none(cls) -> Self:
        return cls(NO_INTS, NO_INTS, NO_INTS, np.zeros((0, len(BUCKET_FIELDS))))

    @classmethod
    def join(cls, parts: Sequence["Runs"]) -> Self:
        """All the runs, ordered by series and time. They must not overlap."""
        columns = zip(*((part.series, part.start, part.end, part.values) for part in parts), strict=True)
        series, start, end, values = (np.concatenate(column) for column in columns)
        order = np.lexsort((start, series))
        return cls(series[order], start[order], end[order], values[order])

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: Ints | Flags | slice) -> "Runs":
        return Runs(self.series[rows], self.start[rows], self.end[rows], self.values[rows])

    def tallies(self) -> Floats:
        return tally.of_runs(self.start, self.end - self.start, self.values)

    def before(self, bucket: int) -> "Runs":
        return Runs(self.series, self.start, np.minimum(self.end, bucket), self.values)[self.start < bucket]

    def since(self, bucket: int) -> "Runs":
        return Runs(self.series, np.maximum(self.start, bucket), self.end, self.values)[self.end > bucket]

    def compact(self) -> "Runs":
        """The one shortest form of these buckets, so that equal buckets always give equal tallies."""
        runs = self[np.flatnonzero(self.values.any(axis=1))]
        if not len(runs):
            return runs
        begins = changes(runs.series)
        begins[1:] |= (runs.start[1:] != runs.end[:-1]) | (runs.values[1:] != runs.values[:-1]).any(axis=1)
        firsts = np.flatnonzero(begins)
        lasts = np.append(firsts[1:], len(runs)) - 1
        return Runs(runs.series[firsts], runs.start[firsts], runs.end[lasts], runs.values[firsts])

    def cut(self, edges: Ints) -> "Runs":
        """The same buckets, with no run crossing one of the ordered, distinct `edges`."""
        first = np.searchsorted(edges, self.start, "right")
        pieces = np.searchsorted(edges, self.end, "left") - first + 1
        if (pieces == 1).all():
            return self
        runs = self[np.repeat(np.arange(len(self)), pieces)]
        bounds = np.concatenate([[self.start.min()], edges, [self.end.max()]])
        at = np.repeat(first, pieces) + count_up(pieces)
        return Runs(runs.series, np.maximum(runs.start, bounds[at]), np.minimum(runs.end, bounds[at + 1]), runs.values)

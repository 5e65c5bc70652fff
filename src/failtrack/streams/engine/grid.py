"""Spreading intervals over buckets without visiting each bucket."""

from collections.abc import Sequence

import numpy as np

from failtrack.analytics.arrays import Floats, Ints, changes
from failtrack.streams.engine.runs import Runs
from failtrack.streams.engine.sums import sum_at, sum_over

_BUCKET_BITS = 38
"""A series and a bucket share one sortable number. This is room for 8,000 years of seconds."""
_MIDDLE = 1 << (_BUCKET_BITS - 1)


class Intervals:
    """Intervals of several series, each as its first bucket, its last bucket and the whole ones between."""

    def __init__(self, series: Ints, start: Ints, end: Ints, resolution: int) -> None:
        first = start // resolution
        last = np.maximum(end - 1, start) // resolution
        self.resolution = resolution
        self.first = (series << _BUCKET_BITS) + _MIDDLE + first
        self.in_first = np.minimum(end, (first + 1) * resolution) - start
        # The rest describe only the intervals that reach a second bucket.
        self.long = np.flatnonzero(last > first)
        self.last = (self.first + last - first)[self.long]
        self.in_last = (end - last * resolution)[self.long]


class Grid:
    """The cells that some intervals cut time into. All buckets of a cell are alike, so each is one run."""

    def __init__(self, *groups: Intervals) -> None:
        ends = np.sort(np.concatenate([keys for group in groups for keys in (group.first, group.last)]))
        ends = ends[changes(ends)]
        edges = np.stack([ends, ends + 1], axis=1).ravel()
        self._edges = edges[changes(edges)]
        self.series = self._edges >> _BUCKET_BITS
        self._cells = {
            group: (np.searchsorted(self._edges, group.first), np.searchsorted(self._edges, group.last))
            for group in groups
        }

    def count(self, intervals: Intervals, amounts: Floats) -> Floats:
        """Per bucket of each cell, the sum of the amounts of the intervals that begin in it."""
        return sum_at(self._cells[intervals][0], amounts, len(self._edges))

    def duration(self, intervals: Intervals) -> Floats:
        """Per bucket of each cell, the microseconds that the intervals spend in it."""
        whole = np.full(len(intervals.long), float(intervals.resolution))
        return self._add(intervals, intervals.in_first.astype(float), whole, intervals.in_last.astype(float))

    def touched(self, intervals: Intervals) -> Floats:
        """1 for each cell that an interval is in, else 0."""
        first_cell, last_cell = self._cells[intervals]
        size = len(self._edges)
        covering = np.bincount(first_cell[intervals.long], minlength=size) - np.bincount(last_cell, minlength=size)
        touched = np.minimum(np.cumsum(covering), 1).astype(float)
        touched[first_cell] = touched[last_cell] = 1
        return touched

    def spread(self, intervals: Intervals, amounts: Floats, lengths: Ints) -> Floats:
        """Per bucket of each cell, its share of amounts spread evenly over their uncut `lengths`."""
        share = np.divide(intervals.in_first, lengths, out=np.ones(len(lengths)), where=lengths > 0)
        long_amounts, long_lengths = amounts[intervals.long], lengths[intervals.long]
        return self._add(
            intervals,
            amounts * share,
            long_amounts * (intervals.resolution / long_lengths),
            long_amounts * (intervals.in_last / long_lengths),
        )

    def runs(self, fields: Sequence[Floats]) -> Runs:
        """The cells as runs with these BUCKET_FIELDS. Empty cells, as between two series, are dropped."""
        start = (self._edges & ((1 << _BUCKET_BITS) - 1)) - _MIDDLE
        return Runs(self.series, start, np.roll(start, -1), np.stack(fields).T).compact()

    def _add(self, intervals: Intervals, first: Floats, between: Floats, last: Floats) -> Floats:
        # One sum for all three parts: which part a bucket gets depends on where the interval was cut.
        first_cell, last_cell = self._cells[intervals]
        wide = np.flatnonzero(intervals.last - intervals.first[intervals.long] > 1)
        return sum_over(
            first_cell[intervals.long[wide]] + 1,
            last_cell[wide],
            between[wide],
            len(self._edges),
            points=(np.concatenate([first_cell, last_cell]), np.concatenate([first, last])),
        )

"""Many reports as a few that give the same buckets, to the last digit."""

import numpy as np
import pyarrow as pa

from failtrack.analytics.arrays import Ints
from failtrack.streams.engine.columns import codes, floats, ints
from failtrack.streams.engine.runs import count_up
from failtrack.streams.engine.sums import subtotals

MOST_BUCKETS = 16
"""A report that reaches more buckets stays as it is."""


def condense(reports: pa.Table, edges: Ints, resolution: int) -> pa.Table:
    """For each release, length, bucket and stretch of `slot` between the edges, up to four reports of one instant.

    They stand at the start of their bucket, so they hold for any cut at or after the end of their stretch.
    """
    start, end = ints(reports["start"]), ints(reports["time"])
    first = start // resolution
    reach = np.maximum(end - 1, start) // resolution - first + 1
    short = np.flatnonzero(reach <= MOST_BUCKETS)
    if not len(short):
        return reports
    row = np.repeat(short, reach[short])
    bucket, start, end = first[row] + count_up(reach[short]), start[row], end[row]
    overlap = np.minimum(end, (bucket + 1) * resolution) - np.maximum(start, bucket * resolution)
    share = np.divide(overlap, end - start, out=np.ones(len(row)), where=end > start)

    stretch = np.searchsorted(edges, ints(reports["slot"]), "right") - 1
    group = _numbered(codes(reports["system"])[0], codes(reports["release"])[0], stretch, ints(reports["seconds"]))
    group = _numbered(group[row], bucket - bucket.min())
    size = int(group.max()) + 1
    member = np.empty(size, dtype=np.int64)
    member[group] = np.arange(len(group))
    hours, served = (subtotals(group, floats(reports[name])[row] * share, size) for name in ("hours", "served"))
    kept = (hours > 0) | (served > 0)
    # A report of nothing still says that its bucket is known.
    kept[:, 0] |= ~kept.any(axis=1)
    member = member[np.nonzero(kept)[0]]
    columns = {name: reports[name].take(row[member]) for name in ("system", "release", "slot", "seconds")}
    columns |= dict.fromkeys(("start", "time"), bucket[member] * resolution)
    condensed = pa.table(columns | {"hours": hours[kept], "served": served[kept]})
    return pa.concat_tables([condensed.select(reports.column_names), reports.filter(reach > MOST_BUCKETS)])


def _numbered(*columns: Ints) -> Ints:
    """A small number for each distinct row of these columns, none of which is negative."""
    numbers = columns[0]
    for column in columns[1:]:
        pairs = numbers * (int(column.max()) + 1) + column
        numbers = ints(pa.array(pairs).dictionary_encode().indices)
    return numbers

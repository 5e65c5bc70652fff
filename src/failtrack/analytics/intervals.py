"""The union of intervals."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from failtrack.analytics.arrays import Ints

Number = TypeVar("Number", np.int64, np.float64)


def merge_intervals(
    groups: Ints, starts: NDArray[Number], ends: NDArray[Number]
) -> tuple[Ints, NDArray[Number], NDArray[Number]]:
    """Join the intervals of a group that overlap or touch. The result is ordered by group and start."""
    points = np.concatenate([starts, ends])
    owners = np.concatenate([groups, groups])
    # The sort is stable, so at equal points starts come before ends: that joins intervals which touch.
    order = np.lexsort((points, owners))
    opens = order < len(starts)
    depth = np.cumsum(np.where(opens, 1, -1))
    first, last = order[opens & (depth == 1)], order[depth == 0]
    return owners[first], points[first], points[last]

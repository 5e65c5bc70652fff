"""Quantiles of durations, some of which have not ended yet."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from failtrack.analytics.arrays import amounts

_ROUNDING = 1e-9


def duration_quantiles(durations: ArrayLike, ended: ArrayLike, shares: Sequence[float]) -> list[float | None]:
    """For each share, the time within which that share had ended, by the estimate of Kaplan and Meier (1958).

    A duration that has not `ended` counts as lasting at least as long as it has so far. A quantile is None while too
    many are still running to tell. Where the share is reached exactly, the quantile lies midway to the next end, so
    that the median of durations that have all ended is the ordinary one.

    >>> duration_quantiles([1, 2, 4, 9], [True, True, True, False], [0.5, 0.9])
    [3.0, None]
    """
    lengths, over = amounts("durations", durations), np.asarray(ended, dtype=np.bool_)
    if lengths.shape != over.shape:
        raise ValueError("durations and ended must have the same length")
    order = np.lexsort((~over, lengths))
    lengths, over = lengths[order], over[order]
    reached = (1 - np.cumprod(1 - over / np.arange(len(over), 0, -1)))[over]
    ends, found = lengths[over], list[float | None]()
    for share in shares:
        first, past = np.searchsorted(reached, [share - _ROUNDING, share + _ROUNDING]).tolist()
        found.append(float(ends[first] + ends[min(past, len(ends) - 1)]) / 2 if first < len(ends) else None)
    return found

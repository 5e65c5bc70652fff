"""Floating-point sums that do not depend on the order of their terms.

A value is split into limbs of 28 bits, from 2^28 down to 2^-56. Up to 2^25 limbs add without rounding, so
a total is the same in any order, and what is added and later taken away leaves exactly zero.
"""

import numpy as np

from failtrack.analytics.arrays import NO_INTS, Floats, Ints

_QUANTA = (2.0**28, 1.0, 2.0**-28, 2.0**-56)
_NO_FLOATS = np.zeros(0)


def sum_at(index: Ints, values: Floats, size: int) -> Floats:
    """For each of `size` places, the sum of the values with that index. No value is negative."""
    return sum_over(NO_INTS, NO_INTS, _NO_FLOATS, size, points=(index, values))


def sum_over(
    first: Ints, last: Ints, values: Floats, size: int, points: tuple[Ints, Floats] = (NO_INTS, _NO_FLOATS)
) -> Floats:
    """For each of `size` places, the sum of the values whose range, `first` up to `last`, covers it.

    `points` are further values with an index each. It is the same sum as for a range of one place, but faster.
    """
    total, count = np.zeros(size), len(values)
    rest = np.concatenate([values, points[1]])
    for quantum in _QUANTA:
        if rest.max(initial=0) < quantum:
            continue
        limb = rest * (1 / quantum)
        np.floor(limb, out=limb)
        limb *= quantum
        rest -= limb
        sums = np.bincount(points[0], limb[count:], size).astype(np.float64, copy=False)
        if count:
            steps = np.bincount(first, limb[:count], size + 1) - np.bincount(last, limb[:count], size + 1)
            sums += np.cumsum(steps[:-1])
        total += sums
    return total

"""Floating-point sums that do not depend on the order of their terms.

A value is split into limbs of 28 bits, from 2^28 down to 2^-56. Up to 2^25 limbs add without rounding, so
a total is the same in any order, and what is added and later taken away leaves exactly zero.
"""

from collections.abc import Callable

import numpy as np

from failtrack.analytics.arrays import Floats, Ints

_QUANTA = (2.0**28, 1.0, 2.0**-28, 2.0**-56)


def _by_limb(values: Floats, size: int, add: Callable[[Floats], Floats]) -> Floats:
    total, rest = np.zeros(size), values
    for quantum in _QUANTA:
        largest = rest.max(initial=0)
        if largest >= quantum:
            limb = np.floor(rest * (1 / quantum)) * quantum
            total += add(limb)
            rest = rest - limb
    return total


def _scatter(index: Ints, values: Floats, size: int) -> Floats:
    return np.bincount(index, values, size).astype(np.float64, copy=False)


def sum_at(index: Ints, values: Floats, size: int) -> Floats:
    """For each of `size` places, the sum of the values with that index. No value is negative."""
    return _by_limb(values, size, lambda limb: _scatter(index, limb, size))


def sum_over(first: Ints, last: Ints, values: Floats, size: int) -> Floats:
    """For each of `size` places, the sum of the values whose range, `first` up to `last`, covers it."""
    return _by_limb(
        values,
        size,
        lambda limb: np.cumsum(_scatter(first, limb, size + 1) - _scatter(last, limb, size + 1))[:-1],
    )

"""What each test adds to the coverage of those before it."""

import hashlib
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Gain:
    """Counts of constructs: lines, branches or blocks."""

    new: float
    covered: int | None = None
    unique: int | None = None
    """Those that no other test covers."""
    same_as: int | None = None
    """The first earlier test that covers exactly the same."""


def bits(numbers: ArrayLike) -> int:
    """A set of small whole numbers as the bits of an integer."""
    return int.from_bytes(np.packbits(np.bincount(np.asarray(numbers, np.int64)) > 0, bitorder="little"), "little")


class Gains:
    """Takes a program part by part, so that memory is that of the largest part and not of the whole."""

    def __init__(self, tests: int) -> None:
        self._new, self._covered, self._unique = [0] * tests, [0] * tests, [0] * tests
        self._digests = [hashlib.blake2b(digest_size=16) for _ in range(tests)]
        self._parts = 0

    def add(self, covering: Mapping[int, int], before: int = 0) -> None:
        """One part's constructs as bits: for each test's place in the order, and covered `before` any test."""
        self._parts += 1
        seen = shared = before
        for test in sorted(covering):
            if own := covering[test]:
                self._covered[test] += own.bit_count()
                self._new[test] += (own & ~seen).bit_count()
                shared |= own & seen
                seen |= own
                size = (own.bit_length() + 7) // 8
                self._digests[test].update(b"%d:%d:%b" % (self._parts, size, own.to_bytes(size, "little")))
        if single := seen & ~shared:
            for test, own in covering.items():
                self._unique[test] += (own & single).bit_count()

    def result(self) -> list[Gain]:
        firsts: dict[bytes, int] = {}
        gains = []
        for test, digest in enumerate(self._digests):
            first = firsts.setdefault(digest.digest(), test)
            same_as = first if first < test and self._covered[test] else None
            gains.append(Gain(self._new[test], self._covered[test], self._unique[test], same_as))
        return gains


def coverage_gains(covered: Iterable[Iterable[Hashable]]) -> list[Gain]:
    """From the constructs that each test covers, in the order of the tests.

    >>> [(gain.new, gain.same_as) for gain in coverage_gains(["ab", "abc", "ba"])]
    [(2, None), (1, None), (0, 0)]
    """
    numbers: dict[Hashable, int] = {}
    covering = [bits([numbers.setdefault(item, len(numbers)) for item in items]) for items in covered]
    gains = Gains(len(covering))
    gains.add(dict(enumerate(covering)))
    return gains.result()

"""Over-dispersion: how much more failure counts vary than independent failures would make them."""

import math
from dataclasses import dataclass

_KEPT = 1 - 1 / 500
_LEAST_PAIRS = 8


@dataclass
class Dispersion:
    """The variance of counts over their mean, from about the last 500 pairs of neighbouring periods.

    Given a pair's total n, the first count is binomial whatever the rate, so a trend adds almost nothing:
    φ = Σ (n₁ − n p)² / Σ n p (1 − p), with p the first period's share of the exposure. Bursts of k give φ = k.
    """

    pairs: float = 0
    observed: float = 0
    binomial: float = 0
    largest: tuple[tuple[float, float], tuple[float, float]] = ((0, 0), (0, 0))
    """The two most uneven pairs are kept apart, so that a single incident is not mistaken for a habit."""

    def add(self, failures: tuple[float, float], exposures: tuple[float, float]) -> None:
        total = failures[0] + failures[1]
        if not total or min(exposures) <= 0:
            return
        share = exposures[0] / (exposures[0] + exposures[1])
        terms = [(observed * _KEPT, binomial * _KEPT) for observed, binomial in self.largest]
        terms.append(((failures[0] - total * share) ** 2, total * share * (1 - share)))
        least, second, first = sorted(terms)
        self.largest = (second, first)
        self.pairs = self.pairs * _KEPT + 1
        self.observed = self.observed * _KEPT + least[0]
        self.binomial = self.binomial * _KEPT + least[1]

    @property
    def value(self) -> float:
        """φ, or 1 while it is not clearly more than chance would give."""
        if self.pairs < _LEAST_PAIRS or not self.binomial:
            return 1.0
        estimate = self.observed / self.binomial
        return estimate if estimate > 1 + 1.5 * math.sqrt(2 / self.pairs) else 1.0

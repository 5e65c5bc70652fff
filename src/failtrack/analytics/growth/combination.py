"""Outlooks made of others: rival models weighted by their evidence, and the parts of one system added up."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from failtrack.analytics.arrays import Floats
from failtrack.analytics.draws import DRAWS
from failtrack.analytics.growth.model import Outlook

_ENDLESS_SHARE = 1 / 3


@dataclass(frozen=True)
class Mixture:
    """Each model gives its share of the draws, so that intervals include the doubt about which is right.

    The estimate is the weighted median of the models'. A mean would be infinite as soon as one of them is.
    """

    outlooks: Sequence[Outlook]
    weights: Sequence[float]

    def intensity(self, further: Floats) -> Floats:
        return self._mix(lambda outlook: outlook.intensity(further))

    def expected(self, further: Floats) -> Floats:
        return self._mix(lambda outlook: outlook.expected(further))

    def hazard(self, further: Floats) -> Floats:
        return self._mix(lambda outlook: outlook.hazard(further))

    def remaining(self) -> Floats:
        rows = self._mix(lambda outlook: outlook.remaining())
        # Where a fair share of the evidence says that failures never end, a median would be arbitrary.
        rows[0] = np.inf if np.isinf(rows[1:]).mean() > _ENDLESS_SHARE else rows[0]
        return rows

    def _mix(self, ask: Callable[[Outlook], Floats]) -> Floats:
        ends = np.round(np.cumsum(self.weights) / sum(self.weights) * DRAWS).astype(np.int64)
        shares = np.diff(ends, prepend=0)
        answers = [ask(outlook)[: share + 1] for outlook, share in zip(self.outlooks, shares, strict=True) if share]
        estimates = np.array([answer[0] for answer in answers])
        middle = np.quantile(estimates, 0.5, axis=0, weights=shares[shares > 0], method="inverted_cdf")
        return np.vstack([middle, *(answer[1:] for answer in answers)])


@dataclass(frozen=True)
class Sum:
    """Independent parts in series. A part with weight w is exposed for w of each unit of the system's exposure."""

    outlooks: Sequence[Outlook]
    weights: Sequence[float]
    factor: float = 1.0
    """Failures that happen for each one that is reported."""

    def intensity(self, further: Floats) -> Floats:
        return self._add(lambda outlook, weight: weight * outlook.intensity(weight * further))

    def expected(self, further: Floats) -> Floats:
        return self._add(lambda outlook, weight: outlook.expected(weight * further))

    def hazard(self, further: Floats) -> Floats:
        return self._add(lambda outlook, weight: outlook.hazard(weight * further))

    def remaining(self) -> Floats:
        return self._add(lambda outlook, _: outlook.remaining())

    @np.errstate(over="ignore")
    def _add(self, ask: Callable[[Outlook, float], Floats]) -> Floats:
        # All parts draw on the same lattice, so each takes its draws in an order of its own.
        random = np.random.default_rng(0)
        parts = zip(self.outlooks, self.weights, strict=True)
        rows = [ask(outlook, weight)[np.append(0, 1 + random.permutation(DRAWS))] for outlook, weight in parts]
        total: Floats = self.factor * np.sum(rows, axis=0)
        return total

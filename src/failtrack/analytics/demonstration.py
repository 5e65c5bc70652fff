"""The reliability demonstration chart: Wald's sequential test of λ = λF against λ = γ λF (Musa)."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from failtrack.analytics.arrays import amounts, require_probability

Decision = Literal["accept", "reject", "continue"]


@dataclass(frozen=True)
class Demonstration:
    """With x = exposure × λF and n failures: accept at x ≥ `accept` + `slope` n, reject at x ≤ `reject` + `slope` n."""

    decision: Decision
    decided_at: int | None
    """The index of the first point that is across a line."""
    accept: float
    reject: float
    slope: float


def demonstrate(
    expected: ArrayLike, failures: ArrayLike, *, alpha: float = 0.1, beta: float = 0.1, gamma: float = 2.0
) -> Demonstration:
    """Follow a path of cumulative x and n to its first crossing. α is the supplier's risk, β the customer's.

    The path can cross the accept line between failures, so give the point just before each failure too.

    >>> demonstrate([0.75, 1.25, 5, 5], [1, 2, 2, 3]).decision
    'accept'
    """
    require_probability("alpha", alpha)
    require_probability("beta", beta)
    if alpha + beta >= 1:
        raise ValueError(f"alpha and beta are {alpha} and {beta}; together they must be below 1")
    if not 1 < gamma < math.inf:
        raise ValueError(f"gamma is {gamma}; it must be above 1")
    x, n = amounts("expected", expected), amounts("failures", failures)
    accept, reject = (math.log(odds) / (1 - gamma) for odds in (beta / (1 - alpha), (1 - beta) / alpha))
    slope = math.log(gamma) / (gamma - 1)
    accepted, rejected = x >= accept + slope * n, x <= reject + slope * n
    if not (accepted | rejected).any():
        return Demonstration("continue", None, accept, reject, slope)
    first = int(np.argmax(accepted | rejected))
    return Demonstration("accept" if accepted[first] else "reject", first, accept, reject, slope)

"""Reliability as the chance that one run succeeds, from a sample of runs."""

import numpy as np
from numpy.typing import ArrayLike

from failtrack.analytics.arrays import Floats, amounts, shares
from failtrack.analytics.estimate import CONFIDENCE, Estimate
from failtrack.analytics.proportions import Posterior, Prior, beta_moments, posterior, proportion

_UNIT = "per run"


def nelson(
    runs: ArrayLike, failures: ArrayLike, profile: ArrayLike | None = None, *, confidence: float = CONFIDENCE
) -> Estimate:
    """1 − f/n. With a profile, each partition counts by its probability, among those that were run.

    The interval is then that of a plain sample of the effective size (Korn and Graubard 1998).

    >>> nelson(200, 3).value
    0.985
    """
    n, f = _counts(runs, failures)
    weights = (n if profile is None else amounts("profile", profile)) * (n > 0)
    if not weights.any():
        return Estimate(None, None, None, _UNIT, confidence, "nothing that is used was run")
    if profile is None:
        return proportion(n.sum() - f.sum(), n.sum(), _UNIT, confidence)
    size = effective_runs(n, weights)
    return proportion(size * max(1 - weights @ (f / np.maximum(n, 1)) / weights.sum(), 0), size, _UNIT, confidence)


def miller(
    runs: ArrayLike,
    failures: ArrayLike,
    profile: ArrayLike | None = None,
    *,
    prior: Prior | None = None,
    confidence: float = CONFIDENCE,
) -> Posterior:
    """1 − (f + a)/(n + a + b), which means something with no failures. With a profile, each partition has the prior.

    >>> miller(98, 0).value
    0.99
    """
    (n, f), prior = _counts(runs, failures), prior or Prior()
    if profile is None:
        n, f, profile = n.sum(keepdims=True), f.sum(keepdims=True), 1
    weights = shares("profile", profile)
    risks, variances = beta_moments(f + prior.failures, n - f + prior.successes)
    return posterior(1 - weights @ risks, weights**2 @ variances, _UNIT, confidence)


def weiss_weyuker(
    discrepancies: ArrayLike, tolerances: ArrayLike, weights: ArrayLike | None = None, *, confidence: float = CONFIDENCE
) -> Estimate:
    """1 − Σ p min(d, α)/α: a run costs the share of its tolerance α that its distance d from the right output uses up.

    >>> weiss_weyuker([0, 0.1, 5, 0], 0.2).value
    0.625
    """
    lost = losses(discrepancies, tolerances)
    ones = np.ones(len(lost))
    return nelson(ones, lost, ones if weights is None else weights, confidence=confidence)


def losses(discrepancies: ArrayLike, tolerances: ArrayLike) -> Floats:
    """With no tolerance, any discrepancy is a whole failure."""
    d, allowed = amounts("discrepancies", discrepancies), amounts("tolerances", tolerances)
    return np.where(d >= allowed, d > 0, d / np.where(allowed, allowed, 1))


def effective_runs(runs: Floats, weights: Floats) -> float:
    """How many runs drawn by the weights would tell as much (Kish)."""
    tested = runs > 0
    spread = float((weights[tested] ** 2 / runs[tested]).sum())
    return float(weights[tested].sum() ** 2 / spread) if spread else 0.0


def _counts(runs: ArrayLike, failures: ArrayLike) -> tuple[Floats, Floats]:
    n, f = amounts("runs", runs), amounts("failures", failures)
    if n.shape != f.shape or (f > n).any():
        raise ValueError("give the failures for each count of runs, and no more of them than runs")
    return n, f

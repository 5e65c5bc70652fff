"""Is a release worse than its baseline? A comparison that may be looked at continuously.

Within one stretch of time, the release's share of the failures is binomial with its share of the exposure, whatever
the rate that both have in common. So an incident that hits both is evidence against neither. The likelihood ratios of
the stretches multiply, and their average over some alternatives passes 1/α with a chance of at most α, however often
it is looked at (Lindon and Malek, "Anytime-Valid Inference for Multinomial Count Data", 2022).
"""

from dataclasses import dataclass, field

import numpy as np

from failtrack.analytics.arrays import Floats, quotient
from failtrack.analytics.comparison import compare_rates
from failtrack.analytics.estimate import Estimate

_RATIOS = np.array([1.2, 1.5, 2, 3, 5, 12])
"""The alternatives: how many times as often the release may fail."""
_SUMS = 6
WIDTH = _SUMS + len(_RATIOS)


@dataclass
class Contrast:
    """What a comparison has seen so far."""

    beside: list[float] = field(default_factory=lambda: [0.0] * WIDTH)
    """The sum of the `terms` of the stretches in which both served."""
    alone: tuple[float, float] = (0, 0)
    """The release's failures and exposure with no baseline beside it."""
    before: tuple[float, float] | None = None
    """The failures and exposure of the release that served before it, which those are set against."""
    predecessor: str | None = None
    baseline: str | None = None
    """The release that it was last compared with."""


def terms(failures: Floats, exposure: Floats, old_failures: Floats, old_exposure: Floats) -> Floats:
    """A row for each stretch. Rows add up, and one in which either side has no exposure is all zero."""
    both = (exposure > 0) & (old_exposure > 0)
    share = np.nan_to_num(quotient(exposure, exposure + old_exposure))
    sums = np.stack([failures, old_failures, exposure, old_exposure, failures * (1 - share), old_failures * share], 1)
    likelihoods = np.outer(failures, np.log(_RATIOS))
    likelihoods -= (failures + old_failures)[:, None] * np.log1p(np.outer(share, _RATIOS - 1))
    return np.asarray(np.concatenate([sums, likelihoods], axis=1) * both[:, None])


def chance_if_no_worse(sums: Floats, dispersion: Floats) -> Floats:
    """For each row of summed terms, a p-value that holds however many rows are looked at.

    A burst of failures belongs to one release, so the evidence is divided by 2φ − 1: a little more than the
    dispersion φ itself, since bursts of uneven size have a heavier tail than their variance says.
    """
    logs = sums[:, _SUMS:] / (2 * dispersion[:, None] - 1)
    return np.asarray(np.exp(-np.maximum(np.logaddexp.reduce(logs, axis=1) - np.log(len(_RATIOS)), 0)))


def rate_ratio(sums: Floats, dispersion: float) -> tuple[float, float, Estimate]:
    """From one row: the release's failures, those expected at the baseline's rate, and their ratio.

    The ratio is Mantel and Haenszel's, with the interval of the single stretch that would give the same.
    """
    failures, old_failures, exposure, old_exposure, weighted, old_weighted = sums[:_SUMS].tolist()
    if weighted and old_weighted:
        exposure, old_exposure = failures * old_weighted, old_failures * weighted
    ratio = compare_rates(failures, exposure, old_failures, old_exposure, dispersion=dispersion).ratio
    return failures, old_failures * exposure / old_exposure, ratio

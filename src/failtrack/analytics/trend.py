"""The Laplace trend test. Without a trend its factor u is close to standard normal."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from failtrack.analytics.arrays import Floats, amounts, quotient

BAND = 2.0
Direction = Literal["growth", "stable", "decay"]

NO_FAILURES = "no failures"
ONE_INTERVAL = "a trend needs exposure in at least two intervals"


@dataclass(frozen=True)
class Trend:
    """The Laplace factor and its reading. Both are None when undefined, and `reason` says why."""

    laplace: float | None
    direction: Direction | None
    reason: str | None = None

    @property
    def status(self) -> str:
        return "undefined" if self.laplace is None else "ok"


def direction(laplace: float) -> Direction:
    """Reliability grows below −2 and decays above 2."""
    if laplace < -BAND:
        return "growth"
    return "decay" if laplace > BAND else "stable"


def laplace_factor(failures: Floats, exposure: Floats, moment: Floats, cubes: Floats) -> Floats:
    """u = (Σ n m − N T / 2) / sqrt(N (T² − Σ e³ / T) / 12), NaN where undefined.

    Intervals have exposure e and n failures, and m is the cumulative exposure at an interval's middle.
    `moment` is Σ n m and `cubes` is Σ e³. Exact failure times are the limit in which `cubes` is 0.
    """
    spread = 1 - quotient(cubes, exposure**3)
    # With all the exposure in one interval the spread is zero but for rounding.
    spread = np.where(spread > 1e-12, spread, np.nan)
    return quotient(quotient(moment, exposure) - failures / 2, np.sqrt(failures * spread / 12))


def laplace_counts(counts: ArrayLike, exposures: ArrayLike | None = None) -> Trend:
    """The test on failures counted in consecutive intervals, of equal exposure unless given."""
    n = amounts("counts", counts)
    e = np.ones_like(n) if exposures is None else amounts("exposures", exposures)
    if len(e) != len(n):
        raise ValueError(f"there are {len(n)} counts but {len(e)} exposures; give one for each")
    return _trend(n.sum(), e.sum(), (n * (np.cumsum(e) - e / 2)).sum(), (e**3).sum(), ONE_INTERVAL)


def laplace_times(times: ArrayLike, end: float | None = None) -> Trend:
    """The test on cumulative failure times, observed from 0 to `end`.

    Without `end`, observation stopped at the last failure, which then only marks the end.
    """
    t = np.sort(amounts("times", times))
    if end is None:
        if len(t) < 2:
            return Trend(None, None, "a trend needs two failures, or one and the end of observation")
        t, end = t[:-1], float(t[-1])
    elif amounts("end", end)[0] < t.max(initial=0):
        raise ValueError(f"end is {end}, before the last failure at {t[-1]}")
    return _trend(len(t), end, t.sum(), 0.0, "no time was observed")


def _trend(failures: float, exposure: float, moment: float, cubes: float, otherwise: str) -> Trend:
    sums = np.array([[failures], [exposure], [moment], [cubes]], dtype=np.float64)
    laplace = float(laplace_factor(*sums)[0])
    if np.isnan(laplace):
        return Trend(None, None, otherwise if failures else NO_FAILURES)
    return Trend(laplace, direction(laplace))

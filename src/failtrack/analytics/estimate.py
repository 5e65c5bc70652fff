"""The result that every estimate comes in."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from failtrack.analytics.arrays import Floats

CONFIDENCE = 0.9

Interval = tuple[Floats, Floats, Floats]
"""Values with their lower and upper limits, NaN where undefined."""


@dataclass(frozen=True)
class Estimate:
    """A value with its two-sided interval. What is undefined is None, and `reason` says why."""

    value: float | None
    low: float | None
    high: float | None
    unit: str
    confidence: float = CONFIDENCE
    reason: str | None = None

    @property
    def status(self) -> str:
        return "undefined" if self.value is None else "ok"

    @classmethod
    def undefined(cls, unit: str, reason: str, confidence: float = CONFIDENCE) -> Self:
        return cls(None, None, None, unit, confidence, reason)

    def through(self, function: Callable[[float], float], unit: str, *, falling: bool = False) -> "Estimate":
        """A rising function of the estimate, or a falling one."""
        ends = (self.high, self.low) if falling else (self.low, self.high)
        value, low, high = (None if part is None else function(part) for part in (self.value, *ends))
        return Estimate(value, low, high, unit, self.confidence, self.reason)

    @classmethod
    def of(cls, interval: Interval, unit: str, confidence: float, reason: str) -> Self:
        """From one-element arrays. The reason is kept only if some part is undefined."""
        value, low, high = (None if np.isnan(part[0]) else float(part[0]) for part in interval)
        return cls(value, low, high, unit, confidence, reason if None in (value, low, high) else None)

"""What the rules share: episodes, saved state, and the stretch of time being judged."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from failtrack.analytics.arrays import Flags, Floats, Ints
from failtrack.analytics.intensity import rate_interval
from failtrack.analytics.sequential import Recovery, Rise


@dataclass
class Episode:
    start: int
    since: int
    until: int
    evidence: dict[str, Any]
    end: int | None = None


@dataclass
class Memory:
    """Sums that fade, for a rate over the recent past."""

    amount: float = 0
    base: float = 0

    def add(self, amount: float, base: float, kept: float) -> None:
        self.amount, self.base = self.amount * kept + amount, self.base * kept + base


@dataclass
class RuleState:
    """All that a rule carries from one stretch to the next. Only the sequential tests use more than `episode`."""

    episode: Episode | None = None
    near: bool = False
    """Whether the evidence is still so close to firing that a notification should not be withdrawn."""
    time: int | None = None
    exposure: float = 0
    """These two are those of the last failure that was judged."""
    dispersion: float = 1
    limits: list[float] = field(default_factory=list)
    rise: Rise = field(default_factory=Rise)
    recovery: Recovery | None = None
    traffic: Memory = field(default_factory=Memory)
    usual: Memory = field(default_factory=Memory)

    def close(self, time: int) -> Episode:
        assert self.episode is not None
        episode, self.episode = self.episode, None
        episode.end = max(time, episode.start)
        return episode


@dataclass(frozen=True)
class Stretch:
    start: int
    end: int
    dispersion: Callable[[ArrayLike], Floats]
    """The system's over-dispersion as known at each time."""
    stops: Ints
    """The times at which the series' release went out of service, which ends its alerts."""


def against(failures: float, expected: float, dispersion: float) -> dict[str, Any]:
    """The evidence of a count against its expectation, with the interval widened for bursts."""
    interval = rate_interval(np.array([failures / dispersion]), np.array([expected / dispersion]))
    ratios = (None if np.isnan(part[0]) else float(part[0]) for part in interval)
    counts = {"failures": round(failures), "expected": expected, "dispersion": dispersion}
    return counts | dict(zip(("ratio", "ratio_low", "ratio_high"), ratios, strict=True))


def switch(
    state: RuleState, stretch: Stretch, times: Ints, on: Flags, off: Flags, describe: Callable[[int], Episode]
) -> Iterator[Episode]:
    """Episodes that start where `on` and end where `off`, with the evidence of their last point that was `on`."""
    state.near = bool(len(off)) and not off[-1]
    starts, ends = np.flatnonzero(on), np.sort(np.concatenate([times[off], stretch.stops]))
    while state.episode is not None or len(starts):
        began = int(times[starts[0]]) if state.episode is None else state.episode.start
        later = ends[np.searchsorted(ends, began, "right") :]
        inside = np.searchsorted(times[starts], later[0]) if len(later) else len(starts)
        if inside:
            state.episode = describe(int(starts[inside - 1]))
            state.episode.start, starts = began, starts[inside:]
        if not len(later):
            return
        state.near = state.near and bool(later[0] < times[-1])
        yield state.close(int(later[0]))

"""One series as the rules see it: running totals over time, and the failures that may be judged."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from failtrack.analytics.arrays import Flags, Floats, Ints, changes
from failtrack.analytics.intervals import merge_intervals
from failtrack.config import SystemConfig
from failtrack.streams.engine import tally
from failtrack.streams.engine.runs import Runs
from failtrack.times import DAY, MINUTE, NEVER


@dataclass(frozen=True)
class Reporting:
    """How a system's in-service time arrives."""

    until: int
    """The end of its latest report."""
    period: int
    """The length of its longest report, up to a day."""
    timeout: int
    """A longer gap between reports means that they have stopped."""

    @classmethod
    def of(cls, settings: SystemConfig, latest: int, longest: int, now: int) -> "Reporting":
        period = 0 if settings.fleet_size else min(longest, DAY)
        timeout = settings.no_data_after or max(15 * MINUTE, 2 * period + settings.resolution)
        return cls(now if settings.fleet_size else min(latest, now), period, timeout)


@dataclass(frozen=True)
class Strikes:
    """Failures in time order, in groups that lie within a bucket: from `first` to `last`."""

    first: Ints
    last: Ints
    count: Floats
    summed: Flags
    """Whether the group has an event that stands for several failures."""

    def __getitem__(self, rows: Flags | Ints | slice) -> "Strikes":
        return Strikes(self.first[rows], self.last[rows], self.count[rows], self.summed[rows])

    def between(self, start: int, end: int) -> "Strikes":
        return self[slice(*np.searchsorted(self.last, [start, end]))]

    def by_bucket(self, resolution: int) -> "Strikes":
        firsts = np.flatnonzero(changes(self.first // resolution))
        return Strikes(
            self.first[firsts],
            np.maximum.reduceat(self.last, firsts),
            np.add.reduceat(self.count, firsts),
            np.logical_or.reduceat(self.summed, firsts),
        )

    def total(self, times: ArrayLike) -> Floats:
        """The failures up to and including each time."""
        return np.concatenate([[0.0], np.cumsum(self.count)]).take(np.searchsorted(self.last, times, "right"))


class Curve:
    """A running total that grows evenly through each of some ordered stretches."""

    def __init__(self, before: float, start: Ints, end: Ints, amounts: Floats) -> None:
        totals = before + np.concatenate([[0.0], np.cumsum(amounts)])
        self._times = np.concatenate([[-NEVER], np.stack([start, end], axis=1).ravel()]).astype(float)
        self._totals = np.repeat(totals, 2)[:-1]

    def at(self, times: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(times, dtype=float), self._times, self._totals))

    def reaching(self, totals: ArrayLike) -> Floats:
        """The first time at which each total is reached, or infinity."""
        totals = np.asarray(totals, dtype=float)
        after = np.searchsorted(self._totals, totals)
        high = np.minimum(after, len(self._totals) - 1)
        low = np.maximum(high - 1, 0)
        rise = self._totals[high] - self._totals[low]
        share = np.divide(
            totals - self._totals[low], rise, out=np.zeros(totals.shape), where=(rise > 0) & (after == high)
        )
        return np.where(after > high, np.inf, self._times[low] + share * (self._times[high] - self._times[low]))


class Track:
    """`before` is the tally of all that precedes the runs, and `began` the start of the series' service."""

    def __init__(
        self,
        runs: Runs,
        before: Floats,
        began: int | None,
        strikes: Strikes,
        resolution: int,
        reporting: Reporting,
        now: int,
    ) -> None:
        self.resolution, self.reporting, self.began = resolution, reporting, began
        self.failures_before = float(before[tally.FAILURES])
        self.down = Curve(before[tally.DOWN_HOURS], *self._stretches(runs, now), _totals(runs, tally.DOWN_HOURS))
        known = runs[runs.values[:, tally.REPORTED] > 0]
        self.down_spans = self._stretches(known[known.values[:, tally.DOWN_HOURS] > 0], now)

        # Reports of the last period may still be on their way from some of the units.
        unsure = (now - reporting.period * 5 // 4 - 2 * MINUTE) // resolution if reporting.period else NEVER
        known = known.cut(np.arange(unsure - 1, now // resolution + 1)) if reporting.period and len(known) else known
        start, end = self._stretches(known, reporting.until)
        recent = known.start >= unsure - 1
        self.exposure, self.up = (
            Curve(before[field], start, end, _topped_up(_totals(known, field), end - start, recent))
            for field in (tally.EXPOSURE, tally.UP_HOURS)
        )
        earlier = tally.reported_until(before[None])
        last = (earlier[~np.isnan(earlier)] * resolution).astype(np.int64)
        owner = np.zeros(len(last) + len(start), dtype=np.int64)
        _, *self.spans = merge_intervals(owner, np.concatenate([last, start]), np.concatenate([last, end]))
        self.strikes = self.judged(strikes)
        self.has_unjudged = bool(self.strikes.count.sum() < strikes.count.sum())

    def judged(self, strikes: Strikes) -> Strikes:
        """The failures that a report covers. The others wait for theirs."""
        start, end = self.spans
        span = np.searchsorted(start, strikes.first, "right") - 1
        covered = strikes.first < np.append(end, -NEVER)[span] + (np.append(end, 0)[span] == self.reporting.until)
        return strikes[covered].by_bucket(self.resolution)

    def silences(self) -> tuple[Ints, Ints]:
        """From each end of reporting that lasted past the timeout, to its resumption or NEVER."""
        start, end = self.spans
        resumed = np.append(start[1:], NEVER)[: len(end)]
        long = resumed - end > self.reporting.timeout
        return end[long], resumed[long]

    def _stretches(self, runs: Runs, limit: int) -> tuple[Ints, Ints]:
        start = runs.start * self.resolution
        return start, np.maximum(np.minimum(runs.end * self.resolution, limit), start)


def _totals(runs: Runs, field: int) -> Floats:
    return np.asarray(runs.values[:, field] * (runs.end - runs.start), dtype=np.float64)


def _topped_up(amounts: Floats, lengths: Ints, recent: Flags) -> Floats:
    """Recent buckets are taken to have at least the rate of those just before. This can only delay an alert."""
    rates = amounts[recent] / np.maximum(lengths[recent], 1)
    amounts[recent] = np.maximum(amounts[recent], np.maximum.accumulate(rates) * lengths[recent])
    return amounts

"""ReleaseRegression: a release against the one that serves beside it, or else the one that served before it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import pdtrc

from failtrack.analytics.arrays import Floats, Ints, quotient
from failtrack.analytics.contrast import Contrast, chance_if_no_worse, rate_ratio, terms
from failtrack.streams.engine import tally
from failtrack.streams.engine.habits.rates import quantile
from failtrack.streams.engine.rules.episodes import Episode, RuleState, Stretch, switch
from failtrack.streams.engine.rules.track import Track
from failtrack.streams.engine.runs import count_up
from failtrack.times import HOUR

_SIGNIFICANCE = 0.03
"""A bound that is not reached: about one equal release in a hundred is flagged."""
_CLEARED = 10
"""An episode ends once the evidence is this many times weaker than it took to start."""
_BESIDE = 0.02
"""A release with less than this share of the other's exposure is a straggler, and no baseline."""
_JUST_BEFORE = 3 * HOUR
_STORM_CHANCE = 1e-6


@dataclass(frozen=True)
class RegressionRule:
    track: Track
    older: Mapping[str, Track]
    """The releases that entered service before it, in that order."""
    newer: Sequence[Track]
    false_alarms_per_year: float

    def advance(self, state: RuleState, stretch: Stretch) -> Iterator[Episode]:
        track, basis = self.track, self.track.basis
        contrast = state.contrast = state.contrast or self._begin()
        start, end = self._stretches(stretch)
        failures, exposure = _within(track, start, end)
        old_failures, old_exposure = np.zeros((2, len(start)))
        names, baseline = [contrast.predecessor, *self.older], np.zeros(len(start), dtype=np.int64)
        for n, old in enumerate(self.older.values(), 1):
            if len(start) and old.spans[1][-1] > start[0]:
                own = _within(old, start, end)
                most = own[1] > np.maximum(old_exposure, _BESIDE * exposure)
                old_failures[most], old_exposure[most], baseline[most] = own[0][most], own[1][most], n

        beside = contrast.beside + np.cumsum(terms(failures, exposure, old_failures, old_exposure), axis=0)
        lone = (baseline == 0) & (exposure > 0)
        # What befalls a release while its successor serves beside it is no longer set against the past.
        for new in self.newer:
            lone &= _within(new, start, end)[1] <= _BESIDE * exposure
        alone = contrast.alone + np.cumsum(np.stack([failures, exposure], axis=1) * lone[:, None], axis=0)
        before = np.tile(contrast.before or (0, 0), (len(start), 1))
        sums, dispersion = beside + terms(*alone.T, *before.T), basis.dispersion.at(end - 1)
        chance = chance_if_no_worse(sums, dispersion)
        if len(start):
            contrast.beside, contrast.alone = beside[-1].tolist(), tuple(alone[-1].tolist())

        def describe(n: int) -> Episode:
            seen, expected, ratio = rate_ratio(sums[n], float(dispersion[n]))
            evidence = {
                "failures": round(seen),
                "expected": expected,
                "ratio": ratio.value,
                "ratio_low": ratio.low,
                "ratio_high": ratio.high,
                "dispersion": float(dispersion[n]),
                "p_value": float(chance[n]),
                "previous_release": names[baseline[n]] or names[baseline.max()],
            }
            return Episode(0, track.began or 0, int(times[n]), evidence)

        times, level = np.minimum(end, stretch.end) - 1, _SIGNIFICANCE * min(self.false_alarms_per_year, 3)
        waiting = state.episode
        for episode in switch(
            state, stretch, times, (chance < level) & (exposure > 0), chance > _CLEARED * level, describe
        ):
            yield self._once_reported(episode, waiting)
        if state.episode is not None:
            self._once_reported(state.episode, waiting)

    def _once_reported(self, episode: Episode, earlier: Episode | None) -> Episode:
        """Move the start of a new episode to when the reports of its deciding stretch have come."""
        if earlier is None or episode.start != earlier.start:
            episode.start = self.track.basis.reported_by(episode.start)
        return episode

    def _stretches(self, stretch: Stretch) -> tuple[Ints, Ints]:
        """The starts and ends of the release's time in service, cut into reporting periods of up to an hour."""
        track = self.track
        low, high = (np.clip(edge, stretch.start, stretch.end) for edge in track.spans)
        first, hours = low // HOUR, (-(-high // HOUR) - low // HOUR) * (high > low)
        hour = np.unique(np.repeat(first, hours) + count_up(hours)) * HOUR
        parts = np.maximum(HOUR // np.maximum(track.basis.period.at(hour), track.resolution), 1).astype(np.int64)
        number, whole = count_up(parts), np.repeat(parts, parts)
        edges = (np.repeat(hour, parts) + (number + n) * HOUR // whole for n in (0, 1))
        # Failures are counted by bucket, so a stretch is whole buckets.
        start, end = (np.clip(-(-e // track.resolution) * track.resolution, stretch.start, stretch.end) for e in edges)
        return start[end > start], end[end > start]

    def _begin(self) -> Contrast:
        """The predecessor is the release that served most in the last hours of service before this one began."""
        began = self.track.began or 0
        ended = {
            name: min(int(old.spans[1][np.searchsorted(old.spans[0], began) - 1]), began)
            for name, old in self._served(began)
        }
        if not ended:
            return Contrast()
        last = max(ended.values())
        served = {name: np.diff(self.older[name].exposure.at([last - _JUST_BEFORE, last]))[0] for name in ended}
        name = max(ended, key=lambda name: (served[name], ended[name]))
        return Contrast(before=_without_storms(self.older[name], began), predecessor=name)

    def _served(self, time: int) -> Iterator[tuple[str, Track]]:
        return ((name, old) for name, old in self.older.items() if (old.began or 0) < time)


def _within(track: Track, start: Ints, end: Ints) -> tuple[Floats, Floats]:
    """The failures and the reported exposure of each stretch. Failures wait for a report that covers them."""
    groups = track.groups[track.basis.is_covered(track.groups.last)]
    return groups.total(end - 1) - groups.total(start - 1), track.settled.at(end) - track.settled.at(start)


def _without_storms(track: Track, until: int) -> tuple[float, float]:
    """A release's failures and exposure up to a time, less the few days that had far more failures than the others."""
    failures, exposure = track.failures_before + float(track.groups.total(until)), float(track.exposure.at(until))
    days = track.pages.tallies[track.pages.end * track.resolution <= until]
    counts, amounts = days[:, tally.FAILURES], days[:, tally.EXPOSURE]
    if len(days) and amounts.any():
        bad_day = max(float(quantile(quotient(counts, amounts), 0.8, axis=0)), 1 / amounts.max()) * amounts
        dispersion = float(track.basis.dispersion.at(until))
        storm = (counts > 3 * bad_day) & (pdtrc(counts / dispersion - 1, bad_day / dispersion) < _STORM_CHANCE)
        failures, exposure = failures - counts[storm].sum(), exposure - amounts[storm].sum()
    return float(failures), float(exposure)

"""All the rules of one system."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from failtrack import alert
from failtrack.analytics.arrays import NO_INTS, Floats
from failtrack.analytics.dispersion import Dispersion
from failtrack.config import SystemConfig
from failtrack.streams.engine.rules.episodes import Episode, RuleState, Stretch
from failtrack.streams.engine.rules.intensity import IntensityRule
from failtrack.streams.engine.rules.levels import AvailabilityRule, RegressionRule, ThresholdRule
from failtrack.streams.engine.rules.silence import SilenceRule
from failtrack.streams.engine.rules.track import Strikes, Track
from failtrack.times import HOUR

_RELEASE_SHARE = 0.1
"""A release's part of the false-alarm budget. Its failures are already watched as the system's."""


class RuleKey(NamedTuple):
    name: str
    release: str | None = None
    severity_class: str | None = None


class Rule(Protocol):
    def advance(self, state: RuleState, stretch: Stretch) -> Iterator[Episode]:
        """Yield the episodes that end in the stretch, and leave in `state` the one that goes on."""


@dataclass
class SystemState:
    dispersion: Dispersion = field(default_factory=Dispersion)
    rules: list[tuple[RuleKey, RuleState]] = field(default_factory=list)


@dataclass(frozen=True)
class Observed:
    """What is known of a system: a track for the whole (None) and each release, and failures by severity."""

    tracks: Mapping[str | None, Track]
    by_severity: Mapping[str, Strikes]
    first_failure: int | None
    now: int


def advance(
    state: SystemState, seen: Observed, settings: SystemConfig, start: int, end: int
) -> list[tuple[RuleKey, Episode]]:
    """Take the state from `start` to `end`. Returns the episodes that ended between them."""
    dispersion = _Dispersion(state.dispersion, seen.tracks[None], start, end)
    states, ended = dict(state.rules), []
    silences = {release: track.silences()[0] for release, track in seen.tracks.items() if release is not None}
    for key, rule in _rules(seen, settings):
        if key.name in settings.disable_alerts:
            continue
        track, stops = seen.tracks[key.release], NO_INTS
        if key.release is not None:
            stops = silences[key.release] + track.reporting.timeout
            if track.began is None or (len(stops) and stops[-1] < start and track.spans[1][-1] < start):
                # A retired release has nothing to judge, and no state worth keeping.
                states.pop(key, None)
                continue
        stretch = Stretch(start, end, dispersion, stops[(stops >= start) & (stops < end)])
        ended += [(key, episode) for episode in rule.advance(states.setdefault(key, RuleState()), stretch)]
    state.rules = list(states.items())
    return ended


def _rules(seen: Observed, settings: SystemConfig) -> Iterator[tuple[RuleKey, Rule]]:
    whole, budget = seen.tracks[None], settings.false_alarms_per_year
    if not settings.fleet_size:
        yield RuleKey(alert.NO_DATA), SilenceRule(whole, seen.first_failure)
    for name, objective in settings.severity_objectives:
        strikes = whole.judged(seen.by_severity[name])
        yield RuleKey(alert.ABOVE_OBJECTIVE, None, name), IntensityRule(whole, strikes, objective, budget)
    # Events without a release make no release of their own.
    tracks = {release: track for release, track in seen.tracks.items() if release != ""}
    for release, track in tracks.items():
        share = budget if release is None else budget * _RELEASE_SHARE
        yield RuleKey(alert.RISING, release), IntensityRule(track, track.strikes, None, share)
        if settings.objective:
            yield (
                RuleKey(alert.ABOVE_OBJECTIVE, release),
                IntensityRule(track, track.strikes, settings.objective, share),
            )
        if settings.objective and settings.ratio_threshold:
            yield RuleKey(alert.THRESHOLD, release), ThresholdRule(track, settings, settings.ratio_threshold)
        if settings.availability_objective:
            rule = AvailabilityRule(track, settings.availability_objective, settings.availability_window, seen.now)
            yield RuleKey(alert.AVAILABILITY, release), rule
    served = sorted((t.began, natural_order(r), r) for r, t in tracks.items() if r is not None and t.began is not None)
    for (*_, previous), (*_, release) in pairwise(served):
        yield RuleKey(alert.REGRESSION, release), RegressionRule(tracks[release], tracks[previous], previous, budget)


def natural_order(release: str) -> str:
    """A sort key by which 1.10 follows 1.9."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), release)


class _Dispersion:
    """Takes the estimate through a stretch, hour by hour, and tells what it was at each time."""

    def __init__(self, estimate: Dispersion, track: Track, start: int, end: int) -> None:
        period = -(-HOUR // track.resolution) * track.resolution
        struck = np.unique(track.strikes.last // period)
        ends = np.union1d(struck + 1, struck + 2) * period
        ends = ends[(ends >= start) & (ends < end)]
        edges = ends[:, None] - np.array([2, 1, 0]) * period
        failures, exposures = np.diff(track.strikes.total(edges - 1)), np.diff(track.exposure.at(edges))
        values = [estimate.value]
        for counts, amounts in zip(failures.tolist(), exposures.tolist(), strict=True):
            estimate.add(counts, amounts)
            values.append(estimate.value)
        self._ends, self._values = ends, np.array(values)

    def __call__(self, times: ArrayLike) -> Floats:
        return np.asarray(self._values[np.searchsorted(self._ends, times, "right")])

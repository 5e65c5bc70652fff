"""IntensityAboveObjective and IntensityRising: one sequential test, against the objective or the series' own past."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from failtrack.analytics.sequential import Recovery, Rise, thresholds
from failtrack.streams.engine.rules.episodes import Episode, RuleState, Stretch, against
from failtrack.streams.engine.rules.track import Strikes, Track
from failtrack.times import DAY, HOUR, MINUTE, WEEK, YEAR

_SHORTEST_EPISODE = 15 * MINUTE
_USUAL_DAYS, _USUAL_FAILURES = 30, 100


@dataclass(frozen=True)
class IntensityRule:
    track: Track
    strikes: Strikes
    objective: float | None
    """None to compare with the series' own earlier rate."""
    false_alarms_per_year: float

    def advance(self, state: RuleState, stretch: Stretch) -> Iterator[Episode]:
        if self.track.began is None:
            return
        state.time = self.track.began if state.time is None else state.time
        strikes, exposure = self.strikes.between(stretch.start, stretch.end), self.track.exposure
        # An event with a count stands for failures over the sender's period, not for one instant.
        period = max(self.track.reporting.period, self.track.resolution)
        spread = np.maximum(strikes.last - period, np.concatenate([[state.time], strikes.last[:-1]]))
        first = np.where(strikes.summed, np.minimum(spread, strikes.first), strikes.first)
        columns = (first, strikes.last, exposure.at(first), exposure.at(strikes.last), strikes.count)
        stops = stretch.stops.tolist()
        for start, end, before, after, count, dispersion in zip(
            *(column.tolist() for column in columns), stretch.dispersion(strikes.last).tolist(), strict=True
        ):
            if state.episode is not None or stops:
                yield from self._quiet(state, start, before, stops)
            self._strike(state, start, end, max(before - state.exposure, 0), after - before, count, dispersion)
            state.time, state.exposure = end, after
        reached = float(exposure.at(stretch.end))
        yield from self._quiet(state, stretch.end, reached, stops)
        quiet = (reached - state.exposure) * self._reference(state)
        state.near = bool(state.limits) and state.rise.is_near(quiet, state.limits)
        if state.episode is not None:
            self._describe(state)

    def _reference(self, state: RuleState, quiet: float = 0) -> float:
        if self.objective is not None:
            return self.objective
        # An upper limit, not the estimate: a lucky past must not make the ordinary look like a rise.
        seen, exposure = state.usual.amount + 1, state.usual.base + quiet
        return (seen + 1.5 * math.sqrt(seen * state.dispersion)) / exposure if exposure > 0 else 0.0

    def _strike(
        self, state: RuleState, start: int, end: int, quiet: float, among: float, count: float, dispersion: float
    ) -> None:
        assert state.time is not None
        state.dispersion, elapsed = dispersion, max(end - state.time, 1)
        rate = self._reference(state, quiet)
        kept = math.exp(-min(elapsed / (_USUAL_DAYS * DAY), count / _USUAL_FAILURES))
        state.usual.add(count, quiet + among, kept)
        state.traffic.add(quiet + among, elapsed, math.exp(-elapsed / WEEK))
        if not rate:
            return
        per_year = rate * state.traffic.amount * YEAR / max(state.traffic.base, self.track.resolution)
        state.limits = thresholds(per_year, self.false_alarms_per_year, dispersion)
        if state.episode is not None and state.recovery is not None:
            state.recovery.add(count, (quiet + among) * rate)
            state.episode.until = state.episode.until if state.recovery.height else end
        elif chart := state.rise.add(quiet * rate, count, among * rate, start, state.limits):
            # Failures at one instant have no exposure among them, so the evidence takes in a whole bucket.
            least = float(np.diff(self.track.exposure.at([end - self.track.resolution, end]))[0]) * rate
            state.recovery = Recovery(chart.failures, max(chart.expected, least))
            state.episode, state.rise = Episode(end, chart.since, end, {}), Rise()

    def _quiet(self, state: RuleState, until: int, exposure: float, stops: list[int]) -> Iterator[Episode]:
        """End the episode if the time up to `until`, which has no failure, is reason enough."""
        end = math.inf
        while stops and stops[0] <= until:
            end, state.rise = min(end, stops.pop(0)), Rise()
        if state.episode is None or state.recovery is None or state.time is None:
            return
        rate = self._reference(state)
        tests = (
            (state.recovery.quiet_needed(state.limits), state.episode.start + _SHORTEST_EPISODE),
            (state.recovery.silence_needed(state.limits), state.time + HOUR),
        )
        for needed, not_before in tests:
            if state.exposure + needed / rate <= exposure:
                crossed = float(self.track.exposure.reaching(state.exposure + needed / rate))
                end = min(end, max(crossed, not_before, state.time))
        if end <= until:
            self._describe(state)
            yield state.close(round(end))

    def _describe(self, state: RuleState) -> None:
        assert state.episode is not None
        assert state.recovery is not None
        state.episode.evidence = against(state.recovery.failures, state.recovery.expected, state.dispersion)

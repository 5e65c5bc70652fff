"""How much each counter rose from one sample to the next, across resets, gaps and births."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from failtrack.analytics.arrays import Floats, Ints
from failtrack.ingest.telemetry.prometheus.api import PrometheusApi
from failtrack.ingest.telemetry.prometheus.samples import Labels, TimeSeries
from failtrack.ingest.telemetry.prometheus.selectors import any_of, exactly, narrowed, over
from failtrack.times import DAY, HOUR, MINUTE, SECOND

LEAD = 5 * MINUTE
"""How much is read before a chunk, to have the sample before its first."""
MEMORY = 30 * DAY
"""A series that was absent for longer is a new one."""
_YOUNG = 15 * MINUTE
_BATCH = 50
_MILLISECOND = SECOND // 1000


@dataclass(frozen=True)
class Rises:
    """A series rose by each of `amounts` between the sample at `starts` and the one at `ends`."""

    series: TimeSeries
    starts: Ints
    ends: Ints
    amounts: Floats


class RiseFinder:
    """Differences the samples of one chunk, and asks Prometheus whatever they leave open.

    `totals` are the chunk's series of the selector `total`. The source has been watched since `watched_from`, so a
    process that appears later is taken to be new.
    """

    def __init__(self, api: PrometheusApi, total: str, totals: Sequence[TimeSeries], watched_from: int) -> None:
        self._api, self._total, self._watched_from = api, total, watched_from
        self._siblings: dict[Labels, list[TimeSeries]] = defaultdict(list)
        for series in totals:
            self._siblings[series.target].append(series)
        self._before: dict[Labels, TimeSeries | None] = {}
        self._evaluate = cache(api.evaluate)
        self._continued, self._drops = cache(self._continued_at), cache(self._drops_at)

    def rises(self, chunk: Sequence[TimeSeries], start: int, *, whole: bool = False) -> Iterator[Rises]:
        """The rises that end after `start`. The chunk's samples begin `LEAD` before that.

        With `whole`, the counters are rounded down first, so that fractions add up to whole numbers.
        """
        unknown = [s.labels for s in chunk if s.times[0] > start and s.values[0] and s.labels not in self._before]
        for first in range(0, len(unknown), _BATCH):
            self._look_back(unknown[first : first + _BATCH], start - LEAD)
        for own in chunk:
            series = own if own.times[0] <= start else self._predecessor(own).followed_by(own)
            first = int(np.searchsorted(series.times, start, "right")) - 1
            times, values = series.times[max(first, 0) :], series.values[max(first, 0) :]
            values = np.floor(values) if whole else values
            amounts = np.diff(values)
            afresh, gaps = amounts < 0, np.diff(times)
            # A counter that is back after a restart may already have passed its old value, and so shows no drop.
            usual = np.median(np.diff(own.times)) if len(own.times) > 3 else 0
            for n in np.flatnonzero((gaps > 1.5 * usual) & ~afresh & (values[:-1] > 0)).tolist():
                afresh[n] = self._restarted_without(series, int(times[n]), int(times[n + 1]))
            if drops := self._drops(series.target):
                for n in np.flatnonzero(np.isin(times[1:], list(drops)) & ~afresh & (values[:-1] > 0)).tolist():
                    afresh[n] = self._restarted_with(series, int(times[n]), int(times[n + 1]), values[n + 1])
            yield Rises(own, times[:-1], times[1:], np.where(afresh, values[1:], amounts))

    def _predecessor(self, series: TimeSeries) -> TimeSeries:
        """The sample before its first. If there is none, one is made up: 0 for a newborn, or else its own value."""
        if before := self._before.get(series.labels):
            return before
        first = series.values[:1]
        return TimeSeries(
            series.labels, series.times[:1], first * 0 if first[0] and self._is_newborn(series) else first
        )

    def _look_back(self, wanted: list[Labels], end: int) -> None:
        """Find each series' last sample up to `end`. Most have none, which one query shows."""
        self._before |= dict.fromkeys(wanted)
        query = " or ".join(f"last_over_time({over(exactly(labels), MEMORY)})" for labels in wanted)
        # Some servers drop the metric's name from the result of any function.
        present = {_nameless(series.labels) for series in self._api.evaluate(query, end)}
        missing, length, limit = {labels for labels in wanted if _nameless(labels) in present}, HOUR, end - MEMORY
        while missing and end > limit:
            for series in self._api.samples(any_of(missing), max(end - length, limit), end):
                if series.labels in missing:
                    missing.remove(series.labels)
                    self._before[series.labels] = TimeSeries(series.labels, series.times[-1:], series.values[-1:])
            end, length = end - length, min(2 * length, DAY)

    def _is_newborn(self, series: TimeSeries) -> bool:
        """Whether a series began at 0 just before its first sample, as opposed to Prometheus first seeing it then."""
        born = int(series.times[0])
        if born in self._continued(series.target):
            return True
        scraped = self._evaluate(f"max_over_time({over(narrowed('up', series.target), LEAD)})", born - _MILLISECOND)
        # A target whose labels were changed has new series too, and they carry on the old counts.
        if any(up.values[0] and set(_nameless(up.labels)) <= set(series.labels) for up in scraped):
            return True
        if born <= self._watched_from:
            return False
        started = self._evaluate(narrowed("process_start_time_seconds", series.target), born)
        return not started or any(born - own.values[0] * SECOND < _YOUNG for own in started)

    def _continued_at(self, target: Labels) -> set[int]:
        """The times of the scrapes that show some series of the target for at least the second time."""
        return {time for series in self._siblings[target] for time in series.times[1:].tolist()}

    def _drops_at(self, target: Labels) -> dict[int, tuple[float, float]]:
        """For each scrape in which some of the target's totals fell, their sums before and after."""
        drops: dict[int, tuple[float, float]] = {}
        for series in self._siblings[target]:
            for n in np.flatnonzero(np.diff(series.values) < 0).tolist():
                before, after = drops.get(time := int(series.times[n + 1]), (0, 0))
                drops[time] = before + series.values[n], after + series.values[n + 1]
        return drops

    def _restarted_with(self, series: TimeSeries, last: int, time: int, value: float) -> bool:
        """Whether a series that did not fall began afresh together with others of its target that did.

        The process's start time tells. Without that, the series must be small enough to have got there in one scrape.
        """
        started = narrowed("process_start_time_seconds", series.target)
        if changes := self._evaluate(f"max(changes({started}[{(time - last) // _MILLISECOND + 1}ms]))", time):
            return bool(changes[0].values[0])
        before, after = self._drops(series.target)[time]
        return value <= after < before / 2

    def _restarted_without(self, series: TimeSeries, last: int, back: int) -> bool:
        """Whether its process was seen to have restarted while this series was absent."""
        siblings, started = (narrowed(name, series.target) for name in (self._total, "process_start_time_seconds"))
        # The range takes in the scrape at `last` and leaves out the one at `back`, in every version of Prometheus.
        between = f"[{(back - last) // _MILLISECOND}ms]"
        query = f"sum(resets({siblings}{between})) > 0 or sum(changes({started}{between})) > 0"
        return bool(self._evaluate(query, back - _MILLISECOND))


def _nameless(labels: Labels) -> Labels:
    return tuple(pair for pair in labels if pair[0] != "__name__")

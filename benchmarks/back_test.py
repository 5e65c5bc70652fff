"""Judge a simulated log with the product's own engine but without a store, which is fast enough for centuries."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from failtrack.config import Config, SystemConfig
from failtrack.config.rule_names import ABOVE_OBJECTIVE, RISING
from failtrack.store.rows import Scope
from failtrack.streams.engine.figures import figure_columns
from failtrack.streams.engine.fold import fold
from failtrack.streams.engine.habits.rates import ServiceRecord
from failtrack.streams.engine.habits.survey import Survey, blocks, learn
from failtrack.streams.engine.pages import PageIndex, paginate
from failtrack.streams.engine.rows import Names, failure_rows, report_rows
from failtrack.streams.engine.rules.basis import basis
from failtrack.streams.engine.rules.completeness import is_over
from failtrack.streams.engine.rules.system import Observed, SystemState, advance
from failtrack.streams.engine.rules.track import FailureGroups, Track
from failtrack.streams.engine.timeline import SeriesTimeline
from failtrack.times import DAY, HOUR, MINUTE

WIDTH = 5 * MINUTE


class Fired(NamedTuple):
    name: str
    release: str | None
    start: float
    end: float
    """In hours; infinite while it fires."""
    evidence: dict


def micros(hours):
    return np.round(np.asarray(hours) * HOUR).astype(np.int64)


def _arrived(groups, now, *fields):
    """The named arrays of all that has arrived, and the release of each row."""
    masks = [group.arrivals <= now for group in groups]
    columns = [np.concatenate([[], *(getattr(g, f)[m] for g, m in zip(groups, masks, strict=True))]) for f in fields]
    releases = np.array([group.labels.get("release", "") for group in groups], dtype=object)
    return *columns, np.repeat(releases, np.array([mask.sum() for mask in masks], dtype=np.int64))


@dataclass
class BackTest:
    """What failtrack makes of the events that have arrived by the hour `now`, a multiple of five minutes."""

    log: object
    now: float
    objective: float | None = None
    """In failures per hour of one unit."""
    disable: tuple = ()

    def __post_init__(self):
        self.settings = settings = SystemConfig(self.objective, disable_alerts=self.disable)
        start, end, hours, served_by = _arrived(self.log.reports, self.now, "start", "end", "hours")
        self.times, self.releases = _arrived(self.log.failures, self.now, "times")
        self.until, struck = int(micros(self.now)), micros(self.times)

        def table(releases, **columns):
            names = {"system": pa.repeat("shop", len(releases)), "release": pa.array(releases, pa.string())}
            return pa.table(names | columns)

        none, names = np.zeros(len(struck), dtype=np.int64), Names()
        reports = table(served_by, start=micros(start), time=micros(end), hours=hours, served=0 * hours)
        failures = table(
            self.releases,
            unit=pa.repeat("", len(none)),
            time=struck,
            until=struck,
            count=none + 1,
            outage=none,
            early_restore=none,
        )
        rows = report_rows(reports, names), failure_rows(failures, names)
        self.names, runs = fold(Scope(["shop"], 0, self.until), *rows, Config({"shop": settings}), names)
        self.runs, self.index = runs.by_series(len(self.names)), PageIndex()
        pages = paginate(self.names, runs, WIDTH, [])
        self.index.update(pages.append_column("version", [np.zeros(pages.num_rows, dtype=np.int64)]))
        self.record = ServiceRecord(self.runs[0], WIDTH, int(micros(end).max()), self.until)
        self.survey = Survey(self.record, settings)
        for days in blocks(self.record, 0, self.until // DAY + 1):
            self.survey.extend(learn(self.record, self.index["shop", None], settings, *days))

    def tracks(self):
        """The whole system (None) and each release, as the rules see them."""
        shared, tracks = basis(self.survey), {}
        for series, runs in zip(self.names, self.runs, strict=True):
            times = np.sort(micros(self.times if series[1] is None else self.times[self.releases == series[1]]))
            groups = FailureGroups(times, times, np.ones(len(times)), np.zeros(len(times), dtype=bool))
            record = ServiceRecord(runs, WIDTH, self.record.reported_until, self.until)
            tracks[series[1]] = Track(record, self.index[series], 0, groups, shared)
        return tracks

    def alerts(self, *names, release=None, after=-np.inf):
        """The episodes of these rules, in the order they started."""
        tracks, state = self.tracks(), SystemState()
        found = advance(
            state, Observed(tracks, {}, self.survey.reporting, self.until), self.settings, 0, self.until + 1
        )
        found += [(key, rule.episode) for key, rule in state.rules if rule.episode]
        found = [(key, episode) for key, episode in found if episode.fired_by(self.until)]
        for key, last in dict(found).items():
            tested = key.name in (ABOVE_OBJECTIVE, RISING) and last.end is not None
            if tested and not is_over(last.end, tracks[None], 0, self.settings.resolve_wait, self.until):
                last.end = None
        fired = (Fired(k.name, k.release, e.start / HOUR, (e.end or np.inf) / HOUR, e.evidence) for k, e in found)
        wanted = (own for own in fired if own.name in names and own.release == release and own.start > after)
        return sorted(wanted, key=lambda own: own.start)

    def figures(self, hours):
        """The whole system's figures at these whole hours."""
        edges, pages = micros(hours) // WIDTH, self.index["shop", None]
        timeline = SeriesTimeline(pages, self.settings, edges)
        timeline.open(pages.number, self.runs[0])
        timeline.wanted()
        objective = np.full(len(edges), self.objective or np.nan)
        return figure_columns(timeline.standing(), self.survey.context(edges * WIDTH), objective)

    def burn_rate_pages(self, after=-np.inf):
        """The hours at which the burn-rate page starts."""
        firing = self.burn_rate_fires()
        starts = np.flatnonzero(firing[1:] & ~firing[:-1]) / 12 + 1 / 12
        return starts[starts > after].tolist()

    def burn_rate_fires(self):
        """At the end of each bucket, whether the usual burn-rate page fires on the exposure reported so far."""
        buckets = self.until // WIDTH
        failures = np.append(0, np.cumsum(np.bincount(micros(self.times) // WIDTH, minlength=buckets)[:buckets]))
        track = Track(self.record, self.index["shop", None], 0, _NO_STRIKES, None)
        allowed = track.exposure.at(np.arange(buckets + 1) * WIDTH) * self.objective

        def above(factor, length):
            earlier = np.maximum(np.arange(buckets + 1) - length, 0)
            expected = allowed - allowed[earlier]
            return (expected > 0) & (failures - failures[earlier] > factor * expected)

        return (above(14.4, 12) & above(14.4, 1)) | (above(6, 72) & above(6, 6))


_NO_STRIKES = FailureGroups(*np.zeros((2, 0), dtype=np.int64), np.zeros(0), np.zeros(0, dtype=bool))

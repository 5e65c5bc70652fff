"""The outages of a report, each at its whole length: for the times to restore, and the list of the longest."""

from dataclasses import dataclass

import numpy as np

from failtrack.analytics.arrays import Flags, Ints
from failtrack.analytics.intervals import merge_intervals
from failtrack.results.report import ReportedOutage
from failtrack.store.rows import Scope
from failtrack.store.tables.breakdowns import Breakdowns
from failtrack.streams.engine.columns import codes, ints
from failtrack.streams.pipeline.snapshot import Snapshot
from failtrack.times import DAY, HOUR, NEVER, format_instant

_LONGEST = 10


@dataclass(frozen=True)
class Outages:
    """The outages that touch a scope. Those of one unit and group that overlap or touch have been joined."""

    scope: Scope
    now: int
    names: list[str]
    units: list[str]
    group: Ints
    unit: Ints
    """These two are places in `names` and `units`."""
    start: Ints
    end: Ints
    """The present, for an outage that is still open."""
    open: Flags

    @property
    def lengths(self) -> Ints:
        return self.end - self.start

    @property
    def inside(self) -> Ints:
        """The down time of each within the scope."""
        return np.minimum(self.end, self.scope.end) - np.maximum(self.start, self.scope.start)


def read_outages(snapshot: Snapshot, scope: Scope, release: str | None, label: str | None = None) -> Outages:
    """The outages of a series, grouped by a label if one is given.

    A failure outside the scope can lengthen an outage that touches it, so the search widens until none does.
    """
    table, longest = Breakdowns(snapshot.store.connection), snapshot.longest_outage(scope.systems)
    since, now = snapshot.config.system(scope.systems[0]).since, snapshot.now
    since, margin = -NEVER if since is None else since, longest + DAY
    while True:
        searched = Scope(scope.systems, scope.start - margin, min(scope.end + margin, now))
        rows = table.outages(searched, longest, release, label or "unit")
        (group, names), (unit, units) = codes(rows["name"]), codes(rows["unit"])
        time, until, count = ints(rows["time"]), ints(rows["until"]), max(len(units), 1)
        tracked = (time >= since) | (until > since)
        owners = (group * count if label else 0) + unit
        owner, start, end = merge_intervals(owners[tracked], np.maximum(time, since)[tracked], until[tracked])
        kept = np.maximum(start, scope.start) < np.minimum(np.maximum(end, start + 1), scope.end)
        owner, start, end = owner[kept], start[kept], end[kept]
        if not ((start < searched.start) | ((end >= searched.end) & (end < NEVER) & (searched.end < now))).any():
            group, unit = np.divmod(owner, count)
            return Outages(
                scope, now, names if label else [""], units, group, unit, start, np.minimum(end, now), end > now
            )
        margin = max(4 * margin, scope.start - int(start.min()))


def longest_outages(snapshot: Snapshot, outages: Outages, release: str | None) -> list[ReportedOutage]:
    """Those with the most down time within the scope, the longest first."""
    inside, lengths, systems = outages.inside, outages.lengths, outages.scope.systems
    chosen = [n for n in np.lexsort((outages.start, -inside))[:_LONGEST].tolist() if inside[n]]
    if not chosen:
        return []
    keys = [(int(outages.start[n]), outages.units[outages.unit[n]]) for n in chosen]
    times, units = zip(*keys, strict=True)
    rows = Breakdowns(snapshot.store.connection).described(
        Scope(systems, min(times), max(times) + 1), snapshot.longest_outage(systems), release, set(times), set(units)
    )
    found = {(row["time"], row["unit"]): row for row in rows}
    return [
        ReportedOutage(
            start=format_instant(key[0]),
            end=None if outages.open[n] else format_instant(int(outages.end[n])),
            hours=int(lengths[n]) / HOUR,
            hours_in_range=int(inside[n]) / HOUR,
            unit=key[1],
            **{
                name: found.get(key, {}).get(name, "")
                for name in ("release", "severity", "component", "cause", "message")
            },
        )
        for n, key in zip(chosen, keys, strict=True)
    ]

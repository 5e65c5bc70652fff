"""The recent reports of busy systems, condensed in memory, so that an update need not read them all again."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from failtrack.analytics.arrays import NO_INTS, Flags, Ints
from failtrack.store.rows import Scope
from failtrack.store.tables.log import EventLog
from failtrack.streams.engine.columns import ints
from failtrack.streams.engine.condense import condense
from failtrack.times import NEVER, SECOND

BUSY_REPORTS = 500
"""A system is busy with so many reports in the time that is kept."""
_SURVEY = 5 * SECOND
_UNCOUNTED = 8 * SECOND


class Recent:
    """For the systems of one resolution. It holds the reports that end between its first edge and its last.

    The stretches between edges widen with age. A late report has only its own stretch read again.
    """

    def __init__(self, log: EventLog, resolution: int, slice_events: int) -> None:
        self._log, self._resolution, self._slice_events = log, resolution, slice_events
        self._busy: set[str] = set()
        self._edges = NO_INTS
        self._rows: list[pa.Table] = []
        self._surveyed = -NEVER

    def update(self, active: Sequence[str], span: int, changed: Iterable[Scope], now: int) -> None:
        """Keep the last `span` of those `active` systems that are busy. Reports that end in `changed` are new."""
        held, old = self._busy, self._edges
        if abs(now - self._surveyed) >= _SURVEY:
            counts = self._log.report_counts(Scope(active, now - span, now)).to_pylist() if active else []
            self._busy, self._surveyed = {row["system"] for row in counts if row["n"] >= BUSY_REPORTS}, now
        if not (held := held & self._busy):
            self._rows, old = [], NO_INTS
        edges = _edges(now - span, now, self._resolution)
        if len(old):
            # Stretches can be joined but not divided, as a clock that was set back would ask.
            edges = edges[np.isin(edges, old) | (edges > old[-1])] if edges[-1] >= old[-1] else old
        self._edges, (low, high) = edges, edges[[0, -1]].tolist()
        stale = [Scope(sorted(self._busy - held), low, high)]
        if held:
            stale.append(Scope(sorted(held), max(int(old[-1]), low), high))
            stale += [self._widened(scope, held) for scope in changed]
        stale = [scope for scope in stale if scope.systems and scope.start < scope.end]
        self._rows = [rows.filter(_inside(rows, self._busy, low, high)) for rows in self._rows]
        for scope in _apart(stale):
            self._rows = [rows.filter(~_inside(rows, scope.systems, scope.start, scope.end)) for rows in self._rows]
            self._rows += self._read(scope)
        if stale and self._rows:
            self._rows = [condense(pa.concat_tables(self._rows), edges, self._resolution)]

    def split(self, ends: Scope, cut: int) -> tuple[list[pa.Table], list[Scope]]:
        """The reports ending in a scope, for buckets up to the time `cut`: those at hand, and where the rest end."""
        busy = [system for system in ends.systems if system in self._busy]
        low, high = self._edges[[0, -1]].tolist() if busy else (0, 0)
        if not busy or ends.end <= low or (cut < high and cut % self._resolution):
            return [], [ends]
        others = [system for system in ends.systems if system not in self._busy]
        rest = (
            Scope(others, ends.start, ends.end),
            Scope(busy, ends.start, low),
            Scope(busy, max(high, ends.start), ends.end),
        )
        at_hand = [rows.filter(_inside(rows, busy, low, high)).drop_columns("slot") for rows in self._rows]
        return at_hand, [scope for scope in rest if scope.systems and scope.start < scope.end]

    def _widened(self, scope: Scope, held: set[str]) -> Scope:
        """To whole stretches."""
        after = np.searchsorted(self._edges, [scope.start + 1, scope.end])
        start, end = self._edges[np.clip(after - [1, 0], 0, len(self._edges) - 1)].tolist()
        return Scope([system for system in scope.systems if system in held], start, end)

    def _read(self, scope: Scope) -> Iterator[pa.Table]:
        span = scope.end - scope.start
        count = int(ints(self._log.report_counts(scope)["n"]).sum()) if span > _UNCOUNTED else 0
        step = span // (count // self._slice_events + 1) + 1
        for start in range(scope.start, scope.end, step):
            rows = self._log.reports(Scope(scope.systems, start, min(start + step, scope.end)))
            yield condense(rows.append_column("slot", rows["time"]), self._edges, self._resolution)


def _edges(start: int, end: int, resolution: int) -> Ints:
    """From before `start` to `end`. Those of a later call only leave out some, and add later ones."""
    width, edges = SECOND, {end}
    while 2 * width < resolution:
        edges |= {end // width * width, (end // width - 1) * width}
        width *= 2
    return np.array(sorted(edges.union(range(min(start // width, end // width - 1) * width, end + 1, width))))


def _inside(rows: pa.Table, systems: Collection[str], start: int, end: int) -> Flags:
    slot, named = ints(rows["slot"]), pc.is_in(rows["system"], pa.array(list(systems), pa.string()))
    return np.asarray((ints(named) == 1) & (slot >= start) & (slot < end))


def _apart(scopes: Sequence[Scope]) -> Iterator[Scope]:
    """Leave out what a later scope would read again."""
    for n, scope in enumerate(scopes):
        later = (other for other in scopes[n + 1 :] if other.start <= scope.start and scope.end <= other.end)
        if systems := set(scope.systems).difference(*(other.systems for other in later)):
            yield Scope(sorted(systems), scope.start, scope.end)

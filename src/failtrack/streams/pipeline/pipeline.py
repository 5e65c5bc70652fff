"""The engine joined to a store: append events, and read figures that include them."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TypeVar

import pyarrow as pa

from failtrack.config import Config
from failtrack.errors import InputError
from failtrack.status import Status
from failtrack.store.rows import Series
from failtrack.store.store import Store
from failtrack.streams.alerting.evaluator import RuleEvaluator, Verdict
from failtrack.streams.alerting.schedule import EvaluationSchedule
from failtrack.streams.engine.backlog import Backlog
from failtrack.streams.jobs.history_rows import HistoryWriter
from failtrack.streams.pipeline.materializer import Materializer
from failtrack.streams.pipeline.snapshot import SLICE_EVENTS, Snapshot
from failtrack.streams.queries.status import Reader
from failtrack.times import DAY, Clock

T = TypeVar("T")


class _State:
    """All that is held in memory. It is dropped after any error, and read again from the store."""

    def __init__(self, settler: Materializer, now: int) -> None:
        self.settler = settler
        self.reader = Reader(settler.buckets)
        self.agenda = EvaluationSchedule(now)
        self.now: int | None = None
        """What it was last settled up to."""
        self.unchronicled = dict.fromkeys(settler.buckets.checkpoints, 0)

    @cached_property
    def monitor(self) -> RuleEvaluator:
        return RuleEvaluator(self.settler.buckets)

    @cached_property
    def chronicle(self) -> HistoryWriter:
        return HistoryWriter(self.reader)


class Pipeline:
    """The one writer of the systems it `owns`. Thread-safe; appending does not wait for reading."""

    def __init__(
        self,
        store: Store,
        config: Config,
        clock: Clock,
        owns: Callable[[str], bool] = lambda _: True,
        slice_events: int = SLICE_EVENTS,
    ) -> None:
        self._store = store
        self._config = config
        self._clock = clock
        self._owns = owns
        self._slice_events = slice_events
        self._appending = threading.Lock()
        self._backlog: Backlog | None = None
        """None until there is a state, whose settler starts from the log."""
        self._turn, self._queue = threading.Lock(), threading.Lock()
        self._holder: int | None = None
        self._state: _State | None = None
        self.appends = 0
        self._settles_begun = self._settles_ended = 0
        self._published: set[Series] | None = None

    def append(self, events: pa.Table) -> None:
        """Returns once the events are on disk. From then on, every read includes them."""
        if not events.num_rows:
            return
        with self._appending:
            rows = self._store.versions.stamp(events)
            if self._backlog is not None:
                # Noted first: an insert that fails may still have stored some of its rows.
                self._backlog.note(events, rows["version"][-1].as_py())
            self._store.events.append(rows)
            self.appends += 1
            crowded = self._backlog is not None and self._backlog.incident_count >= self._slice_events
        if crowded:
            with self._working() as state:
                with self._appending:
                    assert self._backlog is not None
                    incidents, self._backlog.incidents = self._backlog.incidents, []
                state.settler.resolve(incidents)

    def status(self, at: int | None = None, systems: Sequence[str] | None = None) -> list[Status]:
        with self._settled() as (state, now):
            return state.reader.status(now, systems) if at is None else Reader(state.reader.buckets).status(at, systems)

    def read(self, ask: Callable[[Snapshot, int], T], *, exact: bool = True) -> T:
        """Ask something of the buckets, settled up to the time that is given with them."""
        with self._settled(exact) as (state, now):
            return ask(state.settler.buckets, now)

    def judge(self, systems: Sequence[str] | None = None, *, exact: bool = False) -> Iterator[list[Verdict]]:
        """Judge the systems that are due, a group at a time. With `exact`, all that have had any event are."""
        with self._settled(exact) as (state, now):
            known = state.settler.buckets.checkpoints.keys()
            groups = state.monitor.groups(state.agenda.due(known if systems is None else known & systems, now, exact))
            verdicts = self._judge(state, next(groups, []), now, exact)
            group = next(groups, None)
        yield verdicts
        while group is not None:
            with self._settled(exact) as (state, now):
                verdicts = self._judge(state, group, now, exact)
                group = next(groups, None)
            yield verdicts

    def chronicle(self) -> bool:
        """Bring one system's rows in the `history` table up to date. Returns False if none needed it."""
        with self._working() as state:
            if state.now is None:
                with self._settled():
                    return True
            system = next(iter(state.unchronicled), None)
            if system is not None:
                state.chronicle.update(system, state.unchronicled.pop(system), state.now)
            return system is not None

    def publish(self) -> list[Status]:
        """Write the present figures to the `status` table, and return them."""
        with self._settling():
            statuses = self.status()
            with self._working() as state:
                state.settler.buckets.surveyor.save()
            present = {(status.system, status.release) for status in statuses}
            if self._published is None:
                self._published = {series for series in self._store.statuses.series() if self._owns(series[0])}
            self._store.statuses.save(statuses)
            self._store.statuses.remove(list(self._published - present))
            self._published = present
            return statuses

    def rebuild(self) -> list[Status]:
        """Throw away all results and compute them again from the log."""
        with self._settling():
            self._state = self._published = None
            self._store.discard_results()
            return self.publish()

    def _judge(self, state: _State, group: Sequence[str], now: int, exact: bool) -> list[Verdict]:
        # Another thread may have judged some of the group meanwhile.
        verdicts = state.monitor.judge(state.agenda.due(group, now, exact), now)
        for verdict in verdicts:
            state.agenda.judged(verdict)
        return verdicts

    @contextmanager
    def _settling(self) -> Iterator[None]:
        """One thread at a time. One that has just had a turn queues behind one that is waiting."""
        if self._holder == threading.get_ident():
            yield
            return
        with self._queue:
            self._turn.acquire()
        self._holder = threading.get_ident()
        try:
            yield
        finally:
            self._holder = None
            self._turn.release()

    @contextmanager
    def _working(self) -> Iterator[_State]:
        with self._settling():
            if self._state is None:
                # No insert may be half done while the settler looks at how far the log has come.
                with self._appending:
                    self._backlog = Backlog()
                    latest = self._store.events.latest_versions()
                settler = Materializer(self._store, self._config, latest, self._owns, self._slice_events)
                self._state = _State(settler, self._clock())
            try:
                yield self._state
            except InputError:
                raise
            except BaseException:
                # What was lost with the state is found again in the log, exactly as after a crash.
                self._state = None
                raise

    @contextmanager
    def _settled(self, exact: bool = True) -> Iterator[tuple[_State, int]]:
        """Threads that wait together share one settling. Unless `exact`, the one under way will do."""
        enough = (self._settles_begun if exact else self._settles_ended) + 1
        with self._working() as state:
            if state.now is None or self._settles_ended < enough:
                with self._appending:
                    self._settles_begun += 1
                    backlog, self._backlog = self._backlog or Backlog(), Backlog()
                now = self._clock()
                changed = state.settler.settle(backlog, now)
                # The rest of a backfill can change a verdict that was reached while it was arriving.
                backlog.troubled.update(system for system, start in changed.items() if start < now - DAY)
                state.agenda.note(backlog, now)
                for system, start in changed.items():
                    state.unchronicled[system] = min(state.unchronicled.get(system, start), start)
                state.now, self._settles_ended = now, self._settles_begun
            yield state, state.now

"""A worker: fetch, store, commit; and on a timer, bring the results up to date."""

import asyncio
import logging
import os
import socket
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field

from failtrack.config import Config
from failtrack.errors import BrokerError, FailtrackError, InputError
from failtrack.ingest.kafka.producer import Producer
from failtrack.ingest.kafka.records import Fetched
from failtrack.ingest.kafka.topics import Topics
from failtrack.limits import MIB
from failtrack.store.connections.server import ServerConnection
from failtrack.store.store import Store
from failtrack.store.tables.progress import Partition
from failtrack.streams.alerting.loop import AlertLoop, ListenerFactory
from failtrack.streams.alerting.loop_progress import LoopProgress
from failtrack.streams.jobs.refits import Refits
from failtrack.streams.worker.assignment import Assignment
from failtrack.streams.worker.group import GroupApp
from failtrack.streams.worker.health import Health
from failtrack.streams.worker.loop_reports import LoopReports
from failtrack.times import SECOND, Clock, system_clock

_log = logging.getLogger(__name__)

_BATCH_BYTES = 6 * MIB
_BATCH_RECORDS = 40_000
_BATCH_SECONDS = 0.15
_TICK_SECONDS = 0.1
_IDLE_SECONDS = 2.0
_CATCH_UP_SECONDS = 15.0
_RETRY_SECONDS = 1.0
_HANDOVER_SECONDS = 10.0


@dataclass
class _Term:
    """One unbroken run on one assignment."""

    assigned: Sequence[Partition]
    assignment: Assignment | None = None
    report_loop: Callable[[], None] = lambda: None
    """Stores how the term's alert loop is doing."""
    positions: dict[Partition, int] = field(default_factory=dict)
    """Every record before these is kept."""
    published: Mapping[Partition, int] | None = None
    published_at: float = 0
    publishing_seconds: float = 0
    behind: bool = True
    """Whether the last fetch left more than a few records waiting."""
    idle: bool = False
    """Whether it brought none."""
    over: bool = False


class Worker:
    """After any error it starts afresh from what is stored, so it never holds more than one batch."""

    def __init__(
        self, config: Config, health: Health, listen: ListenerFactory | None = None, clock: Clock = system_clock
    ) -> None:
        self._config = config
        self._kafka, self._clickhouse = config.servers()
        self._health = health
        self._listen = listen
        self._clock = clock
        self._name = f"{socket.gethostname()}-{os.getpid()}"
        self._assigned: list[Partition] | None = None
        self._term = _Term([], over=True)
        self._working = asyncio.Lock()
        self._publishing = asyncio.Lock()
        self._record_bytes = float(MIB)

    def run(self, stop: threading.Event) -> None:
        """Work until `stop` is set. Waits for servers that are down."""
        while not stop.is_set():
            try:
                with closing(Topics(self._kafka)) as self._topics, closing(Producer(self._kafka)) as self._producer:
                    self._topics.partition_count()
                    asyncio.run(self._run(stop))
                    return
            except BrokerError as error:
                self._health.failed(error)
                stop.wait(_RETRY_SECONDS)

    async def _run(self, stop: threading.Event) -> None:
        app = self._app = GroupApp(self._kafka, self._rebalance)
        app.task(self._follow, traced=False)
        app.timer(_TICK_SECONDS, traced=False)(self._tick)
        app.timer(_IDLE_SECONDS, traced=False)(self._measure_lag)
        report_seconds = min(_IDLE_SECONDS, self._config.alerts.stalled_after / SECOND / 6)
        app.timer(report_seconds, traced=False)(self._report_loop)
        await app.start()
        try:
            await app.consumer.subscribe(self._topics.names)
            while not stop.is_set():
                if app.should_stop or app.crash_reason:
                    raise FailtrackError(f"the worker stopped: {app.crash_reason}")
                await asyncio.sleep(0.1)
            await self._rebalance(None)
        finally:
            await app.stop()

    async def _rebalance(self, assigned: list[Partition] | None) -> None:
        """End the term. Letting its batch finish only saves the successor work; the fence keeps it safe."""
        self._assigned, self._term.over = assigned, True
        self._health.in_group = assigned is not None
        if assigned is None:
            with suppress(TimeoutError):
                async with asyncio.timeout(_HANDOVER_SECONDS), self._working:
                    pass

    async def _follow(self) -> None:
        """Serve one term after another, and keep this worker in its group for as long as it could work.

        One that is stuck or cannot reach ClickHouse does not poll, so after `max_poll_interval` its partitions go
        to the others. It joins again by itself when it gets back here and ClickHouse answers.
        """
        store_answers = False
        while True:
            term = None
            try:
                self._alive()
                if not store_answers:
                    await asyncio.to_thread(self._try_store)
                    store_answers = True
                await self._app.poll()
                if self._assigned:
                    term = self._term = _Term(self._assigned)
                    async with self._working:
                        await self._serve(term)
                    continue
                if self._assigned is not None:
                    # There are more workers than partitions, and this one is a spare.
                    self._health.problem = self._health.loop = None
                await asyncio.sleep(0.05)
            except InputError:
                raise
            except Exception as error:
                if term is None or not term.over:
                    store_answers = False
                    self._health.failed(error)
                    await asyncio.sleep(_RETRY_SECONDS)

    def _alive(self) -> None:
        self._health.expect("following its partitions", self._kafka.max_poll_interval)

    def _try_store(self) -> None:
        with closing(ServerConnection(self._clickhouse)) as connection:
            Store(connection)

    async def _serve(self, term: _Term) -> None:
        with ExitStack() as resources:
            count = await asyncio.to_thread(self._topics.partition_count)
            connection = resources.enter_context(closing(await asyncio.to_thread(ServerConnection, self._clickhouse)))
            store = await asyncio.to_thread(Store, connection)
            assignment = await asyncio.to_thread(
                Assignment, store, self._producer, self._config, self._clock, term.assigned, count
            )
            routed = await self._resume(term, assignment, count)
            if term.over:
                return
            _log.info("following partitions %s", ", ".join(map(str, sorted({part for _, part in term.assigned}))))
            watch = await asyncio.to_thread(self._start_watch, term, assignment, count)
            refits = Refits(assignment.pipeline, lambda: term.behind)
            term.assignment = assignment
            try:
                while not term.over:
                    self._alive()
                    await self._step(term, assignment, routed, count)
            finally:
                term.assignment, term.report_loop = None, lambda: None
                await asyncio.to_thread(watch.close)
                await asyncio.to_thread(refits.close)
                # The next term must not claim while this one's results are still being written.
                async with self._publishing:
                    await asyncio.to_thread(assignment.pipeline.close)

    def _start_watch(self, term: _Term, assignment: Assignment, count: int) -> AlertLoop:
        patience = self._config.alerts.stalled_after
        reports = LoopReports(assignment.store.evaluations, assignment.partitions, count, patience, self._name)
        watch = AlertLoop(
            assignment.pipeline,
            self._listen(assignment.store, assignment.owns) if self._listen else None,
            LoopProgress(patience, system_clock(), reports.before),
            history=True,
            behind=lambda: term.behind,
            vouch=lambda: self._health.liveness().problem is None and reports.vouch(),
        )
        self._health.loop = watch.state
        term.report_loop = lambda: reports.save(watch.state())
        return watch

    async def _resume(self, term: _Term, assignment: Assignment, count: int) -> dict[Partition, range]:
        """Go to where the stored results end. Returns the offsets already routed among `count` partitions."""
        committed = await self._app.committed(term.assigned)
        stored = await asyncio.to_thread(assignment.store.progress.positions)
        routed = {}
        for partition in term.assigned:
            offset, note = committed.get(partition, (0, ""))
            then, _, since = note.partition(" partitions from ")
            routed[partition] = range(int(since) if then == str(count) and since.isdecimal() else offset, offset)
            # An empty or restored ClickHouse is behind the committed offset, and so fills itself again.
            term.positions[partition] = min(offset, stored.get(partition, 0))
        # Kafka takes this only from the present member. So our claim was made before any successor's can be.
        await self._commit(term.positions, routed, count)
        await self._app.seek(term.positions)
        return routed

    async def _step(self, term: _Term, assignment: Assignment, routed: Mapping[Partition, range], count: int) -> None:
        fetched = await self._fetch(term)
        positions = await self._app.positions(term.assigned) if not term.over else None
        if term.over or positions is None or positions == term.positions:
            return
        # The order is the promise: store, then commit. A crash between them only repeats records, and a
        # repeated event changes nothing.
        self._health.count(await asyncio.to_thread(assignment.take, fetched, routed))
        term.positions = positions
        if self._assigned is None or not term.over:
            await self._commit(positions, routed, count)

    async def _commit(self, positions: Mapping[Partition, int], routed: Mapping[Partition, range], count: int) -> None:
        await self._app.commit_offsets(
            {
                partition: (max(offset, routed[partition].stop), f"{count} partitions from {routed[partition].start}")
                for partition, offset in positions.items()
            }
        )

    async def _fetch(self, term: _Term) -> dict[Partition, list[Fetched]]:
        """Gather records for a moment, since a few large inserts cost far less than many small ones."""
        batch: dict[Partition, list[Fetched]] = {}
        size = count = 0
        deadline = time.monotonic() + _BATCH_SECONDS
        while not term.over and size < _BATCH_BYTES and count < _BATCH_RECORDS:
            # A fetch is limited in records, not bytes, so the limit follows the size of the last ones.
            most = min(int(_BATCH_BYTES / 4 / self._record_bytes) + 1, 4 * count + 64)
            wait = deadline - time.monotonic()
            fetched = await self._app.fetch(most, max(int(wait * 1000), 0))
            if not fetched or (wait < 0 and sum(map(len, fetched.values())) < most):
                deadline = 0
            for partition, records in fetched.items():
                batch.setdefault(partition, []).extend(records)
                added = sum(len(record.value or b"") for record in records)
                size, count = size + added, count + len(records)
                self._record_bytes = max(added / len(records), self._record_bytes / 2, 100)
            if not deadline:
                break
        waiting = 0 if term.over else await self._app.waiting(term.assigned)
        term.behind, term.idle = waiting * self._record_bytes > _BATCH_BYTES / 8, not count
        return batch

    async def _tick(self) -> None:
        term, now = self._term, time.monotonic()
        assignment, positions = term.assignment, term.positions
        # Resting half as long as it worked leaves time for storing. While catching up it rests longer,
        # since each update would compute many of the same buckets again.
        rest = max(4 * term.publishing_seconds, _CATCH_UP_SECONDS) if term.behind else term.publishing_seconds / 2
        rest = rest + _IDLE_SECONDS if positions == term.published else 0 if term.idle else rest
        if assignment is None or term.over or (term.published is not None and now < term.published_at + rest):
            return
        try:
            async with self._publishing:
                self._health.expect("updating the results", self._kafka.max_poll_interval)
                with self._health.settling.time():
                    await asyncio.to_thread(assignment.publish, positions, self._health.lags, self._name)
        except Exception as error:
            term.over = True
            self._health.failed(error)
        else:
            term.published, term.published_at = positions, time.monotonic()
            term.publishing_seconds = term.published_at - now
            self._health.problem = None
        finally:
            self._health.expect("updating the results", None)

    async def _report_loop(self) -> None:
        """This has a timer of its own, since an update of the results may be long or stuck.

        The worker that a rebuild runs delivers nothing, so it must not pass for one that alerts.
        """
        term = self._term
        try:
            if self._listen and not term.over:
                await asyncio.to_thread(term.report_loop)
        except Exception as error:
            if not term.over:
                term.over = True
                self._health.failed(error)

    async def _measure_lag(self) -> None:
        """Goes on while ClickHouse is down, which is when the lag matters most."""
        assigned = self._assigned or []
        # A spare asks about some partition too, to learn whether Kafka answers.
        asked = assigned or [(self._kafka.failures_topic, 0)]
        try:
            async with asyncio.timeout(_HANDOVER_SECONDS):
                ends, committed = await self._app.ends(asked), await self._app.committed(assigned)
        except Exception as error:
            if assigned == self._assigned:
                self._health.kafka_answers = False
                self._health.failed(BrokerError(f"Kafka at {self._kafka.servers} does not answer ({error!r})"))
        else:
            self._health.kafka_answers = True
            kept = {partition: mark[0] for partition, mark in committed.items()}
            kept |= self._term.positions if self._term.assignment else {}
            self._health.set_lags({p: max(ends[p] - kept.get(p, 0), 0) for p in assigned})

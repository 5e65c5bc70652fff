"""The cluster as the commands and the web server see it: events go to Kafka, figures come from ClickHouse."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain

import msgspec
import numpy as np

from failtrack.config import Config, SystemConfig
from failtrack.errors import FailtrackError
from failtrack.ingest.events.decode import Batch, decode
from failtrack.ingest.events.raw_batch import RawBatch, Receipt, readings_of
from failtrack.ingest.events.readings import CounterReading
from failtrack.ingest.kafka.deletions import announce_deletion, create_deletions_topic
from failtrack.ingest.kafka.producer import Producer, partition_of
from failtrack.ingest.kafka.records import event_records, home_partitions, letter_records, reading_records
from failtrack.ingest.kafka.topics import Topics
from failtrack.results.alert import Alert
from failtrack.results.deletion import DeletionPlan, Summarised
from failtrack.results.imports import ImportRecord, StandIn
from failtrack.results.source import SourceHealth
from failtrack.status import Status, series_order
from failtrack.store.connections.server import ServerConnection
from failtrack.store.store import Store
from failtrack.store.tables.deletions import DeletionState
from failtrack.store.tables.evaluations import LoopState, combined
from failtrack.store.tables.sources import SourceRow
from failtrack.streams.alerting.agreement import Agreement
from failtrack.streams.alerting.liveness import Alerting, Liveness
from failtrack.streams.alerting.loop import ListenerFactory
from failtrack.streams.backends.probe import Probe
from failtrack.streams.backends.stored import StoredAnswers, T
from failtrack.streams.backends.waiting import await_deletion, await_results, worker_at_hand
from failtrack.streams.engine.rows import Names
from failtrack.streams.pipeline.overlap import one_behind
from failtrack.streams.pipeline.snapshot import Shared, Snapshot
from failtrack.streams.queries.deletion import deletion_plan, new_deletion, summarised
from failtrack.streams.queries.sources import source_health, with_source_warnings
from failtrack.streams.queries.status import StatusReader
from failtrack.times import MINUTE, NEVER, Clock, format_instant, parse_instant, system_clock

_log = logging.getLogger(__name__)

_STALE = MINUTE
_STALLED_SECONDS = 60

_Reported = tuple[LoopState, list[SourceRow], Agreement]
"""What the workers last stored of themselves."""


class Cluster(StoredAnswers):
    """A `Backend` that reaches each server only when it needs to, so either may be down for the other's work."""

    def __init__(self, config: Config, clock: Clock = system_clock) -> None:
        self._config = config
        self._kafka, self._clickhouse = config.servers()
        self._clock = clock
        self._resources = ExitStack()
        self._warned: set[str] = set()

    def ingest(self, raw_batches: Sequence[RawBatch]) -> list[Receipt]:
        return self._send(decode(raw_batches, self._clock()), readings_of(raw_batches))

    def load(self, raw_batches: Iterable[RawBatch]) -> Iterator[Receipt]:
        return chain.from_iterable(
            one_behind(self._send, (decode([raw_batch], self._clock()) for raw_batch in raw_batches))
        )

    def status(self, at: int | None = None, system: str | None = None) -> list[Status]:
        systems = None if system is None else [system]
        if at is not None:
            return StatusReader(self._snapshot(systems)).status(at)
        statuses = sorted(map(self._flag_if_stale, self.store.statuses.load(systems)), key=series_order)
        return with_source_warnings(statuses, self._source_health(self.store.sources.load()))

    def alerts(self, system: str | None = None, since: int = -NEVER, exact: bool = True) -> list[Alert]:
        return self.store.alerts.load(None if system is None else [system], since)

    def delete(self, system: str, release: str | None, confirmed: bool) -> DeletionPlan:
        topics, store = self._topics, self.store
        # What is shown must include what Kafka has, and no event may still be on its way to its owner.
        with worker_at_hand(topics, self._config) as working:
            await_results(topics, store, working, math.inf)
            plan = deletion_plan(store, system, release, system in self._config.systems)
            if confirmed:
                ends = {f"{topic}/{partition}": end for (topic, partition), end in topics.end_offsets().items()}
                deletion = new_deletion(plan, self._clock(), ends)
                producer, count = self._outlet
                create_deletions_topic(self._kafka)
                # The store first. One that only Kafka had would be taken up at some later start, with newer events.
                store.deletions.save(DeletionState(deletion))
                announce_deletion(deletion, producer, self._kafka)
                await_deletion(store, deletion, (self._kafka.failures_topic, partition_of(system, count)), working)
        return msgspec.structs.replace(plan, deleted=confirmed)

    def undo_import(self, id: str) -> ImportRecord:
        with worker_at_hand(self._topics, self._config) as working:
            await_results(self._topics, self.store, working, math.inf)
            return super().undo_import(id)

    def stand_in(self, request: StandIn) -> list[str]:
        """Earlier imports can be found only once the workers have stored them, and the new one."""
        with suppress(FailtrackError):
            if await_results(self._topics, self.store, self._topics.has_workers, _STALLED_SECONDS):
                return super().stand_in(request)
        return ["If this is to stand in for an earlier import, run it again once a worker has stored both."]

    def compact(self) -> list[Summarised]:
        return summarised(self.store)

    def rebuild(self) -> list[Status]:
        topics = self._topics
        self.store.discard_results()
        with worker_at_hand(topics, self._config) as working:
            await_results(topics, self.store, working, math.inf, self.store.versions.trusted_from())
        return self.status()

    def refresh(self) -> list[Status]:
        return self.status()

    def catch_up(self) -> None:
        try:
            if not await_results(self._topics, self.store, self._topics.has_workers, _STALLED_SECONDS):
                _log.warning("the events are in Kafka, and will count once a `failtrack worker` takes them up")
        except FailtrackError as error:
            _log.warning("the events are in Kafka, but their figures cannot be confirmed: %s", error)

    def liveness(self) -> Liveness:
        """Stalled workers are told of but leave the gateway ready, since Kafka keeps the events for them."""
        kafka, loops = self._probes
        latest = loops.latest
        problem = kafka.problem or loops.problem
        return Liveness(problem, Alerting.of(latest[0], self._clock()), latest[2]) if latest else Liveness(problem)

    def agreement(self) -> Agreement:
        """How the workers' settings compare, with each other and with this process's."""
        return Agreement.load(self.store.evaluations, self._clock(), self._config)

    def reconfigure(self, config: Config, listen: ListenerFactory | None = None) -> None:
        """The figures and the alerts are the workers' concern, so this changes little."""
        self._config, self._warned = config, set()

    def sources(self) -> list[SourceHealth]:
        latest = self._probes[1].latest
        return self._source_health(latest[1]) if latest else []

    def close(self) -> None:
        self._resources.close()

    @cached_property
    def store(self) -> Store:
        return Store(self._resources.enter_context(closing(ServerConnection(self._clickhouse))))

    @cached_property
    def _topics(self) -> Topics:
        return self._resources.enter_context(closing(Topics(self._kafka)))

    @cached_property
    def _outlet(self) -> tuple[Producer, int]:
        """If partitions are added later, the workers pass on what lands in the wrong one."""
        count = self._topics.partition_count()
        return self._resources.enter_context(closing(Producer(self._kafka))), count

    @cached_property
    def _probes(self) -> tuple[Probe[int], Probe[_Reported]]:
        """Each has a connection of its own, which no request can hold up."""

        @contextmanager
        def kafka() -> Iterator[Callable[[], int]]:
            with closing(Topics(self._kafka)) as topics:
                yield topics.partition_count

        @contextmanager
        def loops() -> Iterator[Callable[[], _Reported]]:
            with closing(ServerConnection(self._clickhouse)) as connection:
                store = Store(connection)
                yield lambda: (
                    combined(store.evaluations.load().values()),
                    store.sources.load(),
                    Agreement.load(store.evaluations, self._clock(), self._config),
                )

        keep = self._resources.enter_context
        return keep(closing(Probe("Kafka", kafka))), keep(closing(Probe("ClickHouse", loops)))

    def _source_health(self, rows: list[SourceRow]) -> list[SourceHealth]:
        return source_health(rows, self._config.sources.prometheus, self._clock())

    def _send(self, batch: Batch, readings: Sequence[CounterReading] = ()) -> list[Receipt]:
        producer, count = self._outlet
        events = event_records(batch, np.arange(batch.events.num_rows), home_partitions(batch, count), self._kafka)
        letters = letter_records(batch.dead_letters, self._kafka)
        producer.send(chain(events, reading_records(readings, count, self._kafka), letters))
        return batch.receipts

    def _read(self, system: str | None, ask: Callable[[Snapshot], T]) -> T:
        return ask(self._snapshot(None if system is None else [system]))

    def _snapshot(self, systems: Sequence[str] | None) -> Snapshot:
        """The stored results, read under the settings that the workers made them with."""
        stored = Snapshot.load(Shared(self.store, systems, Names()), self._config, self._clock())
        points = {name: point for name, point in stored.checkpoints.items() if point.layout}
        settings = {
            name: msgspec.json.decode(p.settings, type=SystemConfig) for name, p in points.items() if p.settings
        }
        config = Config(settings).counted_by({name: point.measure for name, point in points.items()})
        for name, point in points.items():
            if self._config.configured(name) not in (None, settings.get(name)) and name not in self._warned:
                _log.warning("the workers have other settings for %r, and theirs apply", name)
                self._warned.add(name)
            # A worker may have written the next bucket since its checkpoint was read.
            paged = max((int(stored.index[series].end[-1]) for series in stored.index.series([name])), default=0)
            points[name] = replace(point, frontier=max(point.frontier, paged * config.system(name).resolution))
        return replace(stored, config=config, checkpoints=points, strict=False)

    def _flag_if_stale(self, status: Status) -> Status:
        as_of = parse_instant(status.as_of)
        if self._clock() - as_of < _STALE:
            return status
        warning = f"no worker has updated these figures since {format_instant(as_of - as_of % MINUTE)}"
        return msgspec.structs.replace(status, warnings=[warning, *status.warnings])

"""The Faust application: its life cycle, timers and consumer group, with records fetched in batches.

Faust's streams handle records one by one and acknowledge them even when processing fails, so there are no
agents here. All use of Faust's and aiokafka's internals is in this module.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Mapping
from typing import Any, TypeVar

import faust
from aiokafka import AIOKafkaConsumer, OffsetAndMetadata, TopicPartition
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.coordinator.assignors.range import RangePartitionAssignor
from faust.app.base import BootStrategy
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread, Consumer

from failtrack.ingest.kafka.batches import Batcher, FetchedBatch
from failtrack.limits import MIB
from failtrack.servers import KafkaSettings
from failtrack.store.tables.progress import Partition
from failtrack.times import SECOND

T = TypeVar("T")
_NEVER_SECONDS = 1e9
_NO_PARTITION = TopicPartition("", -1)
_FAUST_LOG = logging.getLogger("faust")


class _Thread(AIOKafkaConsumerThread):  # type: ignore[misc]
    logger = _FAUST_LOG

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        settings: KafkaSettings = self.app.kafka
        # The parser's own record has the offset and the value. Copying each into another is half of a fetch's cost.
        PartitionRecords._consumer_record = staticmethod(lambda _, record: record)
        session_ms = settings.session_timeout * 1000 // SECOND
        return AIOKafkaConsumer(
            **settings.client_options(),
            group_id=settings.prefix,
            # Ranges give one worker the same partition of both event topics.
            partition_assignment_strategy=[RangePartitionAssignor],
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            session_timeout_ms=session_ms,
            max_poll_interval_ms=settings.max_poll_interval * 1000 // SECOND,
            heartbeat_interval_ms=min(session_ms // 4, 1000),
            request_timeout_ms=session_ms + 20_000,
            rebalance_timeout_ms=session_ms + 10_000,
            fetch_max_wait_ms=100,
            fetch_max_bytes=6 * MIB,
            metadata_max_age_ms=30_000,
        )


class _Consumer(Consumer):  # type: ignore[misc]
    logger = _FAUST_LOG

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)


class _ConsumerOnly(BootStrategy):  # type: ignore[misc]
    def server(self) -> list[Any]:
        return [self.app.consumer]


class GroupApp(faust.App):  # type: ignore[misc]
    """This worker as a member of its consumer group.

    `rebalance` is awaited with None before each rebalance, and with the new partitions after it. Await the methods on
    the worker's event loop. They run on the consumer's thread, which also sends the heartbeats.
    """

    logger = _FAUST_LOG
    BootStrategy = _ConsumerOnly

    def __init__(self, settings: KafkaSettings, rebalance: Callable[[list[Partition] | None], Awaitable[None]]) -> None:
        super().__init__(
            settings.prefix,
            loop=asyncio.get_running_loop(),
            web_enabled=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            stream_wait_empty=False,
            broker_commit_interval=_NEVER_SECONDS,
        )
        self.kafka = settings
        self._rebalance = rebalance
        self.transport.Consumer = _Consumer

    async def fetch(self, batcher: Batcher) -> FetchedBatch | None:
        return await self._call(batcher.gather)

    async def poll(self) -> None:
        """Stay in the group, or join it again, without taking a record. Waits while the group rebalances.

        aiokafka leaves the group once nothing has been fetched for `max_poll_interval`, and stops its group work
        after some errors. In both cases only the next fetch makes it go on, and raises that error.
        """
        await self._call(lambda kafka: kafka.getmany(_NO_PARTITION))

    async def ends(self, partitions: Iterable[Partition]) -> dict[Partition, int]:
        return dict(await self._call(lambda kafka: kafka.end_offsets([TopicPartition(*p) for p in partitions])))

    async def committed(self, partitions: Iterable[Partition]) -> dict[Partition, tuple[int, str]]:
        """Each committed offset with its note. A partition with none is left out."""
        wanted = [TopicPartition(*partition) for partition in partitions]
        return dict(await self._call(lambda kafka: kafka._coordinator.fetch_committed_offsets(wanted)))

    async def commit_offsets(self, offsets: Mapping[Partition, tuple[int, str]]) -> None:
        """Raises unless this worker is still the group's member for these partitions."""
        marks = {TopicPartition(*partition): OffsetAndMetadata(*mark) for partition, mark in offsets.items()}
        await self._call(lambda kafka: kafka.commit(marks))

    async def seek(self, offsets: Mapping[Partition, int]) -> None:
        async def move(kafka: AIOKafkaConsumer) -> None:
            for partition, offset in offsets.items():
                kafka.seek(TopicPartition(*partition), offset)

        await self._call(move)

    async def _call(self, ask: Callable[[AIOKafkaConsumer], Coroutine[Any, Any, T]]) -> T:
        thread = self.consumer._thread
        return await asyncio.wrap_future(
            asyncio.run_coroutine_threadsafe(ask(thread._ensure_consumer()), thread.thread_loop)
        )

    async def _on_partitions_revoked(self, revoked: set[Any]) -> None:
        await self._rebalance(None)

    async def _on_partitions_assigned(self, assigned: set[Any], generation_id: int = 0) -> None:
        await self._rebalance(sorted((tp.topic, tp.partition) for tp in assigned))

    async def _wait_for_table_recovery_completed(self) -> bool:
        """There are no Faust tables: the state is in ClickHouse."""
        return False

    async def _stop_consumer(self) -> None:
        """There are no streams to drain."""

    async def on_first_start(self) -> None:
        """Faust would make a directory for its tables here."""

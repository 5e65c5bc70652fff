"""From a consumer's records to batches."""

import asyncio
from contextlib import closing

from aiokafka import AIOKafkaConsumer, TopicPartition

from failtrack.ingest.kafka.batches import Batcher
from failtrack.ingest.kafka.producer import Producer, Record
from failtrack.ingest.kafka.records import Fetched, to_raw_batches
from failtrack.ingest.kafka.topics import Topics
from failtrack.limits import MIB
from failtrack.servers import KafkaSettings
from tests.support.cluster import unique_name


def events_in(*values):
    raw_batches = to_raw_batches("t/0", Fetched(list(range(10, 10 + len(values))), list(values)))
    return [(raw.source, at, item) for raw in raw_batches for at, item in zip(raw.positions, raw.items, strict=True)]


def test_records_of_any_shape_give_their_events_in_order():
    assert events_in() == events_in(b"") == []
    assert events_in(b"{}", b"{ }") == [("t/0", 10, b"{}"), ("t/0", 11, b"{ }")]
    assert events_in(b"{}", b"[1]") == [("t/0", 10, b"{}"), ("t/0@11", 1, b"1")]
    assert events_in(b"{}\n{ }", b"{}\n") == [("t/0@10", 1, b"{}"), ("t/0@10", 2, b"{ }"), ("t/0", 11, b"{}\n")]
    assert events_in(b"{}", b"", b"{ }") == [("t/0", 10, b"{}"), ("t/0", 12, b"{ }")]


def test_a_backlog_comes_in_order_in_bounded_batches_and_is_behind_until_its_last_record(kafka):
    settings = KafkaSettings(servers=kafka.address, prefix=unique_name(), partitions=1)
    partition, values = (settings.failures_topic, 0), [b"%05d" % n * 2000 for n in range(2000)]
    with closing(Topics(settings)), closing(Producer(settings)) as producer:
        producer.send(Record(settings.failures_topic, value, 0) for value in values)

    async def read():
        batches, revoked = [], []
        batcher = Batcher([partition], lambda: bool(revoked))
        async with AIOKafkaConsumer(**settings.client_options(), auto_offset_reset="earliest") as consumer:
            consumer.assign([TopicPartition(*partition)])
            while not batches or batches[-1].behind:
                batches.append(await batcher.gather(consumer))
            revoked.append(True)
            assert await batcher.gather(consumer) is None
        return batches

    batches = asyncio.run(read())
    records = [batch.records[partition] for batch in batches if batch.records]
    assert [value for part in records for value in part.values] == values
    assert [offset for part in records for offset in part.offsets] == list(range(len(values)))
    assert max(sum(map(len, part.values)) for part in records) < 8 * MIB
    assert batches[-1].positions == {partition: len(values)}

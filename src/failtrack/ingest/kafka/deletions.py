"""Deletions in Kafka. They have a topic of their own, so that they outlast the store."""

import time
from collections.abc import Sequence
from contextlib import closing, suppress

import msgspec
from kafka import KafkaConsumer, TopicPartition

from failtrack.errors import BrokerError
from failtrack.ingest.kafka.producer import Producer, Record
from failtrack.ingest.kafka.topics import PATIENCE_MS, Topics, broker_errors
from failtrack.results.deletion import Deletion
from failtrack.servers import KafkaSettings


def create_deletions_topic(settings: KafkaSettings) -> None:
    """The topic is created by the first deletion, so an installation that never deletes needs no right to it."""
    Topics(settings, [settings.deletions_topic]).close()


def announce_deletion(deletion: Deletion, producer: Producer, settings: KafkaSettings) -> None:
    producer.send([Record(settings.deletions_topic, msgspec.json.encode(deletion), 0)])


def read_deletions(topics: Topics, settings: KafkaSettings) -> Sequence[Deletion]:
    """Every deletion there has been. Raises BrokerError."""
    if not topics.exists(settings.deletions_topic):
        return []
    partition, found = TopicPartition(settings.deletions_topic, 0), []
    options = settings.client_options() | {"enable_auto_commit": False, "bootstrap_timeout_ms": PATIENCE_MS}
    with broker_errors(settings), closing(KafkaConsumer(**options)) as consumer:
        consumer.assign([partition])
        consumer.seek_to_beginning(partition)
        end, deadline = consumer.end_offsets([partition])[partition], time.monotonic() + 2 * PATIENCE_MS / 1000
        while (consumer.position(partition, PATIENCE_MS) or 0) < end:
            if time.monotonic() > deadline:
                raise BrokerError(f"cannot read the topic {settings.deletions_topic}; may this user read it?")
            for record in consumer.poll(500).get(partition, []):
                with suppress(msgspec.DecodeError, UnicodeDecodeError):
                    found.append(msgspec.json.decode(record.value or b"", type=Deletion))
    return found

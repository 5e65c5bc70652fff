"""Sending to Kafka."""

import json
from collections import defaultdict
from collections.abc import Sequence

from failtrack.ingest.kafka.producer import Producer, Record, packed
from failtrack.servers import KafkaSettings


class KafkaTransport:
    """It needs only the right to write: the topics are made by the workers."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._producer = Producer(settings)

    def send(self, lines: Sequence[bytes]) -> list[str]:
        groups: dict[tuple[str, str], list[bytes]] = defaultdict(list)
        for line in lines:
            event = json.loads(line)
            groups[self._settings.topic_of(event["type"]), event["system"]].append(line)
        self._producer.send(
            Record(topic, value, key=system.encode())
            for (topic, system), own in groups.items()
            for value in packed(own)
        )
        return []

    def close(self) -> None:
        self._producer.close()

"""How `failtrack.Emitter` sends to Kafka. It runs in the user's program, so of other packages it loads only kafka."""

import json
import os
from collections import defaultdict
from collections.abc import Sequence

from failtrack.ingest.kafka.producer import Producer, Record, packed
from failtrack.servers import kafka_settings


class KafkaTransport:
    """Produces events to their topics, keyed by system. It needs only the right to write: workers create the topics."""

    def __init__(self, servers: str) -> None:
        """Connect to the bootstrap `servers`, with the other settings from the FAILTRACK_KAFKA_* variables."""
        settings = kafka_settings({}, {**os.environ, "FAILTRACK_KAFKA": servers})
        assert settings is not None
        self._settings = settings
        self._producer = Producer(settings)

    def send(self, lines: Sequence[bytes]) -> list[str]:
        """Block until Kafka has the events. None is refused here, because the workers check them later."""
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

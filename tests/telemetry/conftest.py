import json
from collections import Counter

import pytest

from failtrack.config import parse_config
from failtrack.ingest.telemetry.otlp.messages import PROTOBUF
from failtrack.ingest.telemetry.otlp.receiver import OtlpReceiver
from failtrack.streams.backends.embedded import Embedded
from failtrack.times import system_clock


class Store:
    """An embedded store behind an OTLP receiver, with no server between them."""

    def __init__(self, directory, toml):
        self._directory, self._config = directory, parse_config(toml)
        self.backend = None
        self.restart()

    def restart(self):
        if self.backend:
            self.backend.close()
        self.backend = Embedded(self._directory, self._config)
        self.receiver = OtlpReceiver(self._config.sources, system_clock)

    def send(self, *messages):
        for message in messages:
            signal = "metrics" if hasattr(message, "resource_metrics") else "traces"
            export = self.receiver.read(signal, message.SerializeToString(), PROTOBUF)
            self.backend.ingest([export.batch()])
        return export

    def events(self, kind, system="shop"):
        events = map(json.loads, b"".join(self.backend.export()).splitlines())
        return [event for event in events if (event["type"], event["system"]) == (kind, system)]

    def counts(self, system="shop"):
        """Failures and requests."""
        failures = sum(event.get("count", 1) for event in self.events("failure", system))
        return failures, sum(event["volume"] for event in self.events("in_service", system))

    def failures_by(self, field, system="shop"):
        found = Counter()
        for event in self.events("failure", system):
            found[event.get(field, "")] += event.get("count", 1)
        return dict(found)


@pytest.fixture
def store(tmp_path):
    opened = []

    def open_store(toml=""):
        opened.append(Store(tmp_path / "data", toml))
        return opened[-1]

    yield open_store
    for each in opened:
        each.backend.close()

"""What the server keeps for the telemetry that is pushed to it."""

import asyncio
from collections.abc import Mapping

from prometheus_client import CollectorRegistry, Counter

from failtrack import limits
from failtrack.config.sources import Sources
from failtrack.ingest.telemetry.otlp.receiver import OtlpReceiver
from failtrack.ingest.telemetry.sentry.envelopes import Envelope
from failtrack.ingest.telemetry.sentry.forwarder import Forwarder
from failtrack.ingest.telemetry.sentry.project import SentryProject
from failtrack.times import system_clock
from failtrack.web.committer import Room


class Receivers:
    def __init__(self, sources: Sources, registry: CollectorRegistry) -> None:
        self.otlp = OtlpReceiver(sources, system_clock)
        self.projects = {str(s.project): SentryProject(name, s, system_clock) for name, s in sources.sentry.items()}
        self.public_room = Room(limits.PUBLIC_BYTES)
        """Apart, so that a flood from the holders of a public key leaves room for those with a token."""
        self.otlp_items = Counter(
            "failtrack_otlp_items", "Data points and spans of requests.", ["outcome"], registry=registry
        )
        self._forwarded = Counter(
            "failtrack_sentry_forwarded", "Envelopes for forward_to.", ["system", "outcome"], registry=registry
        )
        self._forwarders: dict[str, Forwarder] = {}

    def forward(self, project: SentryProject, envelope: Envelope, headers: Mapping[str, str]) -> None:
        """Returns at once."""
        system, dsn = project.system, project.settings.forward_to
        if dsn is None:
            return
        if system not in self._forwarders:
            self._forwarders[system] = Forwarder(system, dsn, lambda end: self._forwarded.labels(system, end).inc())
        self._forwarders[system].offer(envelope.readdressed(dsn), headers)

    async def close(self) -> None:
        await asyncio.gather(*(forwarder.close() for forwarder in self._forwarders.values()))

"""What the server keeps for the telemetry that is pushed to it."""

import asyncio
from collections.abc import Mapping

from prometheus_client import CollectorRegistry, Counter

from failtrack import limits
from failtrack.config.sentry import Dsn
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
        self.projects: dict[str, SentryProject] = {}
        self.reconfigure(sources)
        self.public_room = Room(limits.PUBLIC_BYTES)
        """Apart, so that a flood from the holders of a public key leaves room for those with a token."""
        self.otlp_items = Counter(
            "failtrack_otlp_items", "Data points and spans of requests.", ["outcome"], registry=registry
        )
        self._forwarded = Counter(
            "failtrack_sentry_forwarded", "Envelopes for forward_to.", ["system", "outcome"], registry=registry
        )
        self._forwarders: dict[tuple[str, Dsn], Forwarder] = {}
        """One for an earlier DSN stays, so that it delivers what it holds."""

    def reconfigure(self, sources: Sources) -> None:
        """Any thread may call it. A request under way ends under the settings that it began with."""
        self.otlp.reconfigure(sources)
        kept = {(own.system, own.settings): own for own in self.projects.values()}
        self.projects = {
            str(settings.project): kept.get((name, settings)) or SentryProject(name, settings, system_clock)
            for name, settings in sources.sentry.items()
        }

    def forward(self, project: SentryProject, envelope: Envelope, headers: Mapping[str, str]) -> None:
        """Returns at once."""
        system, dsn = project.system, project.settings.forward_to
        if dsn is None:
            return
        if (system, dsn) not in self._forwarders:
            self._forwarders[system, dsn] = Forwarder(
                system, dsn, lambda end: self._forwarded.labels(system, end).inc()
            )
        self._forwarders[system, dsn].offer(envelope.readdressed(dsn), headers)

    async def close(self) -> None:
        await asyncio.gather(*(forwarder.close() for forwarder in self._forwarders.values()))

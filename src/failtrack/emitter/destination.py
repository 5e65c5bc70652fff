"""Where an emitter sends, and where it spools."""

import hashlib
import os
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from failtrack.emitter.outbox import Transport
from failtrack.errors import InputError
from failtrack.servers import DEFAULT_URL, TOKEN_VARIABLE, kafka_settings


@dataclass(frozen=True)
class Destination:
    url: str | None
    kafka: str | None
    token: str | None = field(repr=False)

    @classmethod
    def choose(cls, url: str | None, kafka: str | None, token: str | None) -> "Destination":
        """The arguments come first, then FAILTRACK_URL, then FAILTRACK_KAFKA, then a server on this machine."""
        if not url and not kafka:
            url, kafka = os.environ.get("FAILTRACK_URL"), os.environ.get("FAILTRACK_KAFKA")
        return cls(url or (None if kafka else DEFAULT_URL), kafka, token or os.environ.get(TOKEN_VARIABLE))

    def connect(self) -> Transport:
        """Called in the sending thread, so neither the imports nor a wrong setting reach the host."""
        if self.url:
            from failtrack.emitter.http import HttpTransport

            if urlsplit(self.url).scheme not in ("http", "https"):
                raise InputError("the emitter's url must start with http:// or https://")
            return HttpTransport(self.url, self.token)
        from failtrack.emitter.kafka import KafkaTransport

        settings = kafka_settings({}, {**os.environ, "FAILTRACK_KAFKA": self.kafka or ""})
        assert settings is not None
        return KafkaTransport(settings)

    def spool_file(self, system: str, directory: str | os.PathLike[str] | None) -> Path:
        """In the default directory the name includes the destination, so staging's events never reach production."""
        directory = directory or os.environ.get("FAILTRACK_SPOOL")
        if not directory:
            home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
            directory, system = Path(home) / "failtrack", f"{system} {self.url or self.kafka}"
        return Path(directory) / f"spool-{hashlib.sha256(system.encode()).hexdigest()[:16]}.sqlite"

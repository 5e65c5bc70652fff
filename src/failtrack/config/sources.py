"""Where each system's telemetry comes from: the `otel`, `sentry` and `prometheus` settings.

They are kept apart from `SystemConfig`, which is stored with the results, since they hold addresses and keys.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from failtrack.config.otel import OtelSettings, otel_settings
from failtrack.config.prometheus import PrometheusSettings, prometheus_settings
from failtrack.config.sentry import SentrySettings, sentry_settings
from failtrack.errors import InputError

T = TypeVar("T")
SOURCE_KEYS = ("otel", "sentry", "prometheus")


@dataclass(frozen=True)
class Sources:
    """The settings of each kind of source, by system."""

    otel: Mapping[str, OtelSettings] = field(default_factory=dict)
    sentry: Mapping[str, SentrySettings] = field(default_factory=dict)
    prometheus: Mapping[str, PrometheusSettings] = field(default_factory=dict)

    def counting(self, system: str) -> list[str]:
        """The sources that are set to count the system's failed requests."""
        pulled = self.prometheus.get(system)
        uses = (system in self.otel, system in self.sentry, pulled is not None and pulled.up is None)
        return [key for key, used in zip(SOURCE_KEYS, uses, strict=True) if used]


def read_sources(systems: Mapping[str, Any], environment: Mapping[str, str]) -> Sources:
    def each(key: str, read: Callable[[str, object], T]) -> dict[str, T]:
        return {name: read(f"systems.{name}.{key}", table[key]) for name, table in systems.items() if key in table}

    sources = Sources(
        otel=each("otel", otel_settings),
        sentry=each("sentry", sentry_settings),
        prometheus=each("prometheus", lambda path, table: prometheus_settings(path, table, environment)),
    )
    for name in systems:
        if len(keys := sources.counting(name)) > 1:
            raise InputError(f"systems.{name}: {' and '.join(keys)} would count the same requests twice; keep one")
    _check_projects(sources.sentry, environment)
    return sources


def _check_projects(systems: Mapping[str, SentrySettings], environment: Mapping[str, str]) -> None:
    owners: dict[int, str] = {}
    variables = (value for name, value in environment.items() if re.fullmatch(r"FAILTRACK_\w*TOKEN\w*", name))
    tokens = {token for value in variables for token in value.replace(",", " ").split()}
    for name, settings in systems.items():
        if (owner := owners.setdefault(settings.project, name)) != name:
            raise InputError(f"systems.{name}.sentry.project: {settings.project} is already the project of {owner}")
        if settings.key in tokens:
            raise InputError(f"systems.{name}.sentry.key: is one of the server's tokens, but a DSN's key is public")

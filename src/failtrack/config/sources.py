"""Where each system's telemetry comes from: the `otel`, `sentry` and `prometheus` settings.

They are kept apart from `SystemConfig`, which is stored with the results, since they hold addresses and keys.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from failtrack.config.prometheus import PrometheusSettings, prometheus_settings

SOURCE_KEYS = ("otel", "sentry", "prometheus")


@dataclass(frozen=True)
class Sources:
    """The settings of each kind of source, by system."""

    prometheus: Mapping[str, PrometheusSettings] = field(default_factory=dict)


def read_sources(systems: Mapping[str, Any], environment: Mapping[str, str]) -> Sources:
    return Sources(
        prometheus={
            name: prometheus_settings(f"systems.{name}.prometheus", table["prometheus"], environment)
            for name, table in systems.items()
            if "prometheus" in table
        }
    )

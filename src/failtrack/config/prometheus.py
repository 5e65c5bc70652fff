"""The `prometheus` setting of a system (docs/prometheus.md)."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from failtrack.sections import Section, url


@dataclass(frozen=True)
class PrometheusSettings:
    url: str = field(repr=False)


def prometheus_settings(path: str, table: object, environment: Mapping[str, str]) -> PrometheusSettings:
    section = Section(path, table, ("url",))
    return PrometheusSettings(section.require("url", lambda value: url(value, ("http", "https"), "an address")))

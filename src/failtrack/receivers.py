"""Where notifications go: the `[alerts]` table (docs/alerts.md)."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from failtrack.sections import positive, table_with_environment, text, url
from failtrack.servers import DEFAULT_URL, topic_name


@dataclass(frozen=True)
class AlertSettings:
    """An address may hold a secret, so none is ever shown."""

    link: str = DEFAULT_URL
    """Where people reach the dashboard."""
    false_alarms_per_year: float = 1.0
    total_false_alarms_per_year: float | None = None
    """The budget of all systems together."""
    alertmanager: tuple[str, ...] = field(default=(), repr=False)
    webhook: str | None = field(default=None, repr=False)
    webhook_secret: str | None = field(default=None, repr=False)
    slack: str | None = field(default=None, repr=False)
    kafka_topic: str | None = None


def alert_settings(table: object, environment: Mapping[str, str]) -> AlertSettings:
    readers = {
        "link": _address,
        "false_alarms_per_year": _budget,
        "total_false_alarms_per_year": _budget,
        "alertmanager": _addresses,
        "webhook": _address,
        "slack": _address,
        "kafka_topic": topic_name,
    }
    return AlertSettings(**table_with_environment("alerts", table, environment, readers, ("webhook_secret",)))


def _budget(value: object) -> float:
    return positive(float(value) if isinstance(value, str) else value)


def _address(value: object) -> str:
    return url(value, ("http", "https"), "an address that starts with http:// or https://")


def _addresses(value: object) -> tuple[str, ...]:
    return tuple(map(_address, value if isinstance(value, list) else text(value).split(",")))

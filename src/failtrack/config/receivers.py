"""Where notifications go: the `[alerts]` table (docs/delivery.md)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from failtrack.errors import InputError
from failtrack.sections import duration, flag, positive, table_with_environment, text, url
from failtrack.servers import DEFAULT_URL, topic_name
from failtrack.times import MINUTE, SECOND


@dataclass(frozen=True)
class AlertSettings:
    """An address may hold a secret, so none is ever shown."""

    link: str = DEFAULT_URL
    """Where people reach the dashboard."""
    false_alarms_per_year: float = 1.0
    alertmanager: tuple[str, ...] = field(default=(), repr=False)
    webhook: str | None = field(default=None, repr=False)
    webhook_secret: str | None = field(default=None, repr=False)
    slack: str | None = field(default=None, repr=False)
    kafka_topic: str | None = None
    total_false_alarms_per_year: float | None = None
    """The budget of all systems together."""
    heartbeat_alert: bool = False
    """Whether to keep an alert firing in Alertmanager for as long as the rules are being evaluated."""
    heartbeat_url: str | None = field(default=None, repr=False)
    heartbeat_every: int = MINUTE
    stalled_after: int = 5 * MINUTE
    """How long the alert loop may make no progress before it counts as stalled."""


def alert_settings(table: object, environment: Mapping[str, str]) -> AlertSettings:
    readers = {
        "link": _address,
        "false_alarms_per_year": _budget,
        "total_false_alarms_per_year": _budget,
        "alertmanager": _addresses,
        "webhook": _address,
        "slack": _address,
        "kafka_topic": topic_name,
        "heartbeat_alert": _switch,
        "heartbeat_url": _address,
        "heartbeat_every": _at_least(SECOND),
        "stalled_after": _at_least(3 * SECOND),
    }
    return AlertSettings(**table_with_environment("alerts", table, environment, readers, ("webhook_secret",)))


def _budget(value: object) -> float:
    return positive(float(value) if isinstance(value, str) else value)


def _switch(value: object) -> bool:
    """A variable's value is text."""
    return flag({"true": True, "false": False}.get(value.lower(), value) if isinstance(value, str) else value)


def _at_least(least: int) -> Callable[[object], int]:
    def read(value: object) -> int:
        if duration(value) < least:
            raise InputError(f"found {value!r}; expected {least // SECOND}s or more")
        return duration(value)

    return read


def _address(value: object) -> str:
    return url(value, ("http", "https"), "an address that starts with http:// or https://")


def _addresses(value: object) -> tuple[str, ...]:
    return tuple(map(_address, value if isinstance(value, list) else text(value).split(",")))

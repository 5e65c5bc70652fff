"""The settings of the installation and of each system, and reading them from a file."""

import codecs
import os
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Self

from failtrack import limits
from failtrack.config.maintenance import RecurringWindow, read_windows
from failtrack.config.objectives import REQUESTS, Exposure, implied_exposure, read_objective
from failtrack.config.receivers import AlertSettings, alert_settings
from failtrack.config.rule_names import RULES
from failtrack.config.sources import SOURCE_KEYS, Sources, read_sources
from failtrack.config.tokens import TokenSettings, token_settings
from failtrack.errors import InputError
from failtrack.sections import Section, count, duration, flag, one_of, positive, probability
from failtrack.servers import TOKEN_VARIABLE, ClickHouseSettings, KafkaSettings, clickhouse_settings, kafka_settings
from failtrack.times import DAY, HOUR, MINUTE, SECOND, WEEK, parse_instant

DEFAULT_FILE = Path("failtrack.toml")
EXPECTED_FAILURES = 20
"""A default window widens until it expects this many failures at the objective."""


@dataclass(frozen=True)
class SystemConfig:
    """One system's settings. Times and durations are microseconds."""

    objective: float | None = None
    """λF, in failures per unit of exposure."""
    availability_objective: float | None = None
    exposure: Exposure = "hours"
    exposure_unit: str = "hours"
    resolution: int = 5 * MINUTE
    window: int | None = None
    fleet_size: int | None = None
    since: int | None = None
    simulated: bool = False
    false_alarms_per_year: float = 1.0
    severity_objectives: tuple[tuple[str, float], ...] = ()
    availability_window: int = WEEK
    no_data_after: int | None = None
    ratio_threshold: float | None = None
    disable_alerts: tuple[str, ...] = ()
    resolve_wait: int = 8 * HOUR
    maintenance: tuple[RecurringWindow, ...] = ()
    retention: int | None = field(default=None, repr=False)
    """The age at which in-service reports are replaced by summaries."""
    # The text of the settings is hashed into stored bookmarks, and this one changes no figure by itself.
    follows_reports: bool = field(default=False, repr=False)
    """Whether no setting decides `exposure`, so that it holds only until the system's reports show otherwise."""

    @property
    def window_buckets(self) -> int:
        """The window before any widening, rounded up to whole buckets."""
        return -(-(self.window or DAY) // self.resolution)

    @property
    def window_exposure(self) -> float:
        """The exposure that the window widens to hold; 0 when it does not widen."""
        return EXPECTED_FAILURES / self.objective if self.objective and self.window is None else 0.0


@dataclass(frozen=True)
class Config:
    systems: Mapping[str, SystemConfig] = field(default_factory=dict)
    max_series: int = 25_000
    """Most pairs of system and release. Events that would add another are refused."""
    token: str | None = field(default=None, repr=False)
    """The value of FAILTRACK_TOKEN. `tokens` has those of every role."""
    kafka: KafkaSettings | None = None
    clickhouse: ClickHouseSettings | None = None
    alerts: AlertSettings = field(default_factory=AlertSettings)
    sources: Sources = field(default_factory=Sources)
    tokens: TokenSettings = field(default_factory=TokenSettings)
    inferred: Mapping[str, SystemConfig] = field(default_factory=dict, repr=False)
    """The settings in force for the systems whose reports have changed their `exposure`. See `counted_by`."""

    @cached_property
    def _unconfigured(self) -> SystemConfig:
        return SystemConfig(false_alarms_per_year=self.alerts.false_alarms_per_year, follows_reports=True)

    @property
    def clustered(self) -> bool:
        return self.kafka is not None or self.clickhouse is not None

    def servers(self) -> tuple[KafkaSettings, ClickHouseSettings]:
        """Raises InputError unless both are set."""
        if self.kafka is None or self.clickhouse is None:
            raise InputError("a cluster needs both FAILTRACK_KAFKA and FAILTRACK_CLICKHOUSE, or their settings")
        return self.kafka, self.clickhouse

    def system(self, name: str) -> SystemConfig:
        return self.inferred.get(name) or self.configured(name) or self._unconfigured

    def configured(self, name: str) -> SystemConfig | None:
        """What the file says of a system, or None if it says nothing."""
        return self.systems.get(name)

    def counted_by(self, measures: Mapping[str, str]) -> Self:
        """These settings, given what some systems' reports measure: "hours", "volume", or anything else for neither."""
        inferred = {name: own for name, own in self.inferred.items() if name not in measures}
        for name, measure in measures.items():
            own = self.configured(name) or self._unconfigured
            if own.follows_reports and measure in ("hours", "volume") and measure != own.exposure:
                inferred[name] = _counted_otherwise(own)
        return replace(self, inferred=inferred)


@lru_cache(maxsize=64)
def _counted_otherwise(system: SystemConfig) -> SystemConfig:
    if system.exposure == "hours":
        return replace(system, exposure="volume", exposure_unit=REQUESTS)
    return replace(system, exposure="hours", exposure_unit="hours")


def load_config(path: Path | None = None, default: Path | None = DEFAULT_FILE) -> Config:
    """Read `path`, or else the default file if there is one, and the environment. Raises InputError."""
    if path is None and default is not None and default.exists():
        path = default
    if path is None:
        return parse_config("", os.environ)
    try:
        return parse_config(_text(path.read_bytes()), os.environ)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(str(error) if str(error).startswith("FAILTRACK_") else f"{path}: {error}") from None


def parse_config(text: str, environment: Mapping[str, str] | None = None) -> Config:
    """Read the settings from TOML text, and from environment variables, which come first. Raises InputError."""
    environment = environment or {}
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None
    except ValueError:
        raise InputError("not valid TOML: a number has thousands of digits") from None
    top = Section("", document, ("systems", "max_series", "kafka", "clickhouse", "alerts", "tokens"))
    alerts = alert_settings(document.get("alerts", {}), environment)
    systems = Section("systems", document.get("systems", {}), None)
    configured = {name: _system(name, table, alerts) for name, table in systems.values.items()}
    share = _budget_share(configured.values(), alerts.total_false_alarms_per_year)
    return Config(
        systems={
            name: replace(system, false_alarms_per_year=system.false_alarms_per_year * share)
            for name, system in configured.items()
        },
        max_series=top.get("max_series", count) or Config.max_series,
        alerts=replace(alerts, false_alarms_per_year=alerts.false_alarms_per_year * share),
        sources=read_sources(systems.values, environment),
        token=environment.get(TOKEN_VARIABLE, "").strip() or None,
        tokens=token_settings(document.get("tokens", {}), environment),
        kafka=kafka_settings(document.get("kafka", {}), environment),
        clickhouse=clickhouse_settings(document.get("clickhouse", {}), environment),
    )


def _budget_share(systems: Iterable[SystemConfig], total: float | None) -> float:
    """How much of its own false-alarm budget each objective keeps, so that together they stay within `total`."""
    asked = sum(s.false_alarms_per_year * (bool(s.objective) + len(s.severity_objectives)) for s in systems)
    return total / asked if total and asked > total else 1.0


def _text(raw: bytes) -> str:
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return raw.decode("utf-16" if wide else "utf-8-sig").replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8; save the file as UTF-8") from None


_SYSTEM_KEYS = (
    "objective",
    "availability_objective",
    "exposure",
    "resolution",
    "window",
    "fleet_size",
    "since",
    "simulated",
    "false_alarms_per_year",
    "severity_objectives",
    "availability_window",
    "no_data_after",
    "resolve_wait",
    "ratio_threshold",
    "disable_alerts",
    "maintenance",
    "retention",
    *SOURCE_KEYS,
)


def _system(name: str, table: object, alerts: AlertSettings) -> SystemConfig:
    section = Section(f"systems.{name}", table, _SYSTEM_KEYS)
    if not 0 < len(name) <= limits.NAME_LENGTH:
        raise InputError(f"systems.{name}: a name has 1 to {limits.NAME_LENGTH} characters")
    classes = Section(f"{section.prefix}severity_objectives", section.values.get("severity_objectives", {}), None)
    objectives = [(section, "objective"), *((classes, key) for key in classes.values)]
    fixed: Exposure | None = section.get("exposure", one_of("hours", "volume")) or _implied(section, objectives)
    exposure: Exposure = fixed or ("volume" if _has_request_source(section) else "hours")
    (objective, *class_rates), units = zip(*(read_objective(*own, exposure) for own in objectives), strict=True)
    neutral = REQUESTS if _has_request_source(section) else "units"
    system = SystemConfig(
        objective=objective,
        availability_objective=section.get("availability_objective", probability),
        exposure=exposure,
        exposure_unit="hours" if exposure == "hours" else next(filter(None, units), neutral),
        resolution=section.get("resolution", _resolution) or SystemConfig.resolution,
        window=section.get("window", duration),
        fleet_size=section.get("fleet_size", count),
        since=section.get("since", _instant),
        simulated=section.get("simulated", flag) or False,
        false_alarms_per_year=section.get("false_alarms_per_year", positive) or alerts.false_alarms_per_year,
        severity_objectives=tuple(
            (key.strip().casefold(), rate or 0) for key, rate in zip(classes.values, class_rates, strict=True)
        ),
        availability_window=section.get("availability_window", duration) or SystemConfig.availability_window,
        no_data_after=section.get("no_data_after", duration),
        resolve_wait=section.get("resolve_wait", _up_to_a_day) or SystemConfig.resolve_wait,
        ratio_threshold=section.get("ratio_threshold", positive),
        disable_alerts=section.get("disable_alerts", _rule_names) or (),
        maintenance=read_windows(section),
        retention=section.get("retention", _retention),
        follows_reports=fixed is None,
    )
    if (system.fleet_size is None) != (system.since is None):
        missing = "since" if system.since is None else "fleet_size"
        raise section.error(missing, "is missing; fleet_size and since go together")
    if system.window is not None and system.window < system.resolution:
        raise section.error("window", "is shorter than the resolution; lower the resolution too")
    if system.ratio_threshold and not system.objective:
        raise section.error("ratio_threshold", "needs an objective")
    return system


def _implied(section: Section, objectives: Iterable[tuple[Section, str]]) -> Exposure | None:
    """The exposure that a system's other settings imply, if any does. Raises InputError if two disagree."""
    found: Exposure | None = "hours" if "fleet_size" in section.values else None
    by = "fleet_size"
    for table, key in objectives:
        own = table.get(key, implied_exposure)
        if own and found and own != found:
            raise table.error(key, f"it counts the system in {own}, but {by} counts it in {found}")
        if own and not found:
            found, by = own, f"{table.prefix}{key}".removeprefix(section.prefix)
    return found


def _has_request_source(section: Section) -> bool:
    pulled = section.values.get("prometheus")
    return "otel" in section.values or "sentry" in section.values or (isinstance(pulled, dict) and "total" in pulled)


def _rule_names(value: object) -> tuple[str, ...]:
    return tuple(map(one_of(*RULES), value if isinstance(value, list) else [value]))


def _resolution(value: object) -> int:
    length = duration(value)
    if length % SECOND:
        raise InputError(f"found {value!r}; expected a whole number of seconds")
    return length


def _up_to_a_day(value: object) -> int:
    length = duration(value)
    if length > DAY:
        raise InputError(f"found {value!r}; expected at most a day")
    return length


def _retention(value: object) -> int:
    length = duration(value)
    if length < WEEK:
        raise InputError(f"found {value!r}; expected a week or more, since the alert rules read the latest reports")
    return length


def _instant(value: object) -> int:
    return parse_instant(value.isoformat() if isinstance(value, date) else str(value))

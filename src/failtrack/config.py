"""The settings in `failtrack.toml` (docs/configuration.md)."""

import codecs
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Literal

from failtrack import limits
from failtrack.analytics.objectives import objective_from_availability, objective_from_reliability
from failtrack.errors import InputError
from failtrack.sections import Section, count, duration, flag, one_of, positive, probability
from failtrack.servers import TOKEN_VARIABLE, ClickHouseSettings, KafkaSettings, clickhouse_settings, kafka_settings
from failtrack.times import DAY, HOUR, MINUTE, SECOND, TIME_UNITS, parse_instant

DEFAULT_FILE = Path("failtrack.toml")
EXPECTED_FAILURES = 20
"""A default window widens until it expects this many failures at the objective."""


@dataclass(frozen=True)
class SystemConfig:
    """One system's settings. Times and durations are microseconds."""

    objective: float | None = None
    """λF, in failures per unit of exposure."""
    availability_objective: float | None = None
    exposure: Literal["hours", "volume"] = "hours"
    exposure_unit: str = "hours"
    resolution: int = 5 * MINUTE
    window: int | None = None
    fleet_size: int | None = None
    since: int | None = None
    simulated: bool = False

    @property
    def window_buckets(self) -> int:
        """The window before any widening, rounded up to whole buckets."""
        return -(-(self.window or DAY) // self.resolution)

    @property
    def window_exposure(self) -> float:
        """The exposure that the window widens to hold; 0 when it does not widen."""
        return EXPECTED_FAILURES / self.objective if self.objective and self.window is None else 0.0


_UNCONFIGURED = SystemConfig()


@dataclass(frozen=True)
class Config:
    systems: Mapping[str, SystemConfig] = field(default_factory=dict)
    max_series: int = 50_000
    """Most pairs of system and release. Events that would add another are refused."""
    token: str | None = field(default=None, repr=False)
    kafka: KafkaSettings | None = None
    clickhouse: ClickHouseSettings | None = None

    @property
    def clustered(self) -> bool:
        return self.kafka is not None or self.clickhouse is not None

    def servers(self) -> tuple[KafkaSettings, ClickHouseSettings]:
        """Raises InputError unless both are set."""
        if self.kafka is None or self.clickhouse is None:
            raise InputError("a cluster needs both FAILTRACK_KAFKA and FAILTRACK_CLICKHOUSE, or their settings")
        return self.kafka, self.clickhouse

    def system(self, name: str) -> SystemConfig:
        return self.systems.get(name, _UNCONFIGURED)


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
    top = Section("", document, ("systems", "max_series", "kafka", "clickhouse"))
    systems = Section("systems", document.get("systems", {}), None)
    return Config(
        systems={name: _system(name, table) for name, table in systems.values.items()},
        max_series=top.get("max_series", count) or Config.max_series,
        token=environment.get(TOKEN_VARIABLE, "").strip() or None,
        kafka=kafka_settings(document.get("kafka", {}), environment),
        clickhouse=clickhouse_settings(document.get("clickhouse", {}), environment),
    )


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
)


def _system(name: str, table: object) -> SystemConfig:
    section = Section(f"systems.{name}", table, _SYSTEM_KEYS)
    if not 0 < len(name) <= limits.NAME_LENGTH:
        raise InputError(f"systems.{name}: a name has 1 to {limits.NAME_LENGTH} characters")
    exposure: Literal["hours", "volume"] = section.get("exposure", one_of("hours", "volume")) or "hours"
    objective, unit = _objective(section, exposure)
    system = SystemConfig(
        objective=objective,
        availability_objective=section.get("availability_objective", probability),
        exposure=exposure,
        exposure_unit=unit,
        resolution=section.get("resolution", _resolution) or SystemConfig.resolution,
        window=section.get("window", duration),
        fleet_size=section.get("fleet_size", count),
        since=section.get("since", _instant),
        simulated=section.get("simulated", flag) or False,
    )
    if (system.fleet_size is None) != (system.since is None):
        missing = "since" if system.since is None else "fleet_size"
        raise section.error(missing, "is missing; fleet_size and since go together")
    if system.window is not None and system.window < system.resolution:
        raise section.error("window", "is shorter than the resolution; lower the resolution too")
    return system


def _objective(section: Section, exposure: str) -> tuple[float | None, str]:
    """λF, and the name of the unit it is counted in."""
    unit = "hours" if exposure == "hours" else "units"
    value = section.values.get("objective")
    if isinstance(value, str):
        return section.require("objective", lambda text: parse_objective(text, exposure))
    if not isinstance(value, dict):
        return section.get("objective", positive), unit
    path = f"{section.prefix}objective"
    if exposure == "hours" and ("availability" in value or "downtime" in value):
        form = Section(path, value, ("availability", "downtime"))
        share, down = form.require("availability", probability), form.require("downtime", duration)
        return objective_from_availability(share, down / HOUR), unit
    form = Section(path, value, ("reliability", exposure))
    chance, mission = form.require("reliability", probability), form.require(exposure, positive)
    return objective_from_reliability(chance, mission), unit


_NUMBER = r"(?:[1-9]\d{0,2}(?:,\d{3})+|\d[\d_]*)(?:\.\d+)?(?:e[-+]?\d+)?"
_RATE = re.compile(
    rf"({_NUMBER})\s*(?:failures?\s*)?(?:per\s|/)\s*({_NUMBER})?\s*(?:(thousand|million|billion)\s+)?([^\W\d].*)",
    re.IGNORECASE,
)
_SCALES = {"": 1.0, "thousand": 1e3, "million": 1e6, "billion": 1e9}


def parse_objective(text: str, exposure: str) -> tuple[float, str]:
    """Read "3 per 100 hours" or "1 per 10000 pages" as failures per hour or page, and name the unit."""
    match = _RATE.fullmatch(text.strip())
    if not match:
        raise InputError(f'found {text!r}; write it like "3 per 100 hours" or "1 per 10000 pages"')
    failures, amount = (positive(float((n or "1").replace(",", ""))) for n in match.group(1, 2))
    rate = positive(failures / amount / _SCALES[(match[3] or "").lower()])
    length = TIME_UNITS.get(match[4].lower())
    if exposure == "volume":
        if length:
            raise InputError(f'{text!r} is per time, but exposure is "volume"; name the natural unit')
        return rate, match[4]
    if not length:
        raise InputError(f'{match[4]!r} is not a unit of time; for natural units set exposure = "volume"')
    return rate * (HOUR / length), "hours"


def _resolution(value: object) -> int:
    length = duration(value)
    if length % SECOND:
        raise InputError(f"found {value!r}; expected a whole number of seconds")
    return length


def _instant(value: object) -> int:
    return parse_instant(value.isoformat() if isinstance(value, date) else str(value))

"""The settings in `failtrack.toml` (docs/configuration.md)."""

import codecs
import difflib
import math
import os
import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any, Literal, TypeVar

from failtrack import limits
from failtrack.analytics.objectives import objective_from_availability, objective_from_reliability
from failtrack.errors import InputError
from failtrack.times import DAY, HOUR, MINUTE, SECOND, TIME_UNITS, YEAR, parse_duration, parse_instant

DEFAULT_FILE = Path("failtrack.toml")
TOKEN_VARIABLE = "FAILTRACK_TOKEN"
EXPECTED_FAILURES = 20
"""A default window widens until it expects this many failures at the objective."""

T = TypeVar("T")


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

    def system(self, name: str) -> SystemConfig:
        return self.systems.get(name, _UNCONFIGURED)


def load_config(path: Path | None = None, default: Path | None = DEFAULT_FILE) -> Config:
    """Read `path`, or else the default file if there is one, and the environment. Raises InputError."""
    if path is None and default is not None and default.exists():
        path = default
    config = Config()
    if path is not None:
        try:
            config = parse_config(_text(path.read_bytes()))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return replace(config, token=os.environ.get(TOKEN_VARIABLE, "").strip() or None)


def parse_config(text: str) -> Config:
    """Read the settings from TOML text. Raises InputError."""
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None
    top = _Section("", document, ("systems", "max_series"))
    systems = _Section("systems", document.get("systems", {}), None)
    return Config(
        systems={name: _system(name, table) for name, table in systems.values.items()},
        max_series=top.get("max_series", _count) or Config.max_series,
    )


def suggest(word: str, known: Collection[str]) -> str:
    """The end of an error message about an unknown word: its likely spelling, or all the choices."""
    if not known:
        return "there are none"
    spellings = {choice.lower(): choice for choice in known}
    close = difflib.get_close_matches(word.lower(), spellings, n=1)
    return f"did you mean {spellings[close[0]]!r}?" if close else f"the choices are {', '.join(list(known)[:30])}"


def _text(raw: bytes) -> str:
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return raw.decode("utf-16" if wide else "utf-8-sig").replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8; save the file as UTF-8") from None


class _Section:
    """A TOML table whose errors carry the dotted path of the key."""

    def __init__(self, path: str, values: object, keys: Collection[str] | None) -> None:
        if not isinstance(values, dict):
            raise InputError(f"{path}: found {values!r}; expected a table, such as [systems.checkout]")
        self.prefix = f"{path}." if path else ""
        self.values: dict[str, Any] = values
        for key in values:
            if keys is not None and key not in keys:
                raise self.error(key, f"unknown key; {suggest(key, keys)}")

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.prefix}{key}: {problem}")

    def get(self, key: str, read: Callable[[Any], T]) -> T | None:
        return self.require(key, read) if key in self.values else None

    def require(self, key: str, read: Callable[[Any], T]) -> T:
        if key not in self.values:
            raise self.error(key, "is missing")
        try:
            return read(self.values[key])
        except ValueError as error:
            raise self.error(key, str(error)) from None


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
    section = _Section(f"systems.{name}", table, _SYSTEM_KEYS)
    if not 0 < len(name) <= limits.NAME_LENGTH:
        raise InputError(f"systems.{name}: a name has 1 to {limits.NAME_LENGTH} characters")
    exposure = section.get("exposure", _exposure) or "hours"
    objective, unit = _objective(section, exposure)
    system = SystemConfig(
        objective=objective,
        availability_objective=section.get("availability_objective", _probability),
        exposure=exposure,
        exposure_unit=unit,
        resolution=section.get("resolution", _resolution) or SystemConfig.resolution,
        window=section.get("window", _duration),
        fleet_size=section.get("fleet_size", _count),
        since=section.get("since", _instant),
        simulated=section.get("simulated", _flag) or False,
    )
    if (system.fleet_size is None) != (system.since is None):
        missing = "since" if system.since is None else "fleet_size"
        raise section.error(missing, "is missing; fleet_size and since go together")
    if system.window is not None and system.window < system.resolution:
        raise section.error("window", "is shorter than the resolution; lower the resolution too")
    return system


def _objective(section: _Section, exposure: str) -> tuple[float | None, str]:
    """λF, and the name of the unit it is counted in."""
    unit = "hours" if exposure == "hours" else "units"
    value = section.values.get("objective")
    if isinstance(value, str):
        return section.require("objective", lambda text: parse_objective(text, exposure))
    if not isinstance(value, dict):
        return section.get("objective", _positive), unit
    path = f"{section.prefix}objective"
    if exposure == "hours" and ("availability" in value or "downtime" in value):
        form = _Section(path, value, ("availability", "downtime"))
        share, down = form.require("availability", _probability), form.require("downtime", _duration)
        return objective_from_availability(share, down / HOUR), unit
    form = _Section(path, value, ("reliability", exposure))
    chance, mission = form.require("reliability", _probability), form.require(exposure, _positive)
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
    failures, amount = (_positive(float((n or "1").replace(",", ""))) for n in match.group(1, 2))
    rate = _positive(failures / amount / _SCALES[(match[3] or "").lower()])
    length = TIME_UNITS.get(match[4].lower())
    if exposure == "volume":
        if length:
            raise InputError(f'{text!r} is per time, but exposure is "volume"; name the natural unit')
        return rate, match[4]
    if not length:
        raise InputError(f'{match[4]!r} is not a unit of time; for natural units set exposure = "volume"')
    return rate * (HOUR / length), "hours"


def _positive(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
        raise InputError(f"found {value!r}; expected a number above 0")
    return float(value)


def _probability(value: object) -> float:
    if not isinstance(value, float) or not 0 < value < 1:
        raise InputError(f"found {value!r}; expected a number between 0 and 1, such as 0.999")
    return value


def _count(value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or value < 1:
        raise InputError(f"found {value!r}; expected a whole number of 1 or more")
    return value


def _flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"found {value!r}; expected true or false")
    return value


def _exposure(value: object) -> Literal["hours", "volume"]:
    word = str(value).strip().lower()
    if word not in ("hours", "volume"):
        raise InputError(f"found {value!r}; {suggest(word, ('hours', 'volume'))}")
    return "hours" if word == "hours" else "volume"


def _duration(value: object) -> int:
    length = parse_duration(str(value))
    if not 0 < length <= 100 * YEAR:
        raise InputError(f"found {value!r}; expected a duration above 0 and at most 100 years")
    return length


def _resolution(value: object) -> int:
    length = _duration(value)
    if length % SECOND:
        raise InputError(f"found {value!r}; expected a whole number of seconds")
    return length


def _instant(value: object) -> int:
    return parse_instant(value.isoformat() if isinstance(value, date) else str(value))

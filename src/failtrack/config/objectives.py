"""The ways to write a failure intensity objective (docs/configuration.md)."""

import re

from failtrack.analytics.objectives import objective_from_availability, objective_from_reliability
from failtrack.errors import InputError
from failtrack.sections import Section, duration, positive, probability
from failtrack.times import HOUR, TIME_UNITS


def read_objective(section: Section, key: str, exposure: str) -> tuple[float | None, str]:
    """λF, and the name of the unit it is counted in."""
    unit = "hours" if exposure == "hours" else "units"
    value = section.values.get(key)
    if isinstance(value, str):
        return section.require(key, lambda text: parse_objective(text, exposure))
    if not isinstance(value, dict):
        return section.get(key, positive), unit
    path = f"{section.prefix}{key}"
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


def parse_rate(text: str) -> tuple[float, str]:
    """Read "3 per 100 hours" as 0.03, and the unit as it is written."""
    match = _RATE.fullmatch(text.strip())
    if not match:
        raise InputError(f'found {text!r}; write it like "3 per 100 hours" or "1 per 10000 pages"')
    failures, amount = (positive(float((n or "1").replace(",", ""))) for n in match.group(1, 2))
    return positive(failures / amount / _SCALES[(match[3] or "").lower()]), match[4]


def parse_objective(text: str, exposure: str) -> tuple[float, str]:
    """Read "3 per 100 hours" or "1 per 10000 pages" as failures per hour or page, and name the unit."""
    rate, unit = parse_rate(text)
    length = TIME_UNITS.get(unit.lower())
    if exposure == "volume":
        if length:
            raise InputError(f'{text!r} is per time, but exposure is "volume"; name the natural unit')
        return rate, unit
    if not length:
        raise InputError(f'{unit!r} is not a unit of time; for natural units set exposure = "volume"')
    return rate * (HOUR / length), "hours"

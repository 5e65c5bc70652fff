"""Reading the tables of a TOML file, with errors that name the key. Light enough for the emitter."""

import difflib
import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Any, TypeVar
from urllib.parse import urlsplit

from failtrack import limits
from failtrack.errors import InputError
from failtrack.times import YEAR, parse_duration

T = TypeVar("T")


def suggest(word: str, known: Collection[str]) -> str:
    """The end of an error message about an unknown word: its likely spelling, or all the choices."""
    if not known:
        return "there are none"
    spellings = {choice.lower(): choice for choice in known}
    close = difflib.get_close_matches(word.lower(), spellings, n=1)
    return f"did you mean {spellings[close[0]]!r}?" if close else f"the choices are {', '.join(list(known)[:30])}"


class Section:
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


def positive(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
        raise InputError(f"found {value!r}; expected a number above 0")
    if not 1 / limits.MAGNITUDE <= value <= limits.MAGNITUDE:
        raise InputError(f"found {value!r}; expected a number from {1 / limits.MAGNITUDE:g} to {limits.MAGNITUDE:g}")
    return float(value)


def amount(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e300:
        raise InputError(f"found {value!r}; expected a number, 0 or more")
    return float(value)


def share(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
        raise InputError(f"found {value!r}; expected a number from 0 to 1")
    return float(value)


def probability(value: object) -> float:
    if not isinstance(value, float) or not 0 < value < 1:
        raise InputError(f"found {value!r}; expected a number between 0 and 1, such as 0.999")
    return positive(value)


def count(value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or value < 1:
        raise InputError(f"found {value!r}; expected a whole number of 1 or more")
    return value


def flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"found {value!r}; expected true or false")
    return value


def duration(value: object) -> int:
    length = parse_duration(str(value))
    if not 0 < length <= 100 * YEAR:
        raise InputError(f"found {value!r}; expected a duration above 0 and at most 100 years")
    return length


def text(value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError("expected text in quotes")
    return value.strip()


def url(value: object, schemes: Collection[str], expected: str) -> str:
    """The error never repeats the value, which may hold a secret."""
    with suppress(ValueError):
        parts = urlsplit(text(value))
        if parts.scheme in schemes and parts.hostname and parts.port != 0:
            return text(value)
    raise InputError(f"expected {expected}")


def one_of(*choices: str) -> Callable[[object], Any]:
    """A reader for one of some words, in any letter case."""

    def read(value: object) -> str:
        for choice in choices:
            if choice.lower() == str(value).strip().lower():
                return choice
        raise InputError(f"found {value!r}; {suggest(str(value), choices)}")

    return read


def table_with_environment(
    name: str,
    table: object,
    environment: Mapping[str, str],
    readers: Mapping[str, Callable[[Any], Any]],
    secrets: tuple[str, ...],
    main: str | None = None,
) -> dict[str, Any]:
    """The table's values, under those of FAILTRACK_NAME (for its `main` key) and FAILTRACK_NAME_KEY."""
    stem = f"FAILTRACK_{name.upper()}"
    for secret in secrets:
        if isinstance(table, dict) and secret in table:
            raise InputError(f"{name}.{secret}: a secret does not belong in this file; set {stem}_{secret.upper()}")
    section = Section(name, {main: table} if main and isinstance(table, str) else table, readers)
    variables = Section("", dict(environment), None)
    values = {key: section.require(key, readers[key]) for key in section.values}
    for key in (*readers, *secrets):
        variable = stem if key == main else f"{stem}_{key.upper()}"
        if environment.get(variable):
            values[key] = variables.require(variable, readers.get(key, str))
    return values

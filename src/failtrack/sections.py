"""Reading the tables of a TOML file, with errors that name the key. Light enough for the emitter."""

import difflib
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import date
from typing import Any, TypeVar, cast
from urllib.parse import urlsplit

from failtrack import limits
from failtrack.errors import InputError
from failtrack.times import YEAR, parse_duration, parse_instant

T = TypeVar("T")


def suggest(word: str, known: Collection[str]) -> str:
    """The end of an error message about an unknown word: its likely spelling, or all the choices."""
    if not known:
        return "there are none"
    spellings = {choice.lower(): choice for choice in known}
    close = difflib.get_close_matches(word.lower(), spellings, n=1)
    return f"did you mean {spellings[close[0]]!r}?" if close else f"the choices are {', '.join(list(known)[:30])}"


@dataclass
class _Collection:
    problems: list[str]
    lacking: bool = False
    """Whether a reader was given None for a value that it requires."""


_collection: ContextVar[_Collection | None] = ContextVar("collection", default=None)


@contextmanager
def collecting(problems: list[str]) -> Iterator[None]:
    """Add the errors of a block to `problems` instead of raising them, so that all of a file's can be told at once.

    Within the block a `Section` goes on past a bad key, whose value is then None. If the reader requires that value,
    whatever it raises afterwards may be a mere consequence, and is dropped. Use the result only if nothing was added.
    """
    token = _collection.set(own := _Collection(problems))
    try:
        yield
    except InputError as error:
        if not own.lacking:
            problems.append(str(error))
    except (TypeError, AttributeError):
        if not own.lacking:
            raise
    finally:
        _collection.reset(token)


def read_each(read: Callable[..., T], *columns: Iterable[Any]) -> tuple[T, ...]:
    """As `map`. While `collecting`, an item with an error is left out, and the others are still read."""
    collection, found = _collection.get(), []
    for item in zip(*columns, strict=False):
        with nullcontext() if collection is None else collecting(collection.problems):
            found.append(read(*item))
    return tuple(found)


class Section:
    """A TOML table whose errors carry the dotted path of the key."""

    def __init__(self, path: str, values: object, keys: Collection[str] | None) -> None:
        if not isinstance(values, dict):
            raise InputError(f"{path}: found {values!r}; expected a table, such as [systems.checkout]")
        self.prefix = f"{path}." if path else ""
        self.values: dict[str, Any] = values
        self.failed: set[str] = set()
        """The keys whose errors have been collected."""
        for key in values:
            if keys is not None and key not in keys:
                self.report(key, f"unknown key; {suggest(key, keys)}")

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.prefix}{key}: {problem}")

    def report(self, key: str, problem: str) -> None:
        """Raise the key's error or, while `collecting`, add it if it is the key's first."""
        if (collection := _collection.get()) is None:
            raise self.error(key, problem) from None
        if key not in self.failed:
            collection.problems.append(str(self.error(key, problem)))
        self.failed.add(key)

    def get(self, key: str, read: Callable[[Any], T]) -> T | None:
        try:
            return read(self.values[key]) if key in self.values else None
        except ValueError as error:
            self.report(key, str(error))
            return None

    def require(self, key: str, read: Callable[[Any], T]) -> T:
        if key not in self.values:
            self.report(key, "is missing")
        value = self.get(key, read)
        if key in self.failed and (collection := _collection.get()):
            collection.lacking = True
        return cast("T", value)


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


def instant(value: object) -> int:
    """A time or a date, either as TOML has them or in quotes."""
    return parse_instant(value.isoformat() if isinstance(value, date) else str(value))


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
    section = Section(name, {main: table} if main and isinstance(table, str) else table, (*readers, *secrets))
    for key in filter(section.values.__contains__, secrets):
        section.report(key, f"a secret does not belong in this file; set {stem}_{key.upper()}")
    variables = Section("", dict(environment), None)
    values = {key: section.require(key, readers[key]) for key in section.values if key in readers}
    for key in (*readers, *secrets):
        variable = stem if key == main else f"{stem}_{key.upper()}"
        if environment.get(variable):
            values[key] = variables.require(variable, readers.get(key, str))
    return values

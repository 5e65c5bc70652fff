"""Releases and operations from the words of telemetry, in bounded number and without the ids in a path."""

import re
from collections import defaultdict

from failtrack import limits

_CERTAIN_ID = re.compile(r"(?<=/)(?:\d+|(?=[a-f-]*\d)[0-9a-f-]{12,})(?=/|$)", re.IGNORECASE)
_LIKELY_ID = re.compile(r"[@%=;]|\d.*\d|.{33}")
_TEMPLATE = re.compile(r"[{<(\[*]|^:")


def label(text: str) -> str:
    return text.strip()[: limits.NAME_LENGTH]


def release_of(system: str, text: str) -> str:
    """`shop@1.2.3` is the release `1.2.3` of the system `shop`. Another package's name stays, as it may matter."""
    package, _, version = text.strip().rpartition("@")
    return label(version if version and package.rpartition("/")[2].casefold() == system.casefold() else text)


def without_ids(path: str, raw: bool) -> str:
    """A route is trusted but for its numbers. In a `raw` path, whatever could be an id or a user's data goes."""
    path = path[: 4 * limits.NAME_LENGTH]
    if not raw:
        return _CERTAIN_ID.sub("{id}", path if _TEMPLATE.search(path) else path.partition("?")[0])
    steps = re.split("[?#]", path)[0].split("/")
    hidden = (step.isdigit() or (_LIKELY_ID.search(step) and not _TEMPLATE.search(step)) for step in steps)
    return "/".join("{id}" if hide else step for step, hide in zip(steps, hidden, strict=True))


class OperationNames:
    """Lets each system have only so many operations. Later ones are counted together."""

    def __init__(self) -> None:
        self._known: defaultdict[tuple[str, bool], set[str]] = defaultdict(set)

    def admit(self, system: str, method: str, path: str, raw: bool) -> str:
        name, known = label(f"{method} {without_ids(path, raw)}"), self._known[system, raw]
        if name not in known and len(known) >= (limits.RAW_PATHS if raw else limits.ROUTES - limits.RAW_PATHS):
            return label(f"{method} (other)")
        known.add(name)
        return name

"""Telling the operator about telemetry that arrives and is not counted, which its sender never learns."""

import logging

from failtrack.times import MINUTE, NEVER, Clock

_PATIENCE = 3 * MINUTE
"""SDKs send their counts once a minute, and other things sooner."""
_MOST = 10_000
_log = logging.getLogger(__name__)


class Hints:
    """Logs once for each system that has sent for a while, with nothing to count."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._due: dict[str, int] = {}

    def counted(self, system: str) -> None:
        if len(self._due) < _MOST or system in self._due:
            self._due[system] = NEVER

    def passed_over(self, system: str, why: str) -> None:
        if system not in self._due and len(self._due) < _MOST:
            self._due[system] = self._clock() + _PATIENCE
        elif self._due.get(system, NEVER) <= self._clock():
            self._due[system] = NEVER
            _log.warning("Telemetry of %r arrives, but none has been counted: %s.", system, why)

"""The span of time that a set of defects was observed over."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from failtrack.cli.support.backends import statuses_of
from failtrack.cli.support.groups import Tracked
from failtrack.cli.support.output import say
from failtrack.errors import InputError
from failtrack.results.defect_log import DefectLog
from failtrack.times import DAY, format_instant, parse_instant


@dataclass(frozen=True)
class ObservedPeriod:
    """The period over which defects were counted, which is the denominator of their rate.

    `start` and `end` are microseconds since the Unix epoch. `length` is the same period in `unit`: calendar days for
    an issue tracker's export, and exposure for a tracked system. `action` is the moment given with --action, first
    in microseconds and then in `unit` from the start.
    """

    start: int
    end: int
    unit: str
    length: float
    action: tuple[int, float] | None

    @classmethod
    def of_tickets(cls, log: DefectLog, until: int | None, action: int | None) -> Self | None:
        """From an export's first date to `until`, or else to its last date. None if the export has no dates."""
        if log.opened is None:
            return None
        start = int(log.opened.min())
        last = int(np.nanmax([log.opened, log.opened if log.resolved is None else log.resolved]))
        if until is not None and until < last:
            raise InputError(f"--until is before the file's last date, {format_instant(last)}")
        # Dates without times stand for whole days.
        end = until or last + DAY * (not (log.opened % DAY).any())
        return cls(
            start, end, "days", (end - start) / DAY, None if action is None else (action, (action - start) / DAY)
        )

    @classmethod
    def of_system(
        cls, tracked: Tracked, system: str, release: str | None, action: int | None
    ) -> tuple[DefectLog, Self]:
        """Read a tracked system's failures as defects, with the period from the first of them until now."""
        with tracked.open() as backend:
            log = backend.failure_log(system, release)
            now = parse_instant(statuses_of(backend, system)[0].as_of)
            then = [] if action is None else backend.status(action)
        for note in log.notes:
            say(note)
        before = sum(own.exposure for own in then if (own.system, own.release) == (system, release))
        acted = None if action is None else (action, before)
        return DefectLog.of_failures(log), cls(min(log.instants, default=now), now, log.unit, log.end, acted)

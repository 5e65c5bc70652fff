"""Measure the up time and the volume of work that go into an emitter's in-service reports."""

import time
from collections import deque
from typing import NamedTuple


class Period(NamedTuple):
    """What one in-service report covers. `start` and `end` are seconds since the Unix epoch."""

    start: float
    end: float
    up_hours: float
    volume: float | None


class ServiceClock:
    """Counts the time during which the unit has no open outage.

    Durations come from the monotonic clock, so setting the machine's time adds no hours and takes none away.
    `note_outage` and `note_volume` only append to a queue, so any thread may call them without a lock.
    `settle` and `take` must not run in two threads at once.
    """

    def __init__(self) -> None:
        self._notes: deque[tuple[float, str, bool]] = deque()
        self._volumes: deque[float] = deque()
        self._open: set[str] = set()
        self._start = time.time()
        self.began = self._counted_to = time.monotonic()
        self._up_seconds = 0.0
        self._volume: float | None = None

    def note_outage(self, failure_id: str, down: bool) -> None:
        self._notes.append((time.monotonic(), failure_id, down))

    def note_volume(self, volume: float) -> None:
        self._volumes.append(volume)

    def settle(self) -> None:
        """Add the queued outages and volumes to the totals of the current period."""
        while self._volumes:
            self._volume = (self._volume or 0) + self._volumes.popleft()
        while self._notes:
            moment, failure_id, down = self._notes.popleft()
            self._count_to(moment)
            (self._open.add if down else self._open.discard)(failure_id)

    def take(self) -> Period:
        """End the current period, return it, and begin the next."""
        self.settle()
        self.began, end = time.monotonic(), time.time()
        self._count_to(self.began)
        period = Period(min(self._start, end), end, self._up_seconds / 3600, self._volume)
        self._start, self._up_seconds, self._volume = end, 0.0, None
        return period

    def _count_to(self, moment: float) -> None:
        if not self._open:
            self._up_seconds += max(moment - self._counted_to, 0)
        self._counted_to = max(moment, self._counted_to)

"""How long a unit has been up."""

import time
from collections import deque
from typing import NamedTuple


class Period(NamedTuple):
    start: float
    end: float
    up_hours: float
    volume: float | None


class ServiceClock:
    """Lengths come from the monotonic clock, so setting the time adds no hours and takes none away.

    The notes take no lock. `settle` and `take` must not run in two threads at once.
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
        while self._volumes:
            self._volume = (self._volume or 0) + self._volumes.popleft()
        while self._notes:
            moment, failure_id, down = self._notes.popleft()
            self._count_to(moment)
            (self._open.add if down else self._open.discard)(failure_id)

    def take(self) -> Period:
        """The period since the last one was taken."""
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

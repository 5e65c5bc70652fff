"""The present figures, kept fresh on a timer so that silence and open outages move them too."""

import asyncio
import logging
import time
from contextlib import suppress

from failtrack.status import Status
from failtrack.streams.backend import Backend

_log = logging.getLogger(__name__)

_MAX_AGE = 1.0
_BUSY_PAUSE = 1.0
_IDLE_PAUSE = 5.0


class Live:
    """Shares one evaluation among all readers, but never serves one older than the last write."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._lock = asyncio.Lock()
        self._stop = asyncio.Event()
        self._statuses: list[Status] = []
        self._evaluated = self._written = -_IDLE_PAUSE
        self.problem: str | None = "starting"
        """Why the server is not ready, or None."""

    def written(self) -> None:
        self._written = time.monotonic()

    async def status(self) -> list[Status]:
        needed = max(time.monotonic() - _MAX_AGE, self._written)
        async with self._lock:
            if self._evaluated <= needed:
                await self._evaluate(publish=False)
            return self._statuses

    async def run(self) -> None:
        """Publish until `stop`, and once more then. At most about half of the time goes to it."""
        published = -_IDLE_PAUSE
        while True:
            started, last = time.monotonic(), self._stop.is_set()
            if last or self.problem or self._written >= published or started - published >= _IDLE_PAUSE:
                published = started
                await self._publish()
            if last:
                return
            with suppress(TimeoutError):
                await asyncio.wait_for(self._stop.wait(), max(_BUSY_PAUSE, time.monotonic() - started))

    def stop(self) -> None:
        self._stop.set()

    async def _publish(self) -> None:
        try:
            async with self._lock:
                await self._evaluate(publish=True)
            self.problem = None
        except Exception as error:
            if self.problem != str(error):
                _log.error("cannot update the figures: %s", error)
            self.problem = str(error)

    async def _evaluate(self, publish: bool) -> None:
        started = time.monotonic()
        self._statuses = await asyncio.to_thread(self._backend.refresh if publish else self._backend.status)
        self._evaluated = started

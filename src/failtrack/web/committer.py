"""Store the bodies of concurrent requests in groups, since one insert costs about as much as many."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

from failtrack import limits
from failtrack.errors import BusyError
from failtrack.ingest.events.raw_batch import RawBatch, Receipt
from failtrack.streams.backends.protocol import Backend

_SMALL_GROUP = 1000
_LINGER_SECONDS = 0.04


class Room:
    """Counts the bytes of the request bodies that are being read or stored."""

    def __init__(self, size: int = limits.WAITING_BYTES) -> None:
        self._size = size
        self.used = 0

    @contextmanager
    def claim(self) -> Iterator["Claim"]:
        claim = Claim(self)
        try:
            yield claim
        finally:
            self.used -= claim.size

    def take(self, size: int) -> None:
        if self.used + size > self._size:
            raise BusyError("too much is waiting to be stored; send this again shortly")
        self.used += size


class Claim:
    """One request's share of the room."""

    def __init__(self, room: Room) -> None:
        self._room = room
        self.size = 0

    def grow(self, size: int) -> None:
        """Raises BusyError when the room is full."""
        self._room.take(size)
        self.size += size


class Committer:
    """One group is stored at a time; what arrives meanwhile forms the next."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._waiting: list[tuple[RawBatch, asyncio.Future[Receipt]]] = []
        self._task: asyncio.Task[None] | None = None

    async def commit(self, raw_batch: RawBatch) -> Receipt:
        """Returns once the raw batch is on disk."""
        future: asyncio.Future[Receipt] = asyncio.get_running_loop().create_future()
        self._waiting.append((raw_batch, future))
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._run())
        return await asyncio.shield(future)

    async def drain(self) -> None:
        if self._task is not None:
            await self._task

    async def _run(self) -> None:
        while self._waiting:
            size = count = 0
            while count < len(self._waiting) and size < limits.BODY_EVENTS:
                raw_batch = self._waiting[count][0]
                size += len(raw_batch.items) + len(raw_batch.readings)
                count += 1
            group, self._waiting = self._waiting[:count], self._waiting[count:]
            try:
                receipts = await asyncio.to_thread(self._backend.ingest, [raw_batch for raw_batch, _ in group])
            except Exception as error:
                for _, future in group:
                    future.set_exception(error)
            else:
                for (_, future), receipt in zip(group, receipts, strict=True):
                    future.set_result(receipt)
            if len(group) > 1 and size < _SMALL_GROUP:
                # Under a stream of small requests, storing would otherwise take all the time from reading.
                await asyncio.sleep(_LINGER_SECONDS)

"""Deliver events in the background, so that the program that reports them never waits for a disk or a network."""

import _thread
import logging
import math
import os
import random
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Protocol

from failtrack.emitter.spool import Spool

log = logging.getLogger("failtrack.emitter")

QUEUE_EVENTS = 20_000
_POLL_SECONDS = 0.05
_LONGEST_PAUSE_SECONDS = 30.0
_DROP_LOG_SECONDS = 10.0
_IDLE_SECONDS = 5.0
"""How often an idle sender looks for events that a dead process left in the spool."""

Tick = Callable[[], AbstractContextManager[list[bytes]]]


class Transport(Protocol):
    """A way to send events, each one line of JSON: over HTTP, or to Kafka."""

    def send(self, lines: Sequence[bytes]) -> list[str]:
        """Block until the events are acknowledged, and return the reason for each that was refused as invalid.

        Raises if they may not have arrived. The outbox then sends the whole batch again.
        """

    def close(self) -> None: ...


class Outbox:
    """A queue in memory, the spool on disk, and two threads that move events along.

    The writer thread empties the queue into the spool at `path`, of at most `size` bytes, about every 50 ms, together
    with the events that `tick` yields. The sender thread sends the spool's oldest events through the transport that
    `connect` makes, removes them once acknowledged, and retries with exponential backoff.
    """

    def __init__(self, connect: Callable[[], Transport], path: Path | None, size: int, tick: Tick) -> None:
        self._connect, self._path, self._size, self._tick = connect, path, size, tick
        self._process = os.getpid()
        self._queue: deque[bytes] = deque()
        self._spool: Spool | None = None
        self._stopping, self._wake, self._written = threading.Event(), threading.Event(), threading.Event()
        self._spooled_at = self._empty_at = self._retry_at = 0.0
        self._failing_since, self._failed_at = math.inf, 0.0
        self._logged, self._logged_at = 0, -_DROP_LOG_SECONDS
        self.dropped = 0
        self._writing = False

    def start(self) -> None:
        """Start the two threads, which never hold up the program's exit.

        They are not `threading.Thread`s, which end with a traceback if gevent has patched or forked the program since.
        """
        _thread.start_new_thread(self._write_all, ())
        self._writing = True
        _thread.start_new_thread(self._send_all, ())

    def put(self, line: bytes) -> None:
        """Queue an event, or count it in `dropped` if the queue is full or the outbox is closed.

        This takes no lock, so it is safe in a signal handler or a finaliser.
        """
        if len(self._queue) >= QUEUE_EVENTS or self._stopping.is_set():
            self.dropped += 1
        else:
            self._queue.append(line)

    def flush(self, timeout: float, *, exiting: bool = False) -> bool:
        """Wait up to `timeout` seconds, and return whether every event put so far has been acknowledged.

        A program that is `exiting` gets only one more attempt if the server has been failing for longer than that.
        Otherwise every restart of a web server's worker would wait for a failtrack that is down.
        """
        started = time.monotonic()
        one_attempt = exiting and started - self._failing_since > timeout
        # The server may be back, and the program about to end.
        self._retry_at = 0.0

        def wait_for(stage: Callable[[], float], give_up: bool) -> bool:
            asked = time.monotonic()
            self._wake.set()
            while stage() <= asked:
                if time.monotonic() - started > timeout or (give_up and self._failed_at > started):
                    return False
                time.sleep(0.01)
            return True

        return wait_for(lambda: self._spooled_at, False) and wait_for(lambda: self._empty_at, one_attempt)

    def close(self, timeout: float, *, exiting: bool = False) -> bool:
        """Flush, stop the threads, and return whether all was sent. The rest stays in the spool for the next run."""
        sent = self.flush(timeout, exiting=exiting)
        self._stopping.set()
        self._wake.set()
        if self._writing:
            self._written.wait(max(timeout, 2))
        return sent

    def _write_all(self) -> None:
        last = False
        while not last:
            last = self._stopping.wait(_POLL_SECONDS)
            if os.getpid() != self._process:
                # Under gevent these threads are greenlets, which a forked child inherits. It has an outbox of its own.
                self._stopping.set()
                return
            started = time.monotonic()
            lines = [self._queue.popleft() for _ in range(len(self._queue))]
            with self._tick() as reports:
                if lines or reports or self._spool is None:
                    self._write(lines + reports)
                    self._wake.set()
            self._spooled_at = started
            if self.dropped > self._logged and (last or started - self._logged_at > _DROP_LOG_SECONDS):
                log.warning("dropped %d event(s): the spool or its queue is full", self.dropped - self._logged)
                self._logged, self._logged_at = self.dropped, started
        self._written.set()

    def _write(self, lines: list[bytes]) -> None:
        try:
            self._spool = self._spool or Spool(self._path, self._size)
            self.dropped += self._spool.add(lines)
        except (OSError, sqlite3.Error) as error:
            log.warning("cannot use the spool %s (%s); until a restart, events wait in memory", self._path, error)
            self._spool = Spool(None, self._size)
            self.dropped += self._spool.add(lines)

    def _send_all(self) -> None:
        transport: Transport | None = None
        pause = 0.0
        while not self._stopping.is_set():
            self._wake.wait(max(self._retry_at - time.monotonic(), 0) if pause else _IDLE_SECONDS)
            self._wake.clear()
            if time.monotonic() < self._retry_at or self._stopping.is_set():
                continue
            try:
                while (batch := self._next()) is not None:
                    spool, key, lines = batch
                    transport = transport or self._connect()
                    if refusals := transport.send(lines):
                        log.warning("%d event(s) were refused, the first for %s", len(refusals), refusals[0])
                    spool.remove(key)
                pause, self._failing_since = 0, math.inf
            except Exception as error:
                self._failed_at = time.monotonic()
                if not pause:
                    self._failing_since = self._failed_at
                    log.warning("cannot send events (%s); they wait in the spool", error)
                pause = min(2 * pause or 0.25, _LONGEST_PAUSE_SECONDS)
                # A fleet that lost its server at one moment must not come back at one moment.
                self._retry_at = time.monotonic() + pause * random.uniform(0.5, 1)
        if transport is not None:
            with suppress(Exception):
                transport.close()

    def _next(self) -> tuple[Spool, int, list[bytes]] | None:
        spool, started = self._spool, time.monotonic()
        if spool is None:
            return None
        key, lines = spool.oldest()
        if lines:
            return spool, key, lines
        self._empty_at = started
        return None

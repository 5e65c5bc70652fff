"""Asking a server the same thing again and again in a thread, so that whoever wants the answer never waits."""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Generic, TypeVar

_log = logging.getLogger(__name__)

T = TypeVar("T")
_PAUSE_SECONDS = 1.0
_PATIENCE_SECONDS = 10.0


class Probe(Generic[T]):
    """Runs from when it is made until it is closed. After an error it connects again.

    `connect` yields the question to ask, for as long as the connection lasts.
    """

    def __init__(self, name: str, connect: Callable[[], AbstractContextManager[Callable[[], T]]]) -> None:
        self._name, self._connect, self._stop = name, connect, threading.Event()
        self._answered_at = -math.inf
        self.latest: T | None = None
        """The last answer, however old."""
        threading.Thread(target=self._run, name=f"failtrack-probe-{name}", daemon=True).start()

    @property
    def problem(self) -> str | None:
        """None unless the last question failed, or has gone unanswered for ten seconds."""
        return None if time.monotonic() - self._answered_at < _PATIENCE_SECONDS else f"{self._name} does not answer"

    def close(self) -> None:
        """A question that is under way is not waited for."""
        self._stop.set()

    def _run(self) -> None:
        logged = False
        while not self._stop.is_set():
            try:
                with self._connect() as ask:
                    while not self._stop.is_set():
                        self.latest = ask()
                        self._answered_at, logged = time.monotonic(), False
                        self._stop.wait(_PAUSE_SECONDS)
            except Exception as error:
                if not logged and not self._stop.is_set():
                    _log.warning("%s; trying again", error)
                self._answered_at, logged = -math.inf, True
                self._stop.wait(_PAUSE_SECONDS)

"""Judge the alert rules as events arrive, in a thread of their own, so that storing never waits for them."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from typing import Protocol

from failtrack.errors import FencedError
from failtrack.status import Status
from failtrack.store.store import Store
from failtrack.streams.monitor import Verdict
from failtrack.streams.tracker import Tracker

_log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_IDLE_SECONDS = 2.0
_ROUND_SECONDS = 1.0
_HISTORY_SECONDS = 0.3
_BEHIND_SECONDS = 60.0


class Listener(Protocol):
    def update(self, verdicts: Sequence[Verdict], status: Callable[[str], Sequence[Status]], behind: bool) -> None:
        """`behind` says that events are still waiting to be stored, so silence means nothing."""

    def close(self) -> None: ...


ListenerFactory = Callable[[Store, Callable[[str], bool]], Listener]
"""Makes the listener for a store and the systems that this process owns."""


class Watch:
    """Runs from when it is made until it is closed. With `history`, it keeps that table for SQL readers too."""

    def __init__(
        self, tracker: Tracker, listener: Listener | None, history: bool = False, behind: Callable[[], bool] = bool
    ) -> None:
        self._tracker, self._listener, self._history, self._behind = tracker, listener, history, behind
        self._stop, self._telling = threading.Event(), threading.Lock()
        self._told: dict[str, int] = {}
        self._thread = threading.Thread(target=self._run, name="failtrack-alerts", daemon=True)
        self._thread.start()

    def tell(self, verdicts: Sequence[Verdict], behind: bool = False) -> None:
        """Pass on verdicts, also those that another thread asked the tracker for."""
        if self._listener is not None:
            with self._telling:
                current = [verdict for verdict in verdicts if verdict.as_of >= self._told.get(verdict.system, 0)]
                self._told.update((verdict.system, verdict.as_of) for verdict in current)
                self._listener.update(current, lambda system: self._tracker.status(systems=[system]), behind)

    def close(self) -> None:
        self._stop.set()
        self._thread.join()
        if self._listener is not None:
            self._listener.close()

    def _run(self) -> None:
        pause, problem, last, appends, latest = 0.0, "", time.monotonic() - _IDLE_SECONDS, -1, -1
        while not self._stop.wait(max(pause, _POLL_SECONDS)):
            started, behind, pause = time.monotonic(), self._behind(), 0
            # While catching up, each round would judge the same history again.
            wait = _BEHIND_SECONDS if behind else _IDLE_SECONDS if appends == self._tracker.appends else 0
            if started - last < wait:
                continue
            # A round may share a settling that began before the latest events, so one more follows it.
            appends, latest = latest, self._tracker.appends
            try:
                if not self._round(behind):
                    appends = -1
                problem, pause = "", min(time.monotonic() - started, _ROUND_SECONDS / 2)
            except Exception as error:
                if str(error) != problem and not isinstance(error, FencedError):
                    _log.error("cannot judge the alert rules: %r", error)
                problem, pause = str(error), 1
            last = time.monotonic()

    def _round(self, behind: bool) -> bool:
        """Returns whether it got through. A long round is cut short, so that systems with new events go first."""
        deadline = time.monotonic() + _ROUND_SECONDS
        for verdicts in self._tracker.judge():
            self.tell(verdicts, behind)
            if self._stop.is_set() or (time.monotonic() > deadline and not behind):
                return False
        deadline = time.monotonic() + _HISTORY_SECONDS
        while self._history and not behind and self._tracker.chronicle():
            if time.monotonic() > deadline:
                return False
        return True

"""Decide which alerts to tell of, and keep telling each receiver until it has heard."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from msgspec.structs import replace

from failtrack.alert import ABOVE_OBJECTIVE, NO_DATA, Alert
from failtrack.alerts.messages import Message
from failtrack.alerts.receivers import LOG, Receiver, configured_receivers
from failtrack.config import Config
from failtrack.errors import FailtrackError
from failtrack.status import Status
from failtrack.store.alerts import Notification
from failtrack.store.store import Store
from failtrack.streams.monitor import Verdict
from failtrack.streams.watch import ListenerFactory
from failtrack.times import DAY, HOUR, MINUTE, SECOND, Clock, format_instant, parse_instant, system_clock

_log = logging.getLogger(__name__)

_FRESH = HOUR
_WARM_UP = 2 * MINUTE
_GIVE_UP = DAY
_REPEAT_SECONDS = 60.0
_LONGEST_PAUSE_SECONDS = 30.0


def notifiers(config: Config) -> ListenerFactory:
    """Raises InputError at once if a receiver cannot work."""
    receivers = [LOG, *configured_receivers(config)]
    return lambda store, owns: Notifier(store, owns, receivers, config.alerts.link)


class Notifier:
    """A notification is stored before it is sent, and each acknowledgement after: delivery is at least once.

    Each receiver has a thread, so one that hangs delays no other.
    """

    def __init__(
        self,
        store: Store,
        owns: Callable[[str], bool],
        receivers: Sequence[Receiver],
        link: str,
        clock: Clock = system_clock,
    ) -> None:
        self._store, self._receivers, self._link, self._clock = store, receivers, link, clock
        self._unfinished = [note for note in store.notifications.unfinished() if owns(note.alert.system)]
        self._listening_since = clock()
        self._held: set[str] = set()
        self._changed = threading.Condition()
        self._updates, self._closed = 0, False
        for receiver in receivers:
            threading.Thread(target=self._deliver_all, args=[receiver], name=receiver.name, daemon=True).start()

    def update(self, verdicts: Sequence[Verdict], status: Callable[[str], Sequence[Status]], behind: bool) -> None:
        now = self._clock()
        self._listening_since = now if behind else self._listening_since
        with self._changed:
            active = {note.alert.key: note for note in self._unfinished if note.alert.ends_at is None}
        for verdict in verdicts:
            firing = {alert.key: alert for alert in verdict.recent if alert.ends_at is None}
            for key, note in active.items():
                if key[1] == verdict.system:
                    self._follow(note, firing.get(key), verdict, now)
            for key, alert in firing.items():
                if key not in active and not alert.echoes(firing) and self._is_news(alert, verdict, now):
                    self._keep(Notification(alert, _present(alert, status(alert.system))), new=True)

    def close(self) -> None:
        """A send that is under way is not waited for. If it arrives, the successor's is a copy with the same id."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _is_news(self, alert: Alert, verdict: Verdict, now: int) -> bool:
        fresh = parse_instant(alert.evidence.until) >= verdict.watched_until - max(_FRESH, verdict.timeout)
        if not (verdict.reporting or fresh or alert.id in self._held):
            return False
        if alert.name == NO_DATA and now - self._listening_since < min(verdict.timeout, _WARM_UP):
            # Reports that queued while we were away have not had time to arrive.
            self._held.add(alert.id)
            return False
        self._held.discard(alert.id)
        return True

    def _follow(self, note: Notification, firing: Alert | None, verdict: Verdict, now: int) -> None:
        told = note.alert
        if firing is not None:
            with self._changed:
                note.alert = replace(firing, id=told.id, starts_at=told.starts_at)
            return
        ended = [a for a in verdict.recent if a.key == told.key and (a.ends_at or "") >= told.starts_at]
        # An episode that late exposure only just undid would be back with the next failure.
        if ended or (told.name, told.release, told.severity_class) not in verdict.near:
            last = ended[-1] if ended else replace(told, ends_at=format_instant(now - now % SECOND))
            self._keep(note, alert=replace(last, id=told.id, starts_at=told.starts_at))

    def _keep(self, note: Notification, alert: Alert | None = None, new: bool = False) -> None:
        with self._changed:
            changed = Notification(alert or note.alert, "" if alert else note.present, note.told)
            self._store.notifications.save(changed)
            note.alert, note.present = changed.alert, changed.present
            self._unfinished += [note] if new else []
            self._updates += 1
            self._changed.notify_all()

    def _deliver_all(self, receiver: Receiver) -> None:
        pause, repeat_at = 0.0, 0.0
        while not self._closed:
            seen, repeat = self._updates, receiver.repeats and time.monotonic() >= repeat_at
            failures = [error for note in list(self._unfinished) if (error := self._deliver(receiver, note, repeat))]
            if failures and not pause:
                _log.warning("cannot notify %s (%s); trying again", receiver.name, failures[0])
            pause = min(2 * pause or 0.5, _LONGEST_PAUSE_SECONDS) if failures else 0
            repeat_at = time.monotonic() + _REPEAT_SECONDS if repeat and not failures else repeat_at
            with self._changed:
                if seen == self._updates and not self._closed:
                    self._changed.wait(pause or _REPEAT_SECONDS)

    def _deliver(self, receiver: Receiver, note: Notification, repeat: bool) -> Exception | None:
        """Tell the receiver what it has not heard of this alert, in order. Returns what went wrong."""
        alert, told = note.alert, note.told.get(receiver.name)
        due = ["firing"] if told is None or (repeat and alert.ends_at is None) else []
        due += ["resolved"] if alert.ends_at and told != "resolved" else []
        try:
            for status in due:
                if self._closed:
                    return None
                self._store.versions.check()
                receiver.send(Message(alert, status, note.present, self._link))
                if status != told:
                    self._record(note, {receiver.name: status})
        except Exception as error:
            if alert.ends_at and self._clock() - parse_instant(alert.ends_at) > _GIVE_UP:
                _log.error("gave up telling %s of the alert %s, which ended over a day ago", receiver.name, alert.id)
                with suppress(FailtrackError):
                    self._record(note, {receiver.name: "resolved"})
            return error
        return None

    def _record(self, note: Notification, told: dict[str, str]) -> None:
        with self._changed:
            if self._closed:
                return
            note.told |= told
            note.done = all(note.told.get(receiver.name) == "resolved" for receiver in self._receivers)
            self._store.notifications.save(note)
            self._unfinished = [other for other in self._unfinished if not other.done]


def _present(alert: Alert, statuses: Sequence[Status]) -> str:
    """λ/λF for an alert whose own evidence is something else."""
    for s in statuses:
        if s.release == alert.release and s.ratio is not None and alert.name != ABOVE_OBJECTIVE:
            return f"λ/λF is {s.ratio:.2f} (90% interval {s.ratio_low:.2f} to {s.ratio_high:.2f})."
    return ""

"""Decide which alerts to tell of, and keep telling each receiver until it has heard."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from msgspec.structs import replace

from failtrack.alerts.heartbeat import Heartbeat, Targets, heartbeat_targets
from failtrack.alerts.messages import Message
from failtrack.alerts.receivers import LOG, Receiver, configured_receivers
from failtrack.config import Config
from failtrack.config.rule_names import ABOVE_OBJECTIVE, NO_DATA, SERVICE_LOST, SOURCE_FAILING
from failtrack.errors import FailtrackError
from failtrack.results.alert import Alert
from failtrack.status import Status
from failtrack.store.store import Store
from failtrack.store.tables.alerts import Notification
from failtrack.streams.alerting.evaluator import Judgement
from failtrack.streams.alerting.loop import ListenerFactory
from failtrack.times import DAY, HOUR, MINUTE, SECOND, Clock, format_instant, parse_instant, system_clock

_log = logging.getLogger(__name__)

_FRESH = HOUR
_WARM_UP = 2 * MINUTE
_SAME_SILENCE = 15 * MINUTE
_GIVE_UP = DAY
_REPEAT_SECONDS = 60.0
_LONGEST_PAUSE_SECONDS = 30.0


def notifiers(config: Config) -> ListenerFactory:
    """Raises InputError at once if a receiver cannot work."""
    receivers, settings = [LOG, *configured_receivers(config)], config.alerts
    targets = heartbeat_targets(settings)

    def listen(store: Store, owns: Callable[[str], bool]) -> Notifier:
        return Notifier(store, owns, receivers, settings.link, beat=targets, beat_every=settings.heartbeat_every)

    return listen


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
        beat: Targets | None = None,
        beat_every: int = MINUTE,
    ) -> None:
        self._store, self._receivers, self._link, self._clock = store, receivers, link, clock
        loaded = [note for note in store.notifications.unfinished() if owns(note.alert.system)]
        self._unfinished = sorted(loaded, key=lambda note: (note.alert.ends_at is None, note.made_at))
        self._started = self._listening_since = clock()
        self._silent_since = {
            note.alert.system: parse_instant(note.alert.starts_at)
            for note in self._unfinished
            if note.alert.name == NO_DATA and not note.made_at
        }
        """The systems whose silence was told by a version that had no ServiceLost, and stored no `made_at`."""
        self._followed: dict[str, Alert] = {}
        """By a notification's id, the episode that was last seen firing for it."""
        self._unrefreshed: dict[tuple[str, str], int] = {}
        """By receiver and notification, when sending it began to fail."""
        self._held: set[str] = set()
        self._changed = threading.Condition()
        self._updates, self._closed = 0, False
        self._heartbeat = Heartbeat(beat or {}, beat_every)
        for receiver in receivers:
            threading.Thread(target=self._deliver_all, args=[receiver], name=receiver.name, daemon=True).start()

    def update(self, judgements: Sequence[Judgement], status: Callable[[str], Sequence[Status]], behind: bool) -> None:
        now = self._clock()
        self._listening_since = now if behind else self._listening_since
        with self._changed:
            active = {note.alert.key: note for note in self._unfinished if note.alert.ends_at is None}
        for judgement in judgements:
            firing = {alert.key: alert for alert in judgement.recent if alert.ends_at is None}
            for key, note in active.items():
                if key[1] == judgement.system and key[0] != SOURCE_FAILING:
                    self._follow(note, firing.get(key), judgement, now)
            for alert in sorted(firing.values(), key=lambda alert: alert.severity != "critical"):
                told = alert.key in active and active[alert.key].alert.ends_at is None
                if not told and not alert.echoes(firing) and self._is_news(alert, judgement, now):
                    self._open(alert, _present(alert, status(alert.system)), now)

    def update_source(self, system: str, episode: Alert | None) -> None:
        now, key = self._clock(), (SOURCE_FAILING, system, None, None)
        with self._changed:
            note = next((own for own in self._unfinished if own.alert.key == key and not own.alert.ends_at), None)
            if episode is None or episode.ends_at:
                if note is not None:
                    self._resolve(note, episode or replace(note.alert, ends_at=format_instant(now - now % SECOND)), now)
            elif note is None:
                self._open(episode, "", now)
            else:
                note.alert = replace(episode, id=note.alert.id, starts_at=note.alert.starts_at)

    def evaluated(self, all_well: Callable[[], bool]) -> None:
        self._heartbeat.evaluated(all_well)

    def undelivered(self) -> list[int]:
        """When each notification that some receiver has yet to hear became due. This takes no lock."""
        dues = ([self._due_since(receiver, note) for receiver in self._receivers] for note in list(self._unfinished))
        return [min(times) for due in dues if (times := [since for since in due if since is not None])]

    def close(self) -> None:
        """A send that is under way is not waited for. If it arrives, the successor's is a copy with the same id."""
        self._heartbeat.close()
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _is_news(self, alert: Alert, judgement: Judgement, now: int) -> bool:
        silent_since = self._silent_since.get(alert.system) if alert.name == SERVICE_LOST else None
        if silent_since is not None and parse_instant(alert.starts_at) <= silent_since + _SAME_SILENCE:
            return False
        fresh = parse_instant(alert.evidence.until) >= judgement.watched_until - max(_FRESH, judgement.timeout)
        if not (judgement.reporting or fresh or alert.id in self._held):
            return False
        if alert.name in (NO_DATA, SERVICE_LOST) and now - self._listening_since < min(judgement.timeout, _WARM_UP):
            # Reports that queued while we were away have not had time to arrive.
            self._held.add(alert.id)
            return False
        self._held.discard(alert.id)
        return True

    def _follow(self, note: Notification, firing: Alert | None, judgement: Judgement, now: int) -> None:
        """Keep a notification in step with its episode, and resolve it if that has ended or was undone."""
        told = note.alert
        if firing is None:
            ended = [a for a in judgement.recent if a.key == told.key and (a.ends_at or "") >= told.starts_at]
            # An episode that late exposure only just undid would be back with the next failure.
            if ended or (told.name, told.release, told.severity_class) not in judgement.near:
                last = ended[-1] if ended else replace(told, ends_at=format_instant(now - now % SECOND))
                self._resolve(note, last, now)
        elif predecessor := _ended_before(firing, self._followed.get(told.id), judgement):
            self._resolve(note, predecessor, now)
        else:
            self._followed[told.id] = firing
            with self._changed:
                note.alert = replace(firing, id=told.id, starts_at=told.starts_at)

    def _open(self, episode: Alert, present: str, now: int) -> None:
        note = Notification(replace(episode, id=self._store.notifications.unused_id(episode)), present, made_at=now)
        with self._changed:
            self._store.notifications.save(note)
            self._unfinished.append(note)
            self._followed[note.alert.id] = episode
            self._wake()

    def _resolve(self, note: Notification, ended: Alert, now: int) -> None:
        alert = replace(ended, id=note.alert.id, starts_at=note.alert.starts_at)
        with self._changed:
            self._store.notifications.save(Notification(alert, "", note.told, made_at=note.made_at, resolved_at=now))
            note.resolved_at, note.alert, note.present = now, alert, ""
            self._followed.pop(alert.id, None)
            self._wake()

    def _wake(self) -> None:
        self._updates += 1
        self._changed.notify_all()

    def _due_since(self, receiver: Receiver, note: Notification) -> int | None:
        """Since when a receiver has been owed this notification, or None if it is owed nothing."""
        told = note.told.get(receiver.name)
        if told is None:
            return note.made_at or self._started
        if note.alert.ends_at:
            return None if told == "resolved" else note.resolved_at or self._started
        return self._unrefreshed.get((receiver.name, note.alert.id))

    def _deliver_all(self, receiver: Receiver) -> None:
        pause, repeat_at = 0.0, 0.0
        while not self._closed:
            seen, repeat = self._updates, receiver.repeats and time.monotonic() >= repeat_at
            failures = self._deliver_each(receiver, repeat)
            if failures and not pause:
                _log.warning("cannot notify %s (%s); trying again", receiver.name, failures[0])
            pause = min(2 * pause or 0.5, _LONGEST_PAUSE_SECONDS) if failures else 0
            repeat_at = time.monotonic() + _REPEAT_SECONDS if repeat and not failures else repeat_at
            with self._changed:
                if seen == self._updates and not self._closed:
                    self._changed.wait(pause or _REPEAT_SECONDS)

    def _deliver_each(self, receiver: Receiver, repeat: bool) -> list[Exception]:
        """Go once through the unfinished notifications, and return what went wrong."""
        failures = {}
        for note in list(self._unfinished):
            # Sent again later, an old episode's end would resolve the new one that has the same labels.
            if receiver.repeats and note.alert.key in failures:
                continue
            if error := self._deliver(receiver, note, repeat):
                failures[note.alert.key] = error
        return list(failures.values())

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
                self._unrefreshed.pop((receiver.name, alert.id), None)
                if status != told:
                    self._record(note, {receiver.name: status})
        except Exception as error:
            self._unrefreshed.setdefault((receiver.name, alert.id), self._clock())
            if alert.ends_at and self._clock() - parse_instant(alert.ends_at) > _GIVE_UP:
                _log.error("gave up telling %s of the alert %s, which ended over a day ago", receiver.name, alert.id)
                del self._unrefreshed[receiver.name, alert.id]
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


def _ended_before(firing: Alert, followed: Alert | None, judgement: Judgement) -> Alert | None:
    """The episode that was being followed, if it has ended and `firing` is another.

    One whose start was only moved by late events is not among the ended. Episodes that start in one bucket share
    an id, so their times tell them apart.
    """
    if followed is None or (followed.id, followed.starts_at) == (firing.id, firing.starts_at):
        return None
    ended = [a for a in judgement.recent if a.id == followed.id and a.ends_at]
    start = followed.starts_at
    return next((a for a in ended if a.starts_at == start or (a.ends_at or "") > start), None)


def _present(alert: Alert, statuses: Sequence[Status]) -> str:
    """λ/λF for an alert whose own evidence is something else."""
    for s in statuses:
        if s.release == alert.release and s.ratio is not None and alert.name != ABOVE_OBJECTIVE:
            return f"λ/λF is {s.ratio:.2f} (90% interval {s.ratio_low:.2f} to {s.ratio_high:.2f})."
    return ""

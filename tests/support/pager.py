"""A notifier that is fed judgements by hand."""

from failtrack.alerts.notifier import Notifier
from failtrack.alerts.receivers import Receiver
from failtrack.config.rule_names import ABOVE_OBJECTIVE
from failtrack.errors import FailtrackError
from failtrack.results.alert import Alert, Evidence
from failtrack.streams.alerting.evaluator import Judgement
from failtrack.times import HOUR, format_instant
from tests.support.events import Clock, micros
from tests.support.processes import eventually


def episode(id, start, end=None, name=ABOVE_OBJECTIVE):
    since, until = (format_instant(micros(hours)) for hours in (start, end or start))
    return Alert(
        id=id,
        name=name,
        severity="critical",
        system="shop",
        release=None,
        severity_class=None,
        starts_at=since,
        ends_at=end and until,
        summary="",
        evidence=Evidence(since=since, until=until),
    )


class Pager:
    """A notifier on a real store, with a receiver that keeps what it accepts."""

    def __init__(self, store):
        self.store, self.clock, self.heard, self.notifier = store, Clock(10), [], None
        self.refuses = lambda message: False
        self.restart()

    def restart(self, repeats=False):
        if self.notifier:
            self.notifier.close()
        self.notifier = Notifier(self.store, bool, [Receiver("pager", self._receive, repeats)], "", self.clock)

    def judge(self, *episodes, wait=True):
        """Returns what the receiver has heard since the last call."""
        now = self.clock()
        self.notifier.update([Judgement("shop", now, episodes, set(), HOUR, True, False, now)], lambda _: [], False)
        eventually(lambda: not wait or not self.notifier.undelivered())
        heard, self.heard = self.heard, []
        return heard

    def _receive(self, message):
        if self.refuses(message):
            raise FailtrackError("answered 503")
        self.heard.append(f"{message.alert.id} {message.status}")

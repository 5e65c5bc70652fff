"""What the dashboard polls: a small answer, however many systems there are."""

from collections import Counter
from collections.abc import Sequence

import msgspec

from failtrack.results.alert import Alert
from failtrack.status import Status
from failtrack.times import format_instant, system_clock

_SYSTEMS = 100
_ALERTS = 50


class Overview(msgspec.Struct, frozen=True, kw_only=True):
    now: str
    total: int
    matching: int
    above_objective: int
    systems: list[Status]
    """The worst of those that match the filter."""
    chosen: list[Status]
    """One system and its releases."""
    firing: list[Alert]
    firing_by_system: dict[str, int]


def overview(statuses: Sequence[Status], firing: Sequence[Alert], system: str | None, text: str) -> Overview:
    whole = sorted((s for s in statuses if s.release is None), key=lambda s: 1 if s.ratio is None else -s.ratio)
    matching = [status for status in whole if text.casefold() in status.system.casefold()]
    if whole and all(status.system != system for status in whole):
        system = whole[0].system
    keys = {alert.key for alert in firing}
    firing = [alert for alert in firing if not alert.echoes(keys)]
    return Overview(
        now=format_instant(system_clock()),
        total=len(whole),
        matching=len(matching),
        above_objective=sum((status.ratio_low or 0) > 1 for status in whole),
        systems=matching[:_SYSTEMS],
        chosen=[status for status in statuses if status.system == system],
        firing=sorted(firing, key=lambda alert: (alert.severity == "critical", alert.starts_at), reverse=True)[
            :_ALERTS
        ],
        firing_by_system=dict(Counter(alert.system for alert in firing)),
    )

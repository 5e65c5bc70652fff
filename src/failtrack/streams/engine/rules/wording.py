"""An episode as an alert, with its evidence in a sentence."""

import hashlib
from typing import Any

from failtrack import alert
from failtrack.alert import Alert, Evidence
from failtrack.config import SystemConfig
from failtrack.streams.engine.rules.episodes import Episode
from failtrack.streams.engine.rules.system import RuleKey
from failtrack.times import SECOND, format_instant, format_minute

_DIGITS = 6


def episode_id(system: str, key: RuleKey, episode: Episode, settings: SystemConfig) -> str:
    """The same for as long as the episode starts in the same bucket."""
    identity = repr((system, *key, episode.start // settings.resolution))
    return hashlib.blake2b(identity.encode(), digest_size=8).hexdigest()


def to_alert(system: str, key: RuleKey, episode: Episode, settings: SystemConfig, leading: dict[str, Any]) -> Alert:
    def instant(time: int) -> str:
        return format_instant(time - time % SECOND)

    facts: dict[str, Any] = {
        name: float(f"{x:.{_DIGITS}g}") if isinstance(x, float) else x for name, x in episode.evidence.items()
    }
    never = facts.pop("never_reported", False)
    evidence = Evidence(since=instant(episode.since), until=instant(episode.until), **facts, **leading)
    return Alert(
        id=episode_id(system, key, episode, settings),
        name=key.name,
        severity="critical" if key.name in (alert.ABOVE_OBJECTIVE, alert.AVAILABILITY) else "warning",
        system=system,
        release=key.release,
        severity_class=key.severity_class,
        starts_at=instant(episode.start),
        ends_at=None if episode.end is None else instant(episode.end),
        summary=_summary(key.name, evidence, format_minute(episode.since), never) + _mostly(key, evidence),
        evidence=evidence,
        simulated=settings.simulated,
    )


def _summary(name: str, e: Evidence, since: str, never: bool) -> str:
    if name == alert.NO_DATA:
        return (
            f"Failures have come since {since}, but no in-service time."
            if never
            else f"No in-service time was reported after {since}."
        )
    if name == alert.AVAILABILITY:
        hours = f"{_number(e.down_hours)} hours down where the objective allows {_number(e.allowed_down_hours)}"
        return f"Availability {e.availability:.3%} since {since}: {hours}."
    seen = f"{e.failures:,} failure{'' if e.failures == 1 else 's'} since {since}"
    ratio = f"at least {_number(e.ratio_low)}" if e.ratio is None else _number(e.ratio)
    interval = "" if e.ratio is None else f" (90% interval {_number(e.ratio_low)} to {_number(e.ratio_high)})"
    if e.ratio_low is None:
        return f"{seen}, with no exposure."
    if name in (alert.REGRESSION, alert.RISING):
        other = e.previous_release or "before"
        return f"Fails {ratio} times as often as {other}{interval}: {seen}, against {_number(e.expected)} expected."
    return f"λ/λF {ratio}{interval}: {seen}, where the objective allows {_number(e.expected)}."


def _mostly(key: RuleKey, e: Evidence) -> str:
    leading = {
        "release": None if key.release else e.leading_release,
        "component": e.leading_component,
        "cause": e.leading_cause,
    }
    named = ", ".join(f"{field} {value}" for field, value in leading.items() if value)
    return f" Leading {named}." if named else ""


def _number(value: float | None) -> str:
    return f"{value or 0:,.0f}" if (value or 0) >= 100 else f"{value or 0:.3g}"

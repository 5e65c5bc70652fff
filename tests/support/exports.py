"""Invented exports in the manner of many tools and languages, all of the same six simulated incidents.

A layout is a header and a template for each row. Three rows overlap, then one is alone, then two overlap: as one unit
that is 3 outages and 9 hours, and on their four machines 6 outages and 17 hours. In a layout with a status, the last
incident may be still open, which adds an hour up to `NOW`.
"""

import json
import re
from datetime import UTC, datetime, timedelta

NOW = datetime(2026, 3, 21, 23, tzinfo=UTC)
ONE, ONE_OPEN, FLEET, FLEET_OPEN, NO_OUTAGES = (6, 3, 9), (6, 3, 10), (6, 6, 17), (6, 6, 18), (6, 0, 0)
"""Failures, outages and hours down."""

_INCIDENTS = [(1, 4, 10, 4), (2, 4, 10, 4), (3, 4, 11, 2), (1, 15, 2, 1), (4, 21, 18, 3), (2, 21, 19, 3)]
_TITLES = ["Checkout fails", "Queue stalls", "Login is slow", "Index is stale", "Uploads fail", "Cache is lost"]


class Moment:
    """Formats as RFC 3339 by default, and with `s`, `ms` or `day` as Unix time or a spreadsheet's day number."""

    def __init__(self, time):
        self.time = time

    def __format__(self, form):
        seconds = int(self.time.timestamp())
        numbers = {"s": seconds, "ms": seconds * 1000, "day": seconds / 86_400 + 25_569}
        return str(numbers.get(form) or self.time.strftime(form or "%Y-%m-%dT%H:%M:%SZ"))


def _values(n):
    machine, day, hour, hours = _INCIDENTS[n]
    start = datetime(2026, 3, day, hour, tzinfo=UTC)
    end = start + timedelta(hours=hours)
    times = {"s": start, "e": end, "soon": start + timedelta(minutes=7), "late": end + timedelta(hours=9 + n)}
    lengths = {"h": hours, "min": hours * 60, "sec": hours * 3600, "ms": hours * 3_600_000}
    names = {"n": n + 1, "u": machine, "word": ["ash", "elm", "oak", "yew"][machine - 1], "t": _TITLES[n]}
    return {name: Moment(time) for name, time in times.items()} | lengths | names | {"two": n % 2 + 1}


def rows(template):
    """In the template, <a|b> is b in the last row and a in the others."""
    return [re.sub(r"<([^<>|]*)\|([^<>|]*)>", rf"\{1 + (n == 5)}", template).format(**_values(n)) for n in range(6)]


def table(header, template):
    return "\n".join([header] * bool(header) + rows(template)) + "\n"


def records(header, template):
    """The same as JSON, where a dot in a header nests objects and an empty cell is null."""
    found = []
    for row in rows(template):
        found.append({})
        for name, cell in zip(header.split(","), row.split(","), strict=True):
            *path, key = name.split(".")
            inner = found[-1]
            for part in path:
                inner = inner.setdefault(part, {})
            inner[key] = cell or None
    return json.dumps({"data": found})


def log(header, down, up, newest_first=False):
    """A row for each start and each end, in the order of time."""
    both = [(_values(n)[at].time, rows(own)[n]) for own, at in ((down, "s"), (up, "e")) for n in range(6)]
    return "\n".join([header, *(row for _, row in sorted(both, reverse=newest_first))]) + "\n"


def periods(header, template, down, up):
    """One monitor's history, in which each row lasts until the next: the three outages and the time between."""
    edges = [
        datetime(2026, 3, *at, tzinfo=UTC) for at in ((1, 0), (4, 10), (4, 14), (15, 2), (15, 3), (21, 18), (21, 22))
    ]
    lines = [header]
    for n, (start, end) in enumerate(zip(edges, [*edges[1:], NOW], strict=True)):
        minutes = int((end - start).total_seconds() // 60)
        lines.append(template.format(state=down if n % 2 else up, s=Moment(start), e=Moment(end), min=minutes))
    return "\n".join(lines) + "\n"


def totals(events):
    """Failures, outages and hours down at `NOW`. Of events with one id, the last counts."""
    events, outages, hours, reach = list({event["id"]: event for event in events}.values()), 0, 0, {}
    for event in sorted(events, key=lambda event: event["time"]):
        if "restored_at" in event or event.get("down"):
            start, unit = datetime.fromisoformat(event["time"]), event.get("unit")
            end = datetime.fromisoformat(event["restored_at"]) if "restored_at" in event else NOW
            outages += unit not in reach or start > reach[unit]
            start = max(start, reach.get(unit, start))
            hours += max((end - start).total_seconds(), 0) / 3600
            reach[unit] = max(start, end)
    return sum(event.get("count", 1) for event in events), outages, round(hours, 6)

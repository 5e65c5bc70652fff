"""What deleting a system or a release would remove, and what retention has summarised."""

import secrets
from collections import Counter

from failtrack.errors import NotFoundError
from failtrack.results.deletion import Deletion, DeletionPlan, Summarised
from failtrack.sections import suggest
from failtrack.store.store import Store
from failtrack.times import DAY, format_instant


def deletion_plan(store: Store, system: str, release: str | None, configured: bool) -> DeletionPlan:
    """It is read from the log, so it also finds a system that has no figures. Raises NotFoundError."""
    rows = store.deletions.census(system, release)
    if not rows:
        if releases := {row["release"] for row in store.deletions.census(system, None)}:
            hint = suggest(release or "", sorted(filter(None, releases)))
            raise NotFoundError(f"{system!r} has no release {release!r}; {hint}")
        raise NotFoundError(f"no system {system!r} has any events; {suggest(system, store.events.latest_versions())}")
    events: Counter[str] = Counter()
    for row in rows:
        events[row["type"]] += row["n"]
    return DeletionPlan(
        system=system,
        release=release,
        events=dict(sorted(events.items())),
        first=format_instant(min(row["first"] for row in rows)),
        last=format_instant(max(row["last"] for row in rows)),
        releases=sorted(
            {row["release"] for row in rows if row["release"] and row["type"] in ("failure", "in_service")}
        ),
        configured=configured,
    )


def new_deletion(plan: DeletionPlan, now: int, offsets: dict[str, int] | None = None) -> Deletion:
    named = {"id": secrets.token_hex(8), "system": plan.system, "requested_at": format_instant(now)}
    return Deletion(**named, release=plan.release, offsets=offsets or {})


def summarised(store: Store) -> list[Summarised]:
    return [
        Summarised(
            system=row["system"],
            days=row["days"],
            reports=row["sent"],
            summaries=row["kept"],
            until=format_instant((row["last"] + 1) * DAY),
        )
        for row in store.summarised_days.totals()
    ]

"""The groups of a report by unit, operation or component. The pages do not hold these, so they come from the rows."""

from dataclasses import dataclass

import numpy as np

from failtrack.analytics.arrays import Floats, Ints, quotient, sums
from failtrack.analytics.outliers import bursts, worse_than_chance
from failtrack.errors import TooLargeError
from failtrack.results.report import MOST_GROUPS
from failtrack.store.rows import Scope
from failtrack.store.tables.breakdowns import Breakdowns
from failtrack.streams.engine import tally
from failtrack.streams.engine.columns import codes, floats, ints
from failtrack.streams.pipeline.snapshot import Snapshot
from failtrack.streams.queries.report_outages import read_outages
from failtrack.streams.queries.report_periods import WIDTH
from failtrack.streams.queries.report_rows import Groups
from failtrack.times import DAY, HOUR

_BURSTS_IN_RANGE, _STEPS_IN_BURST = 30, 12
"""A burst lasts a thirtieth of the range, but from an hour to a day. Failures are placed to a twelfth of that."""


@dataclass(frozen=True)
class ServiceByName:
    """The in-service time that was reported under each name."""

    names: list[str]
    up_hours: Floats
    volume: Floats


def service_by(snapshot: Snapshot, scope: Scope, release: str | None, label: str) -> ServiceByName:
    """The only place where a report reads exposure by unit or by operation."""
    longest = snapshot.checkpoints[scope.systems[0]].longest_report
    rows = Breakdowns(snapshot.store.connection).service(scope, longest, release, label)
    return ServiceByName(rows["name"].to_pylist(), floats(rows["up"]), floats(rows["served"]))


def label_groups(snapshot: Snapshot, scope: Scope, release: str | None, label: str, whole: Floats) -> Groups:
    """`whole` has the totals of the series over the scope. Raises TooLargeError."""
    settings = snapshot.config.system(scope.systems[0])
    burst = min(max((scope.end - scope.start) // _BURSTS_IN_RANGE, HOUR), DAY)
    tracked = Scope(scope.systems, max(scope.start, settings.since or scope.start), scope.end)
    step = burst // _STEPS_IN_BURST if label == "unit" else scope.end - scope.start
    failed = Breakdowns(snapshot.store.connection).failures(
        tracked, snapshot.longest_outage(scope.systems), release, label, step
    )
    failed_codes, failed_names = codes(failed["name"])
    _check_count(len(failed_names), label)
    outages = read_outages(snapshot, scope, release, label)
    service = ServiceByName([], np.zeros(0), np.zeros(0))
    if label != "component" and not settings.fleet_size:
        service = service_by(snapshot, scope, release, label)
    down_names = [outages.names[n] for n in np.unique(outages.group).tolist()]
    rest = [""] if label == "unit" and settings.fleet_size else []
    names = sorted({*failed_names, *down_names, *service.names, *rest})
    _check_count(len(names), label)
    places, count = {name: n for n, name in enumerate(names)}, len(names)

    def placed(some: list[str]) -> Ints:
        return np.array([places.get(name, -1) for name in some], dtype=np.int64)

    owners, down, served = (
        placed(failed_names)[failed_codes],
        placed(outages.names)[outages.group],
        placed(service.names),
    )
    began = outages.start >= scope.start
    totals = np.zeros((count, WIDTH))
    totals[:, tally.FAILURES] = sums(owners, floats(failed["n"]), count)
    totals[:, tally.DOWN_HOURS] = sums(down, outages.inside, count) / HOUR
    totals[:, tally.OUTAGES] = sums(down, began, count)
    totals[served, tally.REPORTED], totals[served, tally.UP_HOURS] = 1, service.up_hours
    totals[served, tally.EXPOSURE] = service.volume if settings.exposure == "volume" else service.up_hours
    groups = Groups(names, totals, outages, np.where(began, down, -1))

    unnamed_units = 0
    if rest:
        unnamed_units = _share_out_fleet(groups, settings.fleet_size or 0, tracked, whole)
    elif not totals[[bool(name) for name in names], tally.EXPOSURE].any() and any(names):
        why = (
            "A component has no exposure of its own" if label == "component" else f"No exposure was reported by {label}"
        )
        _set_against(groups, whole, label, why)
    if label == "unit":
        _compare_units(groups, *bursts(owners, ints(failed["first"]), floats(failed["n"]), burst), unnamed_units)
    elif totals[:, tally.DOWN_HOURS].sum() > whole[tally.DOWN_HOURS] * (1 + 1e-9):
        groups.notes.append(OVERLAP.format(label))
    return groups


OVERLAP = "Time in which one unit was down for more than one {} counts for each of them, and once in the total."


def _check_count(count: int, label: str) -> None:
    if count > MOST_GROUPS:
        raise TooLargeError(f"that is over {MOST_GROUPS:,} {label}s; take a shorter range, or one release")


def _set_against(groups: Groups, whole: Floats, label: str, why: str) -> None:
    groups.whole = whole
    groups.totals[:, [tally.UP_HOURS, tally.EXPOSURE, tally.REPORTED]] = 0
    if label == "unit":
        groups.uncompared = "the exposure of each unit is not known"
    groups.notes.append(
        f"{why}, so each {label} is set against the exposure of the whole. Its λ/λF and budget used are its part of "
        "the total's, and its availability is what the total's would be with its outages alone."
    )


def _share_out_fleet(groups: Groups, fleet_size: int, tracked: Scope, whole: Floats) -> int:
    """Each named unit of a fixed fleet is up whenever it is not down, and the first row, "", has the rest.

    Returns how many units that rest stands for.
    """
    totals, named = groups.totals, len(groups.names) - 1
    if named > fleet_size:
        _set_against(groups, whole, "unit", f"{named:,} units are named in a fleet of {fleet_size:,}")
        return 0
    hours = max(tracked.end - tracked.start, 0) / HOUR
    up = np.maximum(hours - totals[:, tally.DOWN_HOURS], 0)
    up[0] = max(hours * (fleet_size - named) - totals[0, tally.DOWN_HOURS], 0)
    totals[:, tally.UP_HOURS] = totals[:, tally.EXPOSURE] = up
    totals[:, tally.REPORTED] = hours > 0
    totals[0, tally.REPORTED] *= named < fleet_size
    if named and named < fleet_size:
        groups.notes.append(
            f"The row without a name has the rest of the fleet: {fleet_size - named:,} of its {fleet_size:,} units."
        )
    return fleet_size - named


def _compare_units(groups: Groups, burst_units: Ints, burst_sizes: Floats, unnamed_units: int) -> None:
    """Failures and reports that name no unit take no part, but the units of a fixed fleet that never failed do."""
    if groups.whole is not None:
        return
    exposure, count = groups.totals[:, tally.EXPOSURE], len(groups.names)
    own = exposure * np.array([bool(name) for name in groups.names])
    unnamed = np.full(min(unnamed_units, MOST_GROUPS), exposure[:1].sum() / max(min(unnamed_units, MOST_GROUPS), 1))
    pool = np.append(own, unnamed)
    if np.count_nonzero(pool) < 2:
        groups.uncompared = "there are not two units with exposure to compare"
        return
    owners = burst_units
    if len(unnamed):
        # Failures that name no unit may be those of the unnamed units, and are dealt out among them in turn.
        owners = np.where(burst_units == 0, count + np.arange(len(burst_units)) % len(unnamed), burst_units)
    rate = quotient(burst_sizes[pool[owners] > 0].sum(), pool.sum())
    groups.expected = np.where(own > 0, own * rate, np.nan)
    groups.worse = worse_than_chance(pool, owners, burst_sizes)[:count]
    groups.uncompared = "it has no name, or no exposure of its own"

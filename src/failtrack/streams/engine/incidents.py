"""Apply replacements, restores and retractions to failures."""

import pyarrow as pa
import pyarrow.compute as pc

from failtrack.store.rows import DETAILS
from failtrack.times import NEVER

IDENTITY = ["system", "id"]


def identities(rows: pa.Table, column: str = "id") -> pa.Table:
    """The distinct (system, id) pairs, taking the id from `column`."""
    return pa.table([rows["system"], rows[column]], names=IDENTITY).group_by(IDENTITY).aggregate([])


def of_type(rows: pa.Table, *types: str) -> pa.Table:
    return rows.filter(pc.is_in(rows["type"], pa.array(types)))


def without(rows: pa.Table, keys: pa.Table) -> pa.Table:
    """The rows whose identity is not among the keys."""
    return rows.join(keys, IDENTITY, join_type="left anti") if rows.num_rows and keys.num_rows else rows


def latest(incidents: pa.Table) -> pa.Table:
    """Of the events with one identity, the one that came last."""
    versions = incidents.group_by(IDENTITY).aggregate([("version", "max")])["version_max"]
    return incidents.filter(pc.is_in(incidents["version"], versions))


def links(incidents: pa.Table) -> pa.Table:
    """Rows for the `links` table: first one that cancels each link ever made, then those that hold."""
    columns = ["system", "target", "id", "type", "time"]
    every = of_type(incidents, "restore", "retract").select(columns)
    if not every.num_rows:
        return every
    cancelled = every.set_column(columns.index("type"), "type", pa.repeat("", every.num_rows))
    return pa.concat_tables([cancelled, of_type(latest(incidents), "restore", "retract").select(columns)])


def resolve(incidents: pa.Table, linked: pa.Table) -> pa.Table:
    """The failures among `incidents` that hold, as rows for the `failures` table.

    `linked` has the links to those failures, and to their restores.
    """
    retracted = identities(of_type(linked, "retract"), "target")
    failures = without(of_type(latest(incidents), "failure"), retracted)
    restored = failures["restored_at"]
    restores = without(of_type(linked, "restore"), retracted)
    if restores.num_rows:
        earliest = restores.group_by(["system", "target"]).aggregate([("time", "min")])
        failures = failures.join(earliest, IDENTITY, ["system", "target"])
        restored = pc.coalesce(failures["time_min"], failures["restored_at"])
    time, down = failures["time"], pc.equal(failures["down"], 1)
    end = pc.coalesce(restored, pc.if_else(down, NEVER, time))
    return pa.table(
        {name: failures[name] for name in (*IDENTITY, "time", "release", "unit", "count", *DETAILS)}
        | {
            "until": pc.max_element_wise(end, time),
            "outage": pc.or_(down, pc.is_valid(restored)).cast(pa.uint8()),
            "early_restore": pc.less(end, time).cast(pa.uint8()),
            "live": pa.repeat(pa.scalar(1, pa.uint8()), failures.num_rows),
        }
    )

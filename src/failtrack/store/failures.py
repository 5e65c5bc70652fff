"""The `links` and `failures` tables: the log's incidents, indexed by their target and by time."""

from collections.abc import Sequence

import pyarrow as pa

from failtrack.store.connection import IN_KEYS, among
from failtrack.store.tables import Scope
from failtrack.store.versions import VersionedTable
from failtrack.times import NEVER


class Links(VersionedTable):
    """Restores and retractions by their `target`. `type` is "" once the event points elsewhere."""

    name = "links"

    def to(self, keys: pa.Table) -> pa.Table:
        return self._connection.query(
            f"SELECT system, target, id, type, time FROM links FINAL WHERE (system, target) {IN_KEYS}", keys
        )


class Failures(VersionedTable):
    """Failures with their restores and retractions applied. A row with `live` = 0 no longer holds.

    `until` is the end of the outage: NEVER while it is open, and `time` for a failure without one.
    In each query, no closed outage lasts longer than `longest`.
    """

    name = "failures"

    def touching(self, scope: Scope, longest: int) -> pa.Table:
        """The failures in the scope, and the earlier ones whose outage reaches it."""
        return self._connection.query(
            "SELECT system, release, unit, time, until, count, outage, early_restore FROM failures FINAL "
            f"WHERE {_touching(scope, longest)}"
        )

    def identified_by(self, keys: pa.Table, scope: Scope, longest: int) -> pa.Table:
        """The table's key for each failure in the scope that has one of these identities."""
        return self._connection.query(
            "SELECT system, until, id, time FROM failures FINAL "
            f"WHERE {_touching(scope, longest)} AND (system, id) {IN_KEYS}",
            keys,
        )

    def counts(self, scope: Scope) -> pa.Table:
        """About how many failures end in the scope, as `system` and `n`."""
        return self._connection.query(
            f"SELECT system, toInt64(count()) AS n FROM failures WHERE {among(scope.systems)} "
            f"AND until >= {scope.start} AND until < {scope.end} GROUP BY system"
        )

    def after(self, systems: Sequence[str], version: int) -> pa.Table:
        """What each system's rows past `version` cover: `system`, `first`, `last` and the `longest`."""
        return self._connection.query(
            "SELECT system, min(time) AS first, max(until) AS last, "
            f"max(if(until = {NEVER}, 0, until - time)) AS longest "
            f"FROM failures WHERE {among(systems)} AND version > {version} GROUP BY system"
        )


def _touching(scope: Scope, longest: int) -> str:
    return (
        f"{among(scope.systems)} AND until >= {scope.start} AND time < {scope.end} "
        f"AND (until < {scope.end + longest} OR until = {NEVER}) AND live = 1"
    )

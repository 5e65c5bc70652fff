"""Finding single failures in the `failures` table, a few rows at a time, for someone who wants to correct one."""

import pyarrow as pa

from failtrack.store.connections.protocol import Connection, among, literal
from failtrack.store.rows import Scope
from failtrack.times import NEVER

_SEARCHED = ("id", "release", "unit", "severity", "component", "operation", "cause", "message")


class FailureSearch:
    """Finds the failures of one release, or of all, that have `text` in their id, labels or message.

    Those in maintenance are included, and all are ordered by when they really began.
    Each method returns how many match, and `most` of them from `offset` on. Past the end, that is the last few.
    """

    def __init__(self, connection: Connection, release: str | None, text: str, offset: int, most: int) -> None:
        self._connection, self._offset, self._most = connection, offset, most
        self._conditions = ["live > 0"]
        if release is not None:
            self._conditions.append(f"release = {literal(release)}")
        if text:
            found = (f"position(lowerUTF8({name}), lowerUTF8({literal(text)})) > 0" for name in _SEARCHED)
            self._conditions.append(f"({' OR '.join(found)})")

    def latest(self, scope: Scope, longest: int) -> tuple[int, pa.Table]:
        """Those in the scope, the newest first. No closed outage lasts longer than `longest`."""
        ends = f"until >= {scope.start} AND (until < {scope.end + longest} OR until = {NEVER})"
        within = f"{among(scope.systems)} AND time >= {scope.start} AND time - delay < {scope.end} AND {ends}"
        return self._find(within, "time - delay DESC")

    def still_open(self, system: str) -> tuple[int, pa.Table]:
        """Those whose outage has not ended, the oldest first."""
        return self._find(f"{among([system])} AND until = {NEVER}", "time - delay")

    def _find(self, where: str, order: str) -> tuple[int, pa.Table]:
        source = f"failures FINAL WHERE {' AND '.join([where, *self._conditions])}"
        count: int = sum(self._connection.query(f"SELECT toInt64(count()) AS n FROM {source}")["n"].to_pylist())
        offset = self._offset if self._offset < count else max(count - 1, 0) // self._most * self._most
        rows = self._connection.query(
            "SELECT id, time, delay, live, until, outage, release, unit, count, severity, component, operation, cause, "
            f"substringUTF8(message, 1, 300) AS excerpt FROM {source} ORDER BY {order}, id LIMIT {offset}, {self._most}"
        )
        return count, rows.rename_columns({"excerpt": "message"})

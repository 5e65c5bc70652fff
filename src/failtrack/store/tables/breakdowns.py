"""Failures, outages and in-service time of one series, broken down by a label such as the unit."""

from collections.abc import Collection
from typing import Any

import pyarrow as pa

from failtrack.store.connections.protocol import Connection, among, literal
from failtrack.store.rows import Scope
from failtrack.store.tables.failures import LABELS, _of, _touching, _within
from failtrack.store.tables.log import _ending_in, _holding


class Breakdowns:
    """The queries of a report. Each takes a release, or None for the whole system, and a `label` among LABELS.

    `longest` is the length of the system's longest closed outage or, for reports, of its longest report.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def failures(self, scope: Scope, longest: int, release: str | None, label: str, step: int) -> pa.Table:
        """The failures `n` for each `name` and each step of time, with the time of the `first` of them."""
        return self._connection.query(
            f"SELECT {_column(label)} AS name, min(time) AS first, sum(count) AS n FROM failures FINAL "
            f"WHERE {_within(scope, longest, release)} GROUP BY name, intDiv(time - {scope.start}, {step})"
        )

    def outages(self, scope: Scope, longest: int, release: str | None, label: str) -> pa.Table:
        """The `name`, `unit`, `time` and `until` of each failure whose outage touches the scope."""
        return self._connection.query(
            f"SELECT toString({_column(label)}) AS name, unit, time, until FROM failures FINAL "
            f"WHERE {_touching(scope, longest)} AND {_of(release)} AND outage = 1"
        )

    def described(
        self, scope: Scope, longest: int, release: str | None, times: Collection[int], units: Collection[str]
    ) -> list[dict[str, Any]]:
        """The labels and message of the longest outage that began at each of these times on each of these units."""
        rows: list[dict[str, Any]] = self._connection.query(
            "SELECT time, unit, release, severity, component, cause, substringUTF8(message, 1, 300) AS message "
            f"FROM failures FINAL WHERE {_within(scope, longest, release)} AND outage = 1 "
            f"AND time IN ({', '.join(map(str, times))}) AND unit IN ({', '.join(map(literal, units))}) "
            "ORDER BY until DESC, id LIMIT 1 BY time, unit"
        ).to_pylist()
        return rows

    def service(self, scope: Scope, longest: int, release: str | None, label: str) -> pa.Table:
        """The hours `up` and the volume `served` of each `name`. A report counts for its part inside the scope."""
        inside = f"least(time, toInt64({scope.end})) - greatest(start, toInt64({scope.start}))"
        return self._connection.query(
            f"SELECT {_column(label)} AS name, sum(hours * (if(time = start, 1, ({inside}) / (time - start)) AS part)) "
            "AS up, sum(ifNull(volume, 0) * part) AS served FROM events FINAL "
            f"WHERE {_ending_in(Scope(scope.systems, scope.start, scope.end + longest))} AND start < {scope.end} "
            f"AND (time > {scope.start} OR start = time) AND {_of(release)} AND {_holding(among(scope.systems))} "
            "GROUP BY name"
        )


def _column(label: str) -> str:
    if label not in LABELS:
        raise ValueError(f"{label!r} is not a label")
    return label

"""Removing rows from the disk. Everything else in the store only ever adds rows."""

import time
from collections.abc import Callable, Mapping

from failtrack.errors import StoreError
from failtrack.store.connections.protocol import Connection

_PATIENCE_SECONDS = 6 * 3600


def remove_rows(connection: Connection, conditions: Mapping[str, str], carry_on: Callable[[], None]) -> None:
    """Remove the rows of each table that meet its condition, and wait until they are gone. It is safe to repeat.

    ClickHouse rewrites the parts in the background. `carry_on` is called while waiting, and raises to stop waiting.
    """

    def remaining(tables: Mapping[str, str]) -> dict[str, str]:
        return {
            t: own for t, own in tables.items() if connection.query(f"SELECT 1 FROM {t} WHERE {own} LIMIT 1").num_rows
        }

    waiting, began = remaining(conditions), time.monotonic()
    for table, condition in waiting.items():
        connection.execute(f"ALTER TABLE {table} DELETE WHERE {condition}")
    while waiting := remaining(waiting):
        carry_on()
        if (waited := time.monotonic() - began) > _PATIENCE_SECONDS:
            raise StoreError(f"ClickHouse has not removed the rows of {', '.join(waiting)}; see system.mutations")
        time.sleep(min(0.02 + waited / 10, 2))

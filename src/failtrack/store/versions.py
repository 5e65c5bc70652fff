"""Row versions. Of two rows with one key, the higher version holds."""

import threading

import numpy as np
import pyarrow as pa

from failtrack.store.connection import Connection

_EPOCH_BITS = 36


class Versions:
    """Hands out increasing versions: an epoch claimed from the store, then a counter.

    A writer that claims later outranks all that earlier writers still write, whatever their clocks say.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._lock = threading.Lock()
        self._next = self._end = 0

    def take(self, count: int = 1) -> int:
        """The first of `count` consecutive versions."""
        with self._lock:
            if self._next + count > self._end:
                self._claim()
            self._next += count
            return self._next - count

    def stamp(self, rows: pa.Table) -> pa.Table:
        """The rows with a `version` that increases from each to the next."""
        return rows.append_column("version", [self.take(rows.num_rows) + np.arange(rows.num_rows)])

    def _claim(self) -> None:
        latest = self._connection.query("SELECT epoch FROM epochs ORDER BY epoch DESC LIMIT 1")
        epoch = max(latest["epoch"].to_pylist(), default=0) + 1
        self._connection.insert("epochs", pa.table({"epoch": [epoch]}))
        self._next, self._end = epoch << _EPOCH_BITS, (epoch + 1) << _EPOCH_BITS


class VersionedTable:
    """A table whose rows replace each other."""

    name: str

    def __init__(self, connection: Connection, versions: Versions) -> None:
        self._connection = connection
        self._versions = versions

    def write(self, rows: pa.Table) -> None:
        """Store the rows durably. Each replaces any earlier row with its key, in `rows` or in the table."""
        if rows.num_rows:
            self._connection.insert(self.name, self._versions.stamp(rows))

"""Row versions. Of two rows with one key, the higher version holds."""

import threading
from collections.abc import Collection

import numpy as np
import pyarrow as pa

from failtrack.errors import FencedError
from failtrack.store.connections.protocol import Connection

_EPOCH_BITS = 36
_REBUILD = -1
"""The partition that a rebuild claims. It fences every writer."""


class Versions:
    """Hands out increasing versions: an epoch claimed from the store, then a counter.

    A writer that claims later outranks all that earlier writers still write, whatever their clocks say.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._lock = threading.Lock()
        self._next = self._end = 0
        self.fence: str | None = None
        """After `claim`, the SQL condition that no later writer has claimed any of the partitions."""

    def claim(self, partitions: Collection[int]) -> None:
        """Become the one writer of the results for some Kafka partitions."""
        epoch = self._new_epoch(partitions)
        listed = ", ".join(map(str, [_REBUILD, *partitions]))
        self.fence = f"(SELECT max(epoch) FROM epochs WHERE part IN ({listed})) = {epoch}"
        self._connection.await_fenced_inserts()

    def check(self) -> None:
        """Raises FencedError if results have been, or will be, turned away."""
        if self.fence and not self._connection.query(f"SELECT {self.fence} AS held")["held"][0].as_py():
            raise FencedError("another worker or a rebuild has claimed these partitions")

    def distrust_results(self) -> None:
        """Fence every writer, and make all checkpoints so far count for nothing."""
        with self._lock:
            self._new_epoch([_REBUILD])

    def outrank(self, tables: Collection[str]) -> None:
        """Go on from above every version in the tables, even if the record of epochs was lost."""
        tops = (self._connection.query(f"SELECT max(version) AS top FROM {name}")["top"][0].as_py() for name in tables)
        epoch = max(max(tops) >> _EPOCH_BITS, self._latest("1"))
        self._connection.insert("epochs", pa.table({"part": [0], "epoch": [epoch]}))

    def trusted_from(self) -> int:
        """The first version since the last rebuild."""
        return self._latest(f"part = {_REBUILD}") << _EPOCH_BITS

    def take(self, count: int = 1) -> int:
        """The first of `count` consecutive versions."""
        with self._lock:
            if self._next + count > self._end:
                if self.fence:
                    raise FencedError("this claim has used up its versions")
                self._new_epoch([0])
            self._next += count
            return self._next - count

    def stamp(self, rows: pa.Table) -> pa.Table:
        """The rows with a `version` that increases from each to the next."""
        return rows.append_column("version", [self.take(rows.num_rows) + np.arange(rows.num_rows)])

    def _new_epoch(self, partitions: Collection[int]) -> int:
        epoch = self._latest("1") + 1
        self._connection.insert("epochs", pa.table({"part": list(partitions), "epoch": [epoch] * len(partitions)}))
        self._next, self._end = epoch << _EPOCH_BITS, (epoch + 1) << _EPOCH_BITS
        return epoch

    def _latest(self, where: str) -> int:
        return max(self._connection.query(f"SELECT epoch FROM epochs WHERE {where}")["epoch"].to_pylist(), default=0)


class VersionedTable:
    """A table of results, whose rows replace each other."""

    name: str

    def __init__(self, connection: Connection, versions: Versions) -> None:
        self._connection = connection
        self._versions = versions

    def write(self, rows: pa.Table) -> pa.Table:
        """Store the rows durably, and return them with their `version`.

        Each replaces any earlier row with its key, in `rows` or in the table.
        """
        if rows.num_rows:
            rows = self._versions.stamp(rows)
            # Low versions alone would not stop a deposed writer from adding keys that its successor never writes.
            self._connection.insert(self.name, rows, self._versions.fence)
        return rows

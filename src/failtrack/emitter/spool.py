"""Events waiting to be sent, in an SQLite file that several processes may share."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path

from failtrack.emitter.locks import no_fork

_BATCH_BYTES = 1 << 20


class Spool:
    """Holds up to `size` bytes of events, dropping the oldest beyond that. Without a path, it is in memory.

    An event's key is the number of bytes ever spooled, itself included. The size of any run of events is then the
    difference of two keys, and needs no scan.
    """

    def __init__(self, path: Path | None, size: int) -> None:
        self._path = path
        self._size = size
        with no_fork:
            self._memory = sqlite3.connect(":memory:", check_same_thread=False)
            if path is not None and not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.touch(0o600)

    def add(self, lines: Sequence[bytes]) -> int:
        """Append events, and return how many old events were dropped to make room."""
        with self._open() as file:
            file.execute("BEGIN IMMEDIATE")
            (end,) = file.execute("SELECT coalesce(max(seq), 0) FROM sqlite_sequence").fetchone()
            rows = [(end := end + len(line), line) for line in lines]
            file.executemany("INSERT INTO events VALUES (?, ?)", rows)
            return file.execute("DELETE FROM events WHERE key <= ?", [end - self._size]).rowcount

    def oldest(self) -> tuple[int, list[bytes]]:
        """Return the key to pass to `remove` once they are sent, and about a megabyte of the oldest events."""
        with self._open() as file:
            rows = file.execute(
                "SELECT key, line FROM events WHERE key <= (SELECT min(key) FROM events) + ? ORDER BY key",
                [_BATCH_BYTES],
            ).fetchall()
        return rows[-1][0] if rows else 0, [line for _, line in rows]

    def remove(self, key: int) -> None:
        with self._open() as file:
            file.execute("DELETE FROM events WHERE key <= ?", [key])

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        """SQLite's connections and locks must not cross a fork, so each use opens the file anew."""
        with (
            no_fork,
            nullcontext(self._memory) if self._path is None else closing(sqlite3.connect(self._path)) as file,
            file,
        ):
            file.execute("CREATE TABLE IF NOT EXISTS events (key INTEGER PRIMARY KEY AUTOINCREMENT, line BLOB)")
            yield file

"""What the store needs from a ClickHouse, in process or remote."""

from collections.abc import Iterable, Iterator
from typing import Protocol

import pyarrow as pa


class Connection(Protocol):
    """Safe to share between threads. Every method blocks, and raises StoreError when ClickHouse fails."""

    modern: bool
    """Whether ClickHouse has LowCardinality, codecs and the fsync settings. Version 18.16 does not."""

    def execute(self, sql: str) -> None: ...

    def query(self, sql: str, keys: pa.Table | None = None) -> pa.Table:
        """The whole result. `keys`, with the columns `system` and `id`, is visible as the table `keys`."""

    def stream(self, sql: str) -> Iterator[pa.Table]:
        """The result in pieces of bounded size. Other calls may be made between them."""

    def insert(self, table: str, rows: pa.Table) -> None:
        """Returns once the rows are stored."""

    def close(self) -> None: ...


_PLAIN = frozenset(b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_.")
_ESCAPES = [chr(byte) if byte in _PLAIN else f"\\x{byte:02x}" for byte in range(256)]


def literal(text: str) -> str:
    """A string literal. Anything but letters and digits goes as a hex escape, so text stays text."""
    return "'" + "".join(_ESCAPES[byte] for byte in text.encode(errors="replace")) + "'"


def among(systems: Iterable[str] | None) -> str:
    """The condition that a row belongs to one of `systems`. None stands for all."""
    if systems is None:
        return "1"
    names = ", ".join(map(literal, systems))
    return f"system IN ({names})" if names else "0"


IN_KEYS = "IN (SELECT system, id FROM keys)"

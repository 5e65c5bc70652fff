"""The `bookmarks` table: how far work that trails the pages has come, so that it need not start over."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields

import pyarrow as pa

from failtrack.store.connections.protocol import among, literal
from failtrack.store.versions import VersionedTable


@dataclass(frozen=True)
class Bookmark:
    page: int
    stamp: str
    """Identifies the settings and the pages before `page`. The bookmark holds only while they are the same."""
    saved_at: int
    state: str = ""


class Bookmarks(VersionedTable):
    name = "bookmarks"

    def save(self, kind: str, bookmarks: Mapping[str, Bookmark]) -> None:
        self.write(pa.Table.from_pylist([{"kind": kind, "system": s, **vars(mark)} for s, mark in bookmarks.items()]))

    def load(self, kind: str, systems: Iterable[str] | None = None) -> dict[str, Bookmark]:
        columns = ", ".join(field.name for field in fields(Bookmark))
        rows = self._connection.query(
            f"SELECT system, {columns} FROM bookmarks FINAL WHERE kind = {literal(kind)} AND {among(systems)}"
        )
        return {row.pop("system"): Bookmark(**row) for row in rows.to_pylist()}

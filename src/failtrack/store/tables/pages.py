"""The `pages` table: each series' buckets, about a day to a row, with the row's tally."""

from collections.abc import Collection, Iterable

import pyarrow as pa

from failtrack.store.connections.protocol import among, literal
from failtrack.store.rows import TALLY_FIELDS, Series
from failtrack.store.versions import VersionedTable
from failtrack.times import NEVER

_KEY = "system, whole, release, page"


class Pages(VersionedTable):
    """A page holds runs of equal buckets, from bucket `first` up to `last`. An emptied page has none.

    `runs` has, for each run, its start, its end and its BUCKET_FIELDS as little-endian doubles. As arrays they
    would cost the server's driver a Python object for each number.
    """

    name = "pages"

    def tallies(self, systems: Iterable[str] | None) -> pa.Table:
        """Every page of the systems, without its runs."""
        return self._connection.query(
            f"SELECT {_KEY}, first, last, version, {', '.join(TALLY_FIELDS)} FROM pages FINAL "
            f"WHERE {among(systems)} AND last > first"
        )

    def runs(self, systems: Iterable[str], pages: Collection[int]) -> pa.Table:
        """The runs in these pages of the systems."""
        return self._connection.query(
            f"SELECT {_KEY}, runs FROM pages FINAL WHERE {among(systems)} AND page IN ({', '.join(map(str, pages))})"
        )

    def runs_of(self, series: Series, first_page: int = -NEVER) -> pa.Table:
        own = "whole = 1" if series[1] is None else f"whole = 0 AND release = {literal(series[1])}"
        return self._connection.query(
            f"SELECT {_KEY}, runs FROM pages FINAL WHERE {among(series[:1])} AND {own} AND page >= {first_page}"
        )

    def runs_from(self, systems: Iterable[str], page: int, *, releases: bool = True) -> pa.Table:
        """The runs in this page and all later ones, of the whole systems and perhaps of their releases."""
        return self._connection.query(
            f"SELECT {_KEY}, runs FROM pages FINAL WHERE {among(systems)} AND page >= {page} "
            f"AND whole >= {int(not releases)}"
        )

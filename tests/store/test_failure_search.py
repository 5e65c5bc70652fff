"""Finding single failures, on each kind of connection."""

import pyarrow as pa

from failtrack.store.rows import Scope
from failtrack.store.store import Store
from failtrack.store.tables.failure_search import FailureSearch
from failtrack.times import NEVER
from tests.store.test_contract import AWKWARD, connection  # noqa: F401


def test_failures_are_found_by_any_text_and_come_a_page_at_a_time(connection):  # noqa: F811
    messages = {3: "x" * 400 + "Ölleck", 4: AWKWARD}
    rows = [
        {"system": "shop", "id": f"f{n}", "time": n, "until": NEVER if n % 2 else n, "release": str(n // 4)}
        | {"count": 1, "message": messages.get(n, ""), "live": int(n != 7)}
        for n in range(8)
    ]
    Store(connection).failures.write(pa.Table.from_pylist(rows))

    def found(text="", offset=0, release=None, open=False):
        search = FailureSearch(connection, release, text, offset, 2)
        count, page = search.still_open("shop") if open else search.latest(Scope(["shop"], -NEVER, 100), 0)
        return count, page["id"].to_pylist()

    assert [found(offset=n) for n in (0, 2, 10**30)] == [(7, ["f6", "f5"]), (7, ["f4", "f3"]), (7, ["f0"])]
    assert [found(open=True), found(open=True, release="1")] == [(3, ["f1", "f3"]), (1, ["f5"])]
    assert [found(text) for text in ("öLL", AWKWARD, "F2", "_")] == [(1, ["f3"]), (1, ["f4"]), (1, ["f2"]), (0, [])]

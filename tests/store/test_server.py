"""Columns on their way to a ClickHouse server and back."""

import math
from datetime import date

import pyarrow as pa
import pytest

from failtrack.errors import StoreError
from failtrack.servers import ClickHouseSettings
from failtrack.store.connections.server import ServerConnection
from tests.support.cluster import unique_name

# A string's length takes one more byte at 2^7, 2^14 and 2^21.
TEXTS = ["", "ü\0\n", *("x" * (2**bits + more) for bits in (7, 14, 21) for more in (-1, 0))]
COLUMNS = {
    "String": pa.array(TEXTS),
    "Nullable(String)": pa.array([None, "", "a", None, "b" * 200, "c", None, "d"]),
    "Int64": pa.array([-(2**63), 2**63 - 1, 0, 1, -1, 2, 3, 4]),
    "UInt64": pa.array([2**64 - 1, *range(7)], pa.uint64()),
    "UInt8": pa.array([255, *range(7)], pa.uint8()),
    "Nullable(Int64)": pa.array([1, None, 0, None, None, 5, 6, None]),
    "Nullable(Float64)": pa.array([0.1, None, math.inf, -math.inf, 5e-324, None, 0, 1e308]),
    "Array(Int64)": pa.array([[1], [], [2, 3], [], [], [4], [5, 6, 7], []]),
    "Array(String)": pa.array([["a"], [], ["", "b"], [], [], ["c"], [], []]),
}


@pytest.fixture
def connection(clickhouse):
    connection = ServerConnection(ClickHouseSettings(f"{clickhouse.address}/{unique_name()}"))
    yield connection
    connection.close()


@pytest.mark.parametrize("fence", [None, "1"])
def test_every_type_comes_back_as_it_went_in(connection, fence):
    whole = pa.table({f"c{n}": column for n, column in enumerate(COLUMNS.values())})
    columns = ", ".join(f"c{n} {kind}" for n, kind in enumerate(COLUMNS))
    connection.execute(f"CREATE TABLE t ({columns}, n Int64) ENGINE = MergeTree() ORDER BY n")
    assert connection.query("SELECT * FROM t").drop_columns("n") == whole[:0]
    # Slices begin inside their buffers, and a table of several has several chunks.
    parts = [whole[3:], pa.concat_tables([whole[1:2], whole[:3]]), whole[3:5]]
    for n, part in enumerate(parts):
        connection.insert("t", part.append_column("n", [range(10 * n, 10 * n + len(part))]), fence)
    assert connection.query("SELECT * FROM t ORDER BY n").drop_columns("n") == pa.concat_tables(parts)


def test_values_take_the_type_of_their_column_or_are_refused(connection):
    connection.execute("CREATE TABLE t (small UInt8, real Float64, text String) ENGINE = MergeTree() ORDER BY small")
    connection.insert("t", pa.table({"small": [True], "real": [2**60 + 1], "text": [b"\xff"]}))
    for wrong in ([256], [1, None], ["one"]):
        with pytest.raises(StoreError, match="column small"):
            connection.insert("t", pa.table({"small": wrong}))
    rows = connection.query("SELECT small, real, hex(text) AS text FROM t").to_pylist()
    assert rows == [{"small": 1, "real": 2.0**60, "text": "FF"}]


def test_an_expression_may_have_a_type_that_no_table_has(connection):
    rows = connection.query("SELECT toDate('2026-03-01') AS day, NULL AS nothing, 'after' AS text").to_pylist()
    assert rows == [{"day": date(2026, 3, 1), "nothing": None, "text": "after"}]


def test_a_long_result_comes_whole_or_in_bounded_pieces(connection):
    sql = "SELECT toString(number) AS text FROM system.numbers LIMIT 150000"
    expected, pieces = list(map(str, range(150_000))), list(connection.stream(sql))
    assert connection.query(sql)["text"].to_pylist() == pa.concat_tables(pieces)["text"].to_pylist() == expected
    assert max(map(len, pieces)) <= 20_000
    assert list(connection.stream("SELECT 1 WHERE 0")) == []


def test_a_stream_that_is_left_unread_spoils_nothing(connection):
    pieces = connection.stream("SELECT number FROM system.numbers LIMIT 1000000")
    next(pieces)
    pieces.close()
    assert connection.query("SELECT 1 AS one").to_pylist() == [{"one": 1}]


def test_an_empty_set_of_keys_matches_nothing(connection):
    keys = pa.table({"system": ["a"], "id": ["b"]})[:0]
    assert connection.query("SELECT system, id FROM keys", keys) == keys


def test_the_first_query_after_the_server_restarts_succeeds(connection, clickhouse):
    connection.query("SELECT 1")
    clickhouse.stop()
    clickhouse.start()
    assert connection.query("SELECT 1 AS one").to_pylist() == [{"one": 1}]

"""The connection to a ClickHouse server, over clickhouse-driver."""

import queue
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

import pyarrow as pa
from clickhouse_driver import Client, errors
from clickhouse_driver.util.helpers import parse_url

from failtrack.errors import StoreError
from failtrack.servers import ClickHouseSettings
from failtrack.store.connections.protocol import SETTINGS, literal, without_blanks

_STREAM_ROWS = 20_000
_LANDING_SECONDS = 5
_FENCED = "/* failtrack fenced */"
_TYPES = {
    "String": pa.string(),
    "Int64": pa.int64(),
    "UInt64": pa.uint64(),
    "UInt32": pa.uint32(),
    "UInt8": pa.uint8(),
    "Float64": pa.float64(),
    "Array(Int64)": pa.list_(pa.int64()),
}
_NAMES = {kind: name for name, kind in _TYPES.items()} | {pa.binary(): "String"}


class ServerConnection:
    """A `Connection` that creates its database if that is missing, and reconnects when it is next used."""

    def __init__(self, settings: ClickHouseSettings) -> None:
        self._settings = settings
        self._host, options = parse_url(settings.url)
        given = {"user": settings.username, "password": settings.password, "ca_certs": settings.ca_file}
        self._options = {"connect_timeout": 5} | options | {name: value for name, value in given.items() if value}
        self._options["settings"] = options.get("settings", {}) | {"strings_as_bytes": True}
        self._idle: queue.SimpleQueue[Client] = queue.SimpleQueue()
        self._options["database"] = "system"
        known = set(self.query("SELECT name FROM settings")["name"].to_pylist())
        database = settings.database
        if not self.query(f"SELECT name FROM databases WHERE name = {literal(database)}").num_rows:
            self.execute(f"CREATE DATABASE IF NOT EXISTS `{database}`")
        self.close()
        usual = {name: value for name, value in SETTINGS.items() if name in known}
        self._options |= {"database": database, "settings": usual | self._options["settings"]}

    def execute(self, sql: str) -> None:
        with self._client() as client:
            client.execute(sql)

    def query(self, sql: str, keys: pa.Table | None = None) -> pa.Table:
        tables = None if keys is None else [_external("keys", keys)]
        with self._client() as client:
            columns, types = client.execute(sql, with_column_types=True, columnar=True, external_tables=tables)
        return _table(columns or [()] * len(types), types)

    def stream(self, sql: str) -> Iterator[pa.Table]:
        with self._client() as client:
            rows = client.execute_iter(sql, with_column_types=True)
            types: list[tuple[str, str]] = next(rows, [])
            while piece := list(islice(rows, _STREAM_ROWS)):
                yield _table(list(zip(*piece, strict=True)), types)

    def insert(self, table: str, rows: pa.Table, fence: str | None = None) -> None:
        if not rows.num_rows:
            return
        rows = without_blanks(rows)
        into = f"INSERT INTO {table} ({', '.join(rows.column_names)})"
        with self._client() as client:
            if fence is None:
                client.execute(f"{into} VALUES", list(map(_values, rows.columns)), columnar=True)
            else:
                # The server tests the fence once it has all the rows, so a pause on our side cannot get between.
                sql = f"{into} SELECT * FROM incoming WHERE {fence} {_FENCED}"
                client.execute(sql, external_tables=[_external("incoming", rows)])

    def await_fenced_inserts(self) -> None:
        # One that stays longer is waiting for a paused client's rows, and has its fence still ahead of it.
        sql = f"SELECT query_id FROM system.processes WHERE query LIKE {literal(f'INSERT%{_FENCED}%')}"
        deadline = time.monotonic() + _LANDING_SECONDS
        running = set(self.query(sql)["query_id"].to_pylist())
        while running and time.monotonic() < deadline:
            time.sleep(0.02)
            running &= set(self.query(sql)["query_id"].to_pylist())

    def close(self) -> None:
        with suppress(queue.Empty):
            while True:
                self._idle.get_nowait().disconnect()

    @contextmanager
    def _client(self) -> Iterator[Client]:
        try:
            client = self._idle.get_nowait()
        except queue.Empty:
            client = Client(self._host, **self._options)
        try:
            yield client
        except BaseException as error:
            client.disconnect()
            if isinstance(error, errors.Error | OSError | EOFError):
                cause = " ".join(str(error).partition("Stack trace")[0].split())[:600]
                raise StoreError(f"ClickHouse at {self._settings.place} failed: {cause}") from None
            raise
        self._idle.put(client)


def _table(columns: Sequence[Sequence[Any]], types: Sequence[tuple[str, str]]) -> pa.Table:
    arrays = {}
    for column, (name, kind) in zip(columns, types, strict=True):
        while kind.startswith(("Nullable(", "LowCardinality(")):
            kind = kind.partition("(")[2][:-1]
        arrays[name] = (
            pa.array(column, pa.binary()).view(pa.string()) if kind == "String" else pa.array(column, _TYPES.get(kind))
        )
    return pa.table(arrays)


def _external(name: str, rows: pa.Table) -> dict[str, Any]:
    structure = [
        (title, f"Nullable({_NAMES[column.type]})" if column.null_count else _NAMES[column.type])
        for title, column in zip(rows.column_names, rows.columns, strict=True)
    ]
    return {"name": name, "structure": structure, "data": list(zip(*map(_values, rows.columns), strict=True))}


def _values(column: pa.ChunkedArray) -> list[Any]:
    """As `to_pylist`, which is many times slower."""
    array = column.combine_chunks()
    array = array.view(pa.binary()) if array.type == pa.string() else array
    values: list[Any] = array.to_pylist() if array.null_count else array.to_numpy(zero_copy_only=False).tolist()
    return values

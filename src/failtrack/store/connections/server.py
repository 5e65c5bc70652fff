"""The connection to a ClickHouse server, over clickhouse-driver."""

import queue
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import pyarrow as pa
from clickhouse_driver import errors
from clickhouse_driver.util.helpers import parse_url

from failtrack.errors import StoreError
from failtrack.limits import MIB
from failtrack.servers import ClickHouseSettings
from failtrack.store.connections.protocol import SETTINGS, literal, without_blanks
from failtrack.store.connections.session import Session

_STREAM_ROWS = 20_000
_COMBINED_BYTES = 8 * MIB
_LANDING_SECONDS = 5
_FENCED = "/* failtrack fenced */"
_SETTINGS = SETTINGS | {"low_cardinality_allow_in_native_format": 0}
"""With the last, a LowCardinality column arrives as plain strings, which are read straight into Arrow."""


class ServerConnection:
    """A `Connection` that creates its database if that is missing, and reconnects when it is next used."""

    def __init__(self, settings: ClickHouseSettings) -> None:
        self._settings = settings
        self._host, options = parse_url(settings.url)
        given = {"user": settings.username, "password": settings.password, "ca_certs": settings.ca_file}
        self._options = {"connect_timeout": 5} | options | {name: value for name, value in given.items() if value}
        self._options["settings"] = options.get("settings", {})
        self._idle: queue.SimpleQueue[Session] = queue.SimpleQueue()
        self._options["database"] = "system"
        known = set(self.query("SELECT name FROM settings")["name"].to_pylist())
        database = settings.database
        if not self.query(f"SELECT name FROM databases WHERE name = {literal(database)}").num_rows:
            self.execute(f"CREATE DATABASE IF NOT EXISTS `{database}`")
        self.close()
        usual = {name: value for name, value in _SETTINGS.items() if name in known}
        self._options |= {"database": database, "settings": usual | self._options["settings"]}

    def execute(self, sql: str) -> None:
        self._run(sql, {})

    def query(self, sql: str, keys: pa.Table | None = None) -> pa.Table:
        return self._run(sql, {} if keys is None else {"keys": keys})

    def stream(self, sql: str) -> Iterator[pa.Table]:
        with self._session() as session:
            held: list[pa.Table] = []
            for block in session.run(sql, {}):
                held.append(block)
                while sum(map(len, held)) >= _STREAM_ROWS:
                    rows = pa.concat_tables(held)
                    yield rows[:_STREAM_ROWS].combine_chunks()
                    held = [rows[_STREAM_ROWS:]]
            if any(map(len, held)):
                yield pa.concat_tables(held).combine_chunks()

    def insert(self, table: str, rows: pa.Table, fence: str | None = None) -> None:
        if not rows.num_rows:
            return
        rows = without_blanks(rows)
        into = f"INSERT INTO {table} ({', '.join(rows.column_names)})"
        if fence is None:
            with self._session() as session:
                session.insert(f"{into} VALUES", rows)
        else:
            # The server tests the fence once it has all the rows, so a pause on our side cannot get between.
            self._run(f"{into} SELECT * FROM incoming WHERE {fence} {_FENCED}", {"incoming": rows})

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
                self._idle.get_nowait().close()

    def _run(self, sql: str, tables: dict[str, pa.Table]) -> pa.Table:
        with self._session() as session:
            blocks = list(session.run(sql, tables))
        rows = pa.concat_tables(blocks, promote_options="default")
        # Whole columns are quicker to compute on, but a large result is not worth holding twice.
        return rows.combine_chunks() if len(blocks) > 1 and rows.nbytes < _COMBINED_BYTES else rows

    @contextmanager
    def _session(self) -> Iterator[Session]:
        try:
            session = self._idle.get_nowait()
        except queue.Empty:
            session = Session(self._host, self._options)
        try:
            yield session
        except BaseException as error:
            session.close()
            if isinstance(error, errors.Error | OSError | EOFError):
                cause = " ".join(str(error).partition("Stack trace")[0].split())[:600]
                raise StoreError(f"ClickHouse at {self._settings.place} failed: {cause}") from None
            raise
        self._idle.put(session)

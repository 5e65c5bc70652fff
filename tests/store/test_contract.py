"""What the pipeline relies on, for each kind of connection."""

import pyarrow as pa
import pytest

from failtrack.errors import StoreError
from failtrack.events import DeadLetter
from failtrack.ingest.decode import decode
from failtrack.ingest.parcel import split_body
from failtrack.store.chdb import ChdbConnection
from failtrack.store.checkpoints import Checkpoint
from failtrack.store.schema import MIGRATIONS, migrate, schema_version
from failtrack.store.store import Store
from failtrack.store.tables import Scope
from tests.support.events import failure, lines, micros, report

AWKWARD = 'it\'s \\ "%(x)s" {y} \0 \n ü; DROP TABLE events --'


@pytest.fixture
def connection(tmp_path):
    connection = ChdbConnection(tmp_path)
    yield connection
    connection.close()


def append(store, *events):
    rows = decode([split_body(lines(events), "test")], micros(100)).events
    store.events.append(store.versions.stamp(rows))
    return rows


def test_events_come_back_as_they_went_in_and_only_once(connection):
    store = Store(connection)
    events = [failure(AWKWARD, 1, 2, AWKWARD, message=AWKWARD, count=3), report("r", 0, 1, system=AWKWARD, volume=0)]
    append(store, *events)
    rows = append(store, *events)
    assert pa.concat_tables(store.events.export()).to_pylist() == rows.to_pylist()
    assert store.events.reports(Scope([AWKWARD], micros(0), micros(2)), 0).num_rows == 1
    keys = pa.table({"system": [AWKWARD, AWKWARD], "id": [AWKWARD, "other"]})
    assert set(store.events.incidents(keys)["message"].to_pylist()) == {AWKWARD}


def test_a_later_writer_outranks_all_that_an_earlier_one_still_writes(connection):
    earlier, later = Store(connection), Store(connection)
    for store, frontier in ((earlier, 1), (later, 2), (earlier, 3)):
        store.checkpoints.save({"shop": Checkpoint(frontier=frontier)})
    assert earlier.checkpoints.load()["shop"].frontier == 2


def test_a_dead_letter_refused_twice_is_kept_once(connection):
    store = Store(connection)
    letter = DeadLetter(source="f", position=2, field="time", reason="is missing", payload=AWKWARD)
    for hours in (1, 2):
        store.dead_letters.add([letter], micros(hours))
    (kept,) = store.dead_letters.latest(10)
    assert (kept.payload, kept.received_at) == (AWKWARD, "2026-03-01T02:00:00Z")


def test_a_migration_runs_once_and_keeps_the_events(connection):
    append(Store(connection), failure("f", 1))
    newer = (*MIGRATIONS, ["ALTER TABLE events ADD COLUMN added {label}"])
    for _ in range(2):
        migrate(connection, newer)
    assert schema_version(connection) == len(newer)
    assert connection.query("SELECT id, added FROM events").to_pylist() == [{"id": "f", "added": ""}]


def test_a_store_from_a_newer_version_is_refused(connection):
    migrate(connection, (*MIGRATIONS, []))
    with pytest.raises(StoreError, match="upgrade failtrack"):
        Store(connection)


def test_a_failed_statement_is_a_store_error_and_spoils_nothing(connection):
    with pytest.raises(StoreError):
        connection.insert("absent", pa.table({"x": [1]}))
    assert connection.query("SELECT 1 AS one").to_pylist() == [{"one": 1}]

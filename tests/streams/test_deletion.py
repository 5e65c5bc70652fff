"""Deleting a system or a release. All logs are simulated."""

import json

import pytest

from failtrack.alerts.notifier import Notifier
from failtrack.alerts.receivers import Receiver
from failtrack.errors import NotFoundError, StoreError
from failtrack.store.tables import deletions
from failtrack.streams.backends.embedded import Embedded
from tests.support.compare import assert_matches_reference
from tests.support.events import RANDOM_CONFIG, Clock, failure, lines, random_log, report, restore, retract, send
from tests.support.processes import eventually

STRANGER = "it's a \\ 'stranger'"


def exported(backend):
    return [json.loads(line) for line in b"".join(backend.export()).splitlines()]


def tables_naming(store, system):
    query = store.connection.query
    names = query(
        "SELECT name FROM system.tables WHERE database = currentDatabase() AND engine != 'View' AND name IN "
        "(SELECT table FROM system.columns WHERE name = 'system')"
    )["name"].to_pylist()
    return [name for name in names if system in query(f"SELECT DISTINCT system FROM {name}")["system"].to_pylist()]


def test_a_system_and_a_release_leave_the_store_and_stay_away(tmp_path):
    events = random_log(3, 240)
    with Embedded(tmp_path, RANDOM_CONFIG, Clock(123)) as backend:
        send(backend, *events)
        before, _ = backend.refresh(), backend.alerts()
        plan = backend.delete(STRANGER, None, False)
        assert (sum(plan.events.values()), plan.releases, plan.deleted) == (60, ["1.0", "2.0"], False)
        assert backend.status() == before
        assert {"events", "pages", "failures", "status"} <= set(tables_naming(backend.store, STRANGER))

        assert backend.delete(STRANGER, None, True).deleted
        assert backend.delete("shop", "2.0", True).configured
        kept = [e for e in events if e["system"] != STRANGER and (e["system"], e.get("release")) != ("shop", "2.0")]
        assert_matches_reference(backend.status(), kept, RANDOM_CONFIG)
        assert tables_naming(backend.store, STRANGER) == []
        gone = {e["id"] for e in events if e["type"] == "failure" and e not in kept}
        assert {e["id"] for e in exported(backend)} == {e["id"] for e in kept if e.get("failure_id") not in gone}
        with pytest.raises(NotFoundError, match=r"no release '2.0'"):
            backend.delete("shop", "2.0", True)
    with Embedded(tmp_path, RANDOM_CONFIG, Clock(123)) as backend:
        assert_matches_reference(backend.rebuild(), kept, RANDOM_CONFIG)
        send(backend, *events)
        assert_matches_reference(backend.rebuild(), events, RANDOM_CONFIG)


def test_deleting_a_release_brings_back_nothing_that_it_replaced_or_retracted(shop):
    tracked = shop().send(
        failure("moved", 1, release="1"), report("r", 0, 9, release="1"), failure("f", 3, release="2")
    )
    tracked.send(failure("moved", 2, release="2"), report("r", 0, 9, release="2"), failure("f", 4, 5, release="1"))
    tracked.send(failure("wrong", 6, release="1"), retract("x", "wrong") | {"release": "2"}, restore("up", "f", 6))
    tracked.backend.delete("shop", "2", True)
    status = tracked.status()
    assert (status.failures, status.down_hours, status.up_hours) == (1, 2, 0)


def test_a_deletion_that_was_cut_short_is_finished_and_spares_later_events(shop, monkeypatch):
    tracked = shop().send(failure("old", 1), report("r", 0, 9))
    tracked.status()

    def crash(*_):
        raise StoreError("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(deletions, "remove_rows", crash)
        with pytest.raises(StoreError):
            tracked.backend.delete("shop", None, True)
        tracked.send(failure("new", 2))
    assert [event["id"] for event in exported(shop().backend)] == ["new"]


def test_the_receivers_hear_that_a_deleted_systems_alerts_have_ended(shop):
    tracked, heard = shop("objective = 0.01", now=10), []
    receiver = Receiver("pager", heard.append)
    tracked.backend.watch(lambda store, owns: Notifier(store, owns, [receiver], "", tracked.clock))
    tracked.send(report("r", 0, 10), *(failure(f"f{n}", 9.9) for n in range(30)))
    eventually(lambda: heard)
    tracked.backend.delete("shop", None, True)
    eventually(lambda: not tracked.backend.store.notifications.unfinished())
    assert (heard[-1].status, tracked.backend.alerts()) == ("resolved", [])


def test_the_command_shows_what_would_go_and_works_through_a_server(start, failtrack):
    server = start()
    failtrack("import", "-", input=lines([failure("f", 1, system="shpo"), failure("f", 1)]).decode())
    shown = failtrack("delete", "--system", "shpo", input="")
    assert ("would delete 'shpo': 1 failure." in shown.stdout, "Nothing was deleted" in shown.stderr) == (True, True)
    assert server.status("shpo")
    assert failtrack("delete", "--system", "shpo", "--yes", "--json")["deleted"]
    assert (server.status("shpo"), server.status()["failures"]) == (None, 1)
    assert "shpo" not in server.http.get("/metrics").text
    assert server.http.delete("/v1/events", params={"system": "shpo"}).status_code == 404

"""What a silence holds back, and when that is released."""

import threading

import pytest
from msgspec.structs import replace

from failtrack.alerts import muting
from failtrack.config.rule_names import SOURCE_FAILING
from failtrack.results.silence import SilenceRequest
from failtrack.streams.alerting import silences
from failtrack.streams.alerting.evaluator import Judgement
from failtrack.times import HOUR, MINUTE, format_instant
from tests.support.events import micros, send
from tests.support.inbox import incident_now, retractions
from tests.support.pager import episode
from tests.support.processes import eventually
from tests.support.serving import serving

SETTINGS = '[systems.shop]\nobjective = 1\n[systems.till]\nobjective = 1\n[alerts]\nheartbeat_every = "1s"'


@pytest.fixture
def prompt(monkeypatch):
    """Every look at the silences reads the store, so that a test need not wait for a reading to grow old."""
    monkeypatch.setattr(muting, "_KEEP_SECONDS", 0)


def silence(pager, ahead=0, **fields):
    request = SilenceRequest(**{"reason": "known", "system": "shop", "duration": "1h"} | fields)
    return silences.add(pager.store, pager.clock() + ahead, request)


@pytest.mark.usefixtures("prompt")
@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("cancel", [False, True])
def test_what_still_fires_is_delivered_once_when_the_silence_is_over(pager, cancel, restart):
    id = silence(pager).id
    assert pager.judge(episode("a", 9)) == []
    if restart:
        pager.restart()
    assert (pager.judge(episode("a", 9)), pager.notifier.undelivered()) == ([], [])
    if cancel:
        silences.cancel(pager.store, pager.clock(), id)
    else:
        pager.clock.hours = 11
    assert pager.judge(episode("a", 9)) == ["a firing"]
    assert pager.judge(episode("a", 9)) == []
    assert pager.judge() == ["a resolved"]


def test_a_silence_holds_at_once_even_if_it_came_from_a_machine_whose_clock_is_ahead(pager):
    pager.judge()
    silence(pager, ahead=MINUTE)
    assert pager.judge(episode("a", 9)) == []


@pytest.mark.usefixtures("prompt")
@pytest.mark.parametrize("learnt_at", [10.6, 12], ids=["in the silence", "after a restart"])
def test_what_ends_inside_a_silence_is_never_delivered(pager, learnt_at):
    silence(pager)
    pager.judge(episode("a", 9))
    pager.clock.hours = learnt_at
    pager.restart()
    pager.notifier.update([], list, False)
    now = pager.clock()
    catching_up = Judgement("shop", now, [episode("a", 9)], set(), HOUR, True, False, now)
    pager.notifier.update([catching_up], lambda _: [], True)
    assert pager.judge(episode("a", 9, 10.5)) == []
    assert pager.store.notifications.unfinished() == []


@pytest.mark.usefixtures("prompt")
def test_whoever_heard_the_firing_hears_the_repeats_and_the_end(pager):
    assert pager.judge(episode("a", 9)) == ["a firing"]
    silence(pager)
    pager.restart(repeats=True)
    eventually(lambda: pager.heard)
    assert pager.judge(episode("a", 9, 10)) == ["a firing", "a resolved"]


@pytest.mark.usefixtures("prompt")
@pytest.mark.parametrize(("end", "heard"), [(None, ["a firing"]), (10.5, [])])
def test_a_silence_stops_the_retries_and_the_wait_starts_again_after_it(pager, end, heard):
    refused = []
    pager.refuses = lambda message: not refused.append(message)
    pager.judge(episode("a", 9), wait=False)
    eventually(lambda: refused)
    silence(pager)
    assert pager.judge(episode("a", 9, end)) == []
    pager.clock.hours = 12
    pager.judge(episode("a", 9, end), wait=False)
    assert pager.notifier.undelivered() == [micros(12)] * len(heard)
    pager.refuses = lambda message: False
    assert pager.judge(episode("a", 9, end)) == heard


@pytest.mark.usefixtures("prompt")
def test_a_send_that_was_under_way_when_the_silence_began_is_followed_by_its_end(pager):
    began, answer = threading.Event(), threading.Event()
    pager.refuses = lambda message: began.set() or not answer.wait()
    pager.judge(episode("a", 9), wait=False)
    began.wait()
    silence(pager)
    pager.judge(episode("a", 9))
    assert pager.judge(episode("a", 9, 10)) == []
    answer.set()
    eventually(lambda: pager.heard == ["a firing", "a resolved"])


@pytest.mark.usefixtures("prompt")
def test_a_later_silence_waits_for_its_start_and_one_that_follows_on_keeps_holding(pager):
    for hour in (11, 12):
        silence(pager, starts_at=format_instant(micros(hour)))
    assert pager.judge(episode("a", 9)) == ["a firing"]
    pager.judge()
    for pager.clock.hours in (11, 12, 12.9):
        assert pager.judge(episode("b", 11)) == []
    pager.clock.hours = 13
    assert pager.judge(episode("b", 11)) == ["b firing"]


@pytest.mark.usefixtures("prompt")
def test_while_the_silences_cannot_be_read_those_known_hold_until_their_end(pager):
    silence(pager)
    pager.judge(episode("a", 9))
    pager.store.connection.execute("RENAME TABLE silences TO away")
    assert pager.judge(episode("a", 9)) == []
    pager.clock.hours = 11
    assert pager.judge(episode("a", 9)) == ["a firing"]


@pytest.mark.usefixtures("prompt")
def test_a_failing_source_is_silenced_like_any_other_rule(pager):
    silence(pager, system=None, rule="sourcefailing")
    pager.notifier.update_source("shop", episode("s", 9, name=SOURCE_FAILING))
    assert pager.judge(episode("a", 9)) == ["a firing"]
    pager.clock.hours = 11
    assert pager.judge(episode("a", 9)) == ["s firing"]


def test_what_a_silence_matches(pager):
    series = [("shop", None), ("shop", "2.0"), ("shop-eu", "2.1"), ("a[1]?", None), ("a1x", None)]
    alerts = [replace(episode(f"{system} {release}", 9), system=system, release=release) for system, release in series]
    for fields, expected in [
        ({}, [0, 1]),
        ({"system": "shop*"}, [0, 1, 2]),
        ({"system": "a[1]?"}, [3]),
        ({"release": "2.0"}, [1]),
        ({"system": None, "release": "2.*"}, [1, 2]),
        ({"system": "*", "rule": "IntensityAboveObjective"}, [0, 1, 2, 3, 4]),
        ({"rule": "NoData"}, []),
    ]:
        found = silences.marked(alerts, [silence(pager, **fields)])
        assert [n for n, alert in enumerate(found) if alert.silence_id] == expected, fields


def test_a_server_marks_and_holds_an_alert_through_a_rebuild_and_keeps_its_heartbeat(tmp_path, inbox):
    env = {"FAILTRACK_ALERTS_WEBHOOK": inbox.url, "FAILTRACK_ALERTS_HEARTBEAT_URL": f"{inbox.url}/ping"}

    def told():
        return [request for request in inbox.accepted if request.method == "POST"]

    with serving(tmp_path, SETTINGS, env) as server:
        reason = "it's <b>known</b> \\ ✓"
        made = server.http.post("/v1/silences", json={"system": "shop", "duration": "1h", "reason": reason})
        assert (made.status_code, made.json()["warning"]) == (201, None)
        id, until = made.json()["id"], made.json()["ends_at"]
        server.send(*incident_now())
        server.alerts()
        server.http.post("/v1/rebuild").raise_for_status()
        marks = {(a["silence_id"], a["silenced_until"], a["silence_reason"]) for a in server.alerts()}
        assert (marks, server.status()["failures"]) == ({(id, until, reason)}, 12)
        beats = len(inbox.accepted)
        eventually(lambda: len(inbox.accepted) > beats + 1)
        assert (told(), server.http.get("/v1/alerting").json()["undelivered"]) == ([], 0)

        assert server.http.delete(f"/v1/silences/{id}").json()["state"] == "cancelled"
        eventually(told, 20)
        assert {alert["silence_id"] for alert in server.alerts()} == {None}
        assert server.http.get("/v1/silences").json() == []
        assert [own["id"] for own in server.http.get("/v1/silences?ended=true").json()] == [id]

        good = {"system": "shop", "duration": "1h", "reason": "r"}
        for change, words in [
            ({"rule": "NoDat"}, "did you mean 'NoData'"),
            ({"system": None}, "name a system"),
            ({"system": ""}, "system: expected 1 to 256"),
            ({"reason": " "}, "reason: expected"),
            ({"reason": 1}, "$.reason"),
            ({"until": "x"}, "unknown field `until`"),
            ({"duration": "0s"}, "duration: found"),
            ({"duration": None}, "how long"),
            ({"ends_at": "2990-01-01"}, "how long"),
            ({"duration": None, "ends_at": "2001-01-01"}, "has passed"),
            ({"duration": None, "starts_at": "2991-01-01", "ends_at": "2990-01-01"}, "not after its start"),
            ({"starts_at": "2990-01-01", "duration": "99y"}, "before the year"),
            ({"starts_at": "soon"}, "starts_at: 'soon' is not a time"),
        ]:
            refusal = server.http.post("/v1/silences", json=good | change)
            assert (refusal.status_code, words in refusal.json()["detail"]) == (400, True), refusal.text
        for body, code in [
            (b"", 400),
            (b'{"reason":"\xff"}', 400),
            (b'{"reason":"\\ud800"}', 400),
            (b" " * 70_000, 413),
        ]:
            assert server.http.post("/v1/silences", content=body).status_code == code
        assert server.http.delete("/v1/silences/x'y").status_code == 404
        assert "did you mean 'shop'" in server.http.post("/v1/silences", json=good | {"system": "shpo"}).text


def test_the_command_refuses_a_misspelt_system_but_takes_one_that_is_yet_to_report(cli, tmp_path):
    (tmp_path / "failtrack.toml").write_text(SETTINGS)
    add = ("silence", "add", "--reason", "known")
    assert "did you mean 'shop'?" in cli(*add, "--system", "Shopp", "--for", "1h", code=2).stderr
    assert "--for DURATION or --until TIME" in cli(*add, "--system", "shop", code=2).stderr
    assert "no system matches" in cli(*add, "--system", "shopp", "--force", "--duration", "1h").stderr
    later = cli(*add, "--system", "till", "--from", "2990-01-01", "--until", "2990-01-02", "--json")
    assert [own["state"] for own in cli("silence", "list", "--system", "till", "--json")] == ["pending"]
    for _ in range(2):
        assert "Cancelled the silence of all alerts for till" in cli("silence", "cancel", later["id"]).stdout
    assert [own["system"] for own in cli("silence", "list", "--json")] == ["shopp"]
    assert "cancelled" in cli("silence", "list", "--all").stdout
    assert "there is no silence" in cli("silence", "cancel", "abc", code=2).stderr


def test_in_a_cluster_a_silence_fences_no_worker_and_outlives_a_handover(cluster, inbox, tmp_path):
    (tmp_path / "failtrack.toml").write_text(SETTINGS)
    env, backend, till = {"FAILTRACK_ALERTS_WEBHOOK": inbox.url}, cluster.backend, incident_now("till")
    first = cluster.worker(**env)
    cluster.settle()
    claims = backend.store.connection.query("SELECT count() AS n FROM epochs")
    made = backend.add_silence(SilenceRequest(system="*", duration="1h", reason="known"))
    assert backend.store.connection.query("SELECT count() AS n FROM epochs") == claims
    send(backend, *incident_now(), *till)
    eventually(lambda: {note.alert.system for note in backend.store.notifications.unfinished()} == {"shop", "till"})
    first.kill()
    send(backend, *retractions(till))
    assert (backend.cancel_silence(made.id).state, backend.silences(), inbox.accepted) == ("cancelled", [], [])
    cluster.worker(**env)
    eventually(lambda: inbox.alerts("firing"))
    eventually(lambda: {note.alert.system for note in backend.store.notifications.unfinished()} == {"shop"})
    assert [alert["system"] for alert in inbox.alerts("firing") + inbox.alerts("resolved")] == ["shop"]

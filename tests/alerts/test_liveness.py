"""A server whose alert loop is stuck, failing or dead says so, and its heartbeat stops."""

import logging
import math
import re
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest
from playwright.sync_api import expect

from failtrack.alerts.notifier import notifiers
from failtrack.config import parse_config
from failtrack.errors import InputError
from failtrack.store.tables.alerts import Notification
from failtrack.store.tables.evaluations import LoopState
from failtrack.streams.alerting import loop as watch
from failtrack.streams.alerting.evaluator import RuleEvaluator
from failtrack.streams.alerting.loop_progress import LoopProgress
from failtrack.streams.backends.embedded import Embedded
from failtrack.times import MINUTE, SECOND, system_clock
from tests.support.events import failure, report, send
from tests.support.inbox import hours_now, incident_now
from tests.support.processes import eventually
from tests.support.serving import serving

QUICK = '[systems.shop]\nobjective = 1\n[alerts]\nstalled_after = "3s"\nheartbeat_every = "1s"\n'
AGE, STALLED = "failtrack_alert_evaluation_age_seconds", "failtrack_alert_evaluation_stalled"

expect.set_options(timeout=20_000)


def test_a_stuck_loop_shows_everywhere_and_stops_both_heartbeats(tmp_path, alertmanager, inbox, page):
    env = {
        "FAILTRACK_ALERTS_ALERTMANAGER": alertmanager.url,
        "FAILTRACK_ALERTS_HEARTBEAT_ALERT": "true",
        "FAILTRACK_ALERTS_HEARTBEAT_URL": f"{inbox.url}/ping?key=1",
    }
    with serving(tmp_path / "data", QUICK, env) as server, ThreadPoolExecutor(40) as readers:
        server.send(failure("f", 1))
        page.goto(server.url)
        expect(page.locator("#evaluated")).to_have_text("Alerts evaluated just now")
        expect(page.locator("#alerting")).to_be_hidden()
        alert = eventually(lambda: alertmanager.active().get("FailtrackWatchdog"))
        assert alert["receivers"] == [{"name": "heartbeat"}]
        assert (server.metric(STALLED), server.metric(AGE) < 3) == (0, True)

        with server.jammed():
            jammed_at = time.time()
            # These fill the pool of threads that requests share.
            for _ in range(40):
                readers.submit(server.http.get, "/v1/status", params={"at": "2026-03-02"})
            eventually(lambda: server.readiness() == (503, "stalled"))
            asked = time.monotonic()
            assert server.metric(AGE) >= 3
            assert time.monotonic() - asked < 4
            expect(page.locator("#alerting")).to_contain_text("Alerts are not being evaluated")
            eventually(lambda: not alertmanager.active())
            assert inbox.accepted[-1].at < jammed_at + 1
            beats = len(inbox.accepted)

        eventually(lambda: server.readiness() == (200, "ok") and alertmanager.active() and inbox.accepted[beats:])
        expect(page.locator("#alerting")).to_be_hidden()
    assert {(request.method, request.path) for request in inbox.accepted} == {("GET", "/ping?key=1")}


def test_a_loop_that_cannot_store_a_notification_is_stalled_and_tells_it_as_soon_as_it_can(tmp_path, inbox):
    env = {"FAILTRACK_ALERTS_WEBHOOK": inbox.url, "FAILTRACK_ALERTS_HEARTBEAT_URL": f"{inbox.url}/ping"}
    with serving(tmp_path, QUICK, env) as server:
        execute = server.backend.store.connection.execute
        execute("RENAME TABLE notifications TO away")
        server.send(*incident_now())
        eventually(lambda: server.readiness() == (503, "stalled"))
        assert all(request.at < time.time() - 2 for request in inbox.accepted)
        execute("RENAME TABLE away TO notifications")
        # The system is not due again for a minute.
        eventually(lambda: any(request.method == "POST" for request in inbox.accepted), 10)
        eventually(lambda: server.readiness() == (200, "ok"))


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_dead_loop_is_stalled_at_once(tmp_path, monkeypatch):
    def die(*_):
        raise SystemExit

    with serving(tmp_path) as server:
        monkeypatch.setattr(RuleEvaluator, "judge_next", die)
        eventually(lambda: server.readiness() == (503, "stalled"), 10)
        assert server.metric(STALLED) == 1


def test_a_receiver_that_is_down_is_told_of_but_leaves_the_server_ready(tmp_path, inbox, page):
    inbox.status, env = 503, {"FAILTRACK_ALERTS_WEBHOOK": inbox.url}
    with Embedded(tmp_path, parse_config(QUICK)) as backend:
        send(backend, *incident_now())
        (alert,) = (a for a in backend.alerts() if a.key == ("IntensityAboveObjective", "shop", None, None))
        backend.store.notifications.save(Notification(alert, made_at=system_clock() - 10 * MINUTE))
    with serving(tmp_path, QUICK, env) as server:
        page.goto(server.url)
        expect(page.locator("#alerting")).to_contain_text(re.compile("not been delivered.* has waited 10 min"))
        answer = server.http.get("/readyz")
        waiting = answer.json()["alerting"]
        assert (answer.status_code, 600 < waiting["undelivered_age_seconds"] < 660) == (200, True)
        assert server.metric("failtrack_notifications_undelivered") == waiting["undelivered"] > 0
        assert 600 < server.metric("failtrack_notifications_undelivered_age_seconds") < 660


def test_rounds_that_are_all_cut_short_complete_an_evaluation_between_them(tmp_path, monkeypatch, inbox):
    monkeypatch.setattr(watch, "_ROUND_SECONDS", -1)
    monkeypatch.setattr(watch, "_CENSUS_SECONDS", 0)
    with serving(tmp_path, QUICK, {"FAILTRACK_ALERTS_HEARTBEAT_URL": inbox.url}) as server:
        now, seen = hours_now(), len(inbox.accepted)
        for n in range(100):
            server.send(failure(f"f{n}", now - 1), report(f"r{n}", now - 2, now))
            if len(inbox.accepted) > seen + 2:
                break
            time.sleep(0.1)
        assert server.readiness() == (200, "ok")
    assert len(inbox.accepted) > seen + 2
    assert min(later.at - earlier.at for earlier, later in pairwise(inbox.accepted)) >= 1


def test_a_long_first_back_test_is_behind_but_ready_and_sends_no_heartbeat(tmp_path, monkeypatch, inbox):
    judge = RuleEvaluator.judge_next
    monkeypatch.setattr("failtrack.streams.alerting.evaluator._GROUP_PAGES", (1, 1))
    monkeypatch.setattr(RuleEvaluator, "judge_next", lambda *arguments: time.sleep(0.25) or judge(*arguments))
    config = parse_config(QUICK, {"FAILTRACK_ALERTS_HEARTBEAT_URL": inbox.url})
    with Embedded(tmp_path, config) as backend:
        send(backend, *(failure("f", 1, system=f"s{n}") for n in range(12)))
        backend.watch(notifiers(config))
        started = time.time()
        while (liveness := backend.liveness()).alerting.state != "ok":
            assert (liveness.problem, liveness.alerting.evaluation_age_seconds) == (None, None)
            time.sleep(0.05)
        assert eventually(lambda: inbox.accepted)[0].at > started + 3


def test_a_heartbeat_url_that_hangs_holds_nothing_up_and_is_never_logged(tmp_path, caplog):
    caplog.set_level(logging.DEBUG, "failtrack")
    silent = socket.create_server(("127.0.0.1", 0))
    env = {"FAILTRACK_ALERTS_HEARTBEAT_URL": f"http://127.0.0.1:{silent.getsockname()[1]}/secret-path"}
    with serving(tmp_path, QUICK, env) as server:
        with silent, silent.accept()[0]:
            time.sleep(3.5)
            assert server.readiness() == (200, "ok")
        eventually(lambda: "cannot send the heartbeat to heartbeat_url" in caplog.text)
    assert "secret-path" not in caplog.text + repr(parse_config("", env))


@pytest.mark.parametrize(
    ("setting", "complaint"),
    [
        ("heartbeat_alert = true", "needs alerts.alertmanager"),
        ('heartbeat_alert = "often"', "expected true or false"),
        ('heartbeat_url = "ftp://secret"', "starts with http"),
        ('stalled_after = "1s"', "3s or more"),
    ],
)
def test_a_heartbeat_that_cannot_work_is_refused_at_the_start(setting, complaint):
    with pytest.raises(InputError, match=complaint) as refusal:
        notifiers(parse_config(f"[alerts]\n{setting}"))
    assert "secret" not in str(refusal.value)


def test_progress_does_not_excuse_a_loop_that_keeps_failing_but_one_error_is_forgiven():
    def first_stalled(errors):
        progress = LoopProgress(5 * MINUTE, 0)
        for second in range(1, 2000):
            progress.advanced(second * SECOND)
            if second in errors:
                progress.failed(second * SECOND)
            if second * SECOND > progress.stalls_at(second * SECOND):
                return second
        return math.inf

    assert first_stalled(range(10, 2000, 2)) == 40
    assert first_stalled({10, 1000}) == math.inf


def test_a_loop_that_starts_afresh_is_as_late_as_the_one_before_it():
    progress = LoopProgress(MINUTE, 1000, LoopState(evaluated_at=5, stalls_at=9))
    assert (progress.evaluated_at, progress.stalls_at(1000)) == (5, 9)

"""Sentry's envelopes: what counts, and what a public key may do."""

import gzip

import brotli
import pytest

from failtrack import limits
from tests.support.inbox import http_server
from tests.support.sentry import aggregates, envelope, error, session
from tests.support.serving import serving

NAMES = ("servers", "browsers", "errors", "odd", "many", "page")
MORE = {"servers": ', environment = "production"', "errors": ', signal = "events"'}


def send(server, system, body, status=200, key="k", **headers):
    path = f"/api/{NAMES.index(system)}/envelope/"
    answer = server.http.post(path, content=body, params={"sentry_key": key} if key else {}, headers=headers)
    assert (answer.status_code, answer.headers["Access-Control-Allow-Origin"]) == (status, "*"), answer.text
    return answer


def counts(server, system, release=None):
    status = server.status(system, release)
    return status["failures"], status["exposure"]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    tables = (f'[systems.{s}]\nsentry = {{ project = {n}, key = "k"{MORE.get(s, "")} }}' for n, s in enumerate(NAMES))
    with serving(tmp_path_factory.mktemp("data"), "\n".join(tables)) as running:
        yield running


def test_equal_aggregates_of_two_workers_both_count_and_nothing_else_does(server):
    others = [error("e1", False), ("attachment", b"\xff\n{}\n"), ("client_report", {}), ("transaction", {})]
    body = envelope(
        *others, aggregates(exited=480, errored=5, crashed=14, abnormal=1), aggregates("9", "dev", crashed=9)
    )
    send(server, "servers", gzip.compress(body), **{"Content-Encoding": "gzip"})
    auth = {"X-Sentry-Auth": "Sentry sentry_key=k, sentry_version=7", "Content-Encoding": "br"}
    send(server, "servers", brotli.compress(body + b"\n"), key=None, **auth)
    assert counts(server, "servers") == counts(server, "servers", "1.0") == (30, 1000)


def test_the_updates_of_a_session_count_once_in_any_order(server):
    updates = [("a", "ok"), ("a", "exited"), ("b-1", "unhandled"), ("b1", "ok"), ("c", "ok"), *[("c", "crashed")] * 2]
    for update in updates:
        tunnelled = envelope(session(*update), header={"dsn": "https://k@127.0.0.1/1"}, lengths=False)
        send(server, "browsers", tunnelled, key=None)
    assert counts(server, "browsers", "2.0") == (2, 3)


def test_a_system_may_count_unhandled_errors_instead(server):
    for item in (error("e1", False), error("e1", False), error("e2", True), aggregates(crashed=5)):
        send(server, "errors", envelope(item))
    assert counts(server, "errors") == (1, 0)
    assert "alice" not in server.http.get("/v1/export").text


def test_a_page_of_another_site_can_send_and_read_the_answer(server, page):
    script = "([url, body]) => fetch(url, {method: 'POST', body, headers: {'X-Sentry-Auth': 'sentry_key=k'}})"
    with http_server(lambda _: (200, {})) as site:
        page.goto(site)
        sent = [f"{server.url}/api/{NAMES.index('page')}/envelope/", envelope(session("s", "unhandled")).decode()]
        assert page.evaluate(script + ".then(answer => answer.status)", sent) == 200
    assert counts(server, "page") == (1, 1)


def test_a_key_can_do_nothing_but_send_to_its_system(start, tmp_path):
    tables = (f'[systems.{s}]\nsentry = {{ project = {n}, key = "key{n}" }}' for n, s in enumerate(NAMES[:2]))
    (tmp_path / "failtrack.toml").write_text("\n".join(tables))
    server, body = start(env={"FAILTRACK_TOKEN": "t0ken"}), envelope(aggregates(exited=1))
    send(server, "servers", body, key="key0")
    send(server, "servers", body, 401, key=None)
    for system, key in (("browsers", "key0"), ("errors", "key0"), ("servers", "t0ken"), ("servers", "é")):
        send(server, system, body, 401, key=key)
    for method, path in (("GET", "/v1/status"), ("POST", "/v1/events"), ("POST", "/v1/metrics")):
        assert server.http.request(method, path, headers={"Authorization": "Bearer key0"}).status_code == 401


def test_a_key_cannot_use_up_the_series_of_other_systems(server, monkeypatch):
    monkeypatch.setattr(limits, "PUBLIC_RELEASES", 3)
    send(server, "many", envelope(*(aggregates(str(n), exited=1) for n in range(10))))
    assert (counts(server, "many"), counts(server, "many", "(other)")) == ((0, 10), (0, 7))


def test_a_bad_item_is_a_dead_letter_without_its_content_and_the_others_count(server):
    bad = [aggregates(exited=-1, did="alice"), aggregates(exited=1, started=0), ("session", b"[" * 9000)]
    send(server, "odd", envelope(*bad, aggregates(exited=7)))
    (letter,) = server.http.get("/v1/dead-letters").json()
    assert "$.aggregates[0].exited" in letter["reason"]
    assert "alice" not in str(letter)
    assert counts(server, "odd") == (0, 7)


@pytest.mark.parametrize(
    ("body", "encoding", "status", "problem"),
    [
        (lambda: b"", "", 400, "the envelope's header"),
        (lambda: b'{}\n{"type": "session", "length": 99}\n{}', "", 400, "item 1 is cut short"),
        (lambda: b'{"a": ' + b"[" * 9000, "", 400, "nested too deeply"),
        (lambda: b"{}\n" + b"{}\n\n" * 3_000_000, "", 413, "items"),
        (lambda: brotli.compress(bytes(200 * limits.MIB), quality=1), "br", 413, "MiB"),
        (lambda: brotli.compress(b"{}\n" * 999)[:-2], "br", 400, "cut short"),
        (lambda: b"{}", "zstd", 415, "br"),
    ],
)
def test_refusals(server, body, encoding, status, problem):
    assert problem in send(server, "odd", body(), status, **{"Content-Encoding": encoding}).json()["detail"]

"""With `forward_to` a team keeps its Sentry, and that Sentry cannot hold up a sender."""

import gzip
import json
import threading

from failtrack import limits
from failtrack.ingest.telemetry.sentry import forwarder
from tests.support.inbox import http_server
from tests.support.processes import eventually
from tests.support.sentry import aggregates, envelope, error
from tests.support.serving import serving


def send(server, body, status=200, key="k", **headers):
    assert server.http.post(f"/api/0/envelope/?sentry_key={key}", content=body, headers=headers).status_code == status


def forwarding(directory, url):
    dsn = url.replace("//", "//theirs@") + "/prefix/42"
    return serving(directory, f'[systems.servers]\nsentry = {{ project = 0, key = "k", forward_to = "{dsn}" }}')


def test_envelopes_reach_the_teams_sentry_under_its_key_once_it_is_back(tmp_path, inbox, monkeypatch):
    monkeypatch.setattr(forwarder, "_WAITS", [0.1] * 300)
    inbox.status = 503
    items, header = (
        [error("e1", False), ("attachment", b"\0\n")],
        {"dsn": "http://k@127.0.0.1/0", "trace": {"public_key": "k"}},
    )
    with forwarding(tmp_path, inbox.url) as server:
        send(server, gzip.compress(envelope(*items, header=header)), **{"Content-Encoding": "gzip"})
        send(server, envelope(*items), 401, key="wrong")
        eventually(lambda: inbox.refused)
        inbox.status = 200
        eventually(lambda: server.metric("failtrack_sentry_forwarded_total", outcome="delivered"))
    (request,) = inbox.accepted
    first, _, rest = request.body.partition(b"\n")
    assert (request.path, rest) == ("/prefix/api/42/envelope/", envelope(*items).partition(b"\n")[2])
    assert "sentry_key=theirs," in request.headers["X-Sentry-Auth"]
    assert json.loads(first) == {
        "dsn": inbox.url.replace("//", "//theirs@") + "/prefix/42",
        "trace": {"public_key": "theirs"},
    }


def test_a_sentry_that_hangs_holds_nobody_up_and_takes_bounded_memory(tmp_path, caplog):
    released = threading.Event()
    with http_server(lambda _: (released.wait(), (200, {}))[1]) as url, forwarding(tmp_path, url) as server:
        try:
            for _ in range(40):
                send(server, envelope(aggregates(exited=1), ("attachment", bytes(limits.MIB))))
            assert server.status("servers")["exposure"] == 40
            assert server.metric("failtrack_sentry_forwarded_total", outcome="dropped") == 9
        finally:
            released.set()
        eventually(lambda: server.metric("failtrack_sentry_forwarded_total", outcome="delivered") == 31)
    assert sum("not reaching its Sentry" in message for message in caplog.messages) == 1

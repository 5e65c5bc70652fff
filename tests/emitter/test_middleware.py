"""The corners of WSGI and ASGI that the frameworks in test_web_servers.py do not reach."""

import asyncio
import logging
from wsgiref.util import setup_testing_defaults
from wsgiref.validate import validator

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient

from failtrack import Emitter
from failtrack.emitter.middleware.request import MOST_OPERATIONS
from tests.support.web_apps import exported, volumes


@pytest.fixture
def emitter(start, tmp_path):
    """An emitter whose `counted()` gives the volume by operation, and the operation and cause of each failure."""
    server = start()

    def counted():
        assert emitter.flush(30)
        return volumes(server), sorted((event["operation"], event["cause"]) for event in exported(server, "failure"))

    with Emitter("shop", url=server.url, spool=tmp_path) as emitter:
        emitter.counted = counted
        yield emitter


def get(app, path, write=len):
    environ = {"PATH_INFO": path, "SCRIPT_NAME": "", "QUERY_STRING": ""}
    setup_testing_defaults(environ)
    body = validator(app)(environ, lambda *arguments: write)
    try:
        return b"".join(body)
    finally:
        body.close()


def test_a_wsgi_request_fails_once_at_most_and_operations_are_bounded(emitter):
    log = logging.Logger("shop")
    log.addHandler(emitter.logging_handler())

    def shop(environ, start_response):
        path = environ["PATH_INFO"]
        if path == "/logged":
            with pytest.raises(KeyError), emitter.watch():
                raise KeyError
            log.error("and again")
        if path == "/raised":
            raise OSError
        write = start_response("200 OK", [("Content-Type", "text/plain")])
        if path == "/written":
            write(b"early")
        yield b"late"

    def gone(chunk):
        raise BrokenPipeError

    app = emitter.wsgi(emitter.wsgi(shop), operation=lambda environ: environ["PATH_INFO"].split("/")[1] or 1 / 0)
    assert get(app, "/logged") == get(app, "/") == b"late"
    with pytest.raises(BrokenPipeError):
        get(app, "/written", gone)
    try:
        get(app, "/raised")
    except OSError:
        log.exception("as a server would")
    assert emitter.counted() == (
        {"logged": 1, "GET": 1, "written": 1, "raised": 1},
        [("logged", "KeyError"), ("raised", "OSError")],
    )
    for number in range(1000):
        get(app, f"/{number}")
    counts, _ = emitter.counted()
    assert (len(counts), counts.total()) == (MOST_OPERATIONS + 1, 1004)


def test_asgi_as_a_middleware_of_fastapi_and_with_no_response(emitter):
    api = FastAPI()
    api.add_middleware(emitter.asgi)
    api.get("/share/{parts}")(lambda parts: 1 / int(parts))
    for _ in range(2):
        with TestClient(api, raise_server_exceptions=False) as client:
            assert [client.get(f"/share/{parts}").status_code for parts in (0, 1)] == [500, 200]

    async def silent(scope, receive, send):
        if scope["method"] == "PUT":
            raise asyncio.CancelledError

    asyncio.run(emitter.asgi(silent)({"type": "http", "method": "GET", "path": "/"}, None, None))
    with pytest.raises(asyncio.CancelledError):
        asyncio.run(emitter.asgi(silent)({"type": "http", "method": "PUT", "path": "/"}, None, None))
    assert emitter.counted() == (
        {"GET /share/{parts}": 4, "GET": 1, "PUT": 1},
        [("GET", "HTTP 500"), *[("GET /share/{parts}", "ZeroDivisionError")] * 2],
    )

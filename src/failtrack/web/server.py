"""Run the application on a socket until a signal stops it."""

import secrets
import signal
import socket
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

import uvicorn

from failtrack.config import TOKEN_VARIABLE
from failtrack.errors import FailtrackError, InputError
from failtrack.streams.backend import Backend
from failtrack.web.access import is_loopback
from failtrack.web.address import Address, announce
from failtrack.web.app import create_app

_GRACE_SECONDS = 20


def listen(host: str, port: int, token: str | None) -> socket.socket:
    """Take the port before any slow work. Port 0 takes a free one."""
    if not token and not is_loopback(host):
        raise InputError(f"--host {host} is beyond loopback, so it needs a token; set {TOKEN_VARIABLE}")
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        raise FailtrackError(f"cannot listen on {host}, port {port}: {cause}; try another --port") from None
    # Connections inherit this. Without it, each answer on a kept-alive connection waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def local_url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def run_server(
    backend: Backend,
    listener: socket.socket,
    token: str | None,
    directory: Path | None,
    ready: Callable[[], None],
) -> None:
    """Serve until SIGINT or SIGTERM, then finish the requests under way and return.

    Commands on the data `directory` go through this server meanwhile. `ready` is called once they can.
    """
    address = Address(local_url(listener), secrets.token_urlsafe())
    app = create_app(backend, [token, address.token] if token else [])
    server = uvicorn.Server(
        uvicorn.Config(app, log_config=None, access_log=False, timeout_graceful_shutdown=_GRACE_SECONDS)
    )
    # Uvicorn raises the signal again when it has stopped. The store must be closed before the process ends.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, server.handle_exit)
    with announce(directory, address) if directory else nullcontext():
        ready()
        server.run([listener])

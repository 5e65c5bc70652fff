"""Run the application on a socket until a signal stops it."""

import secrets
import signal
import socket
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import uvicorn

from failtrack.config.reloading import LiveSettings
from failtrack.streams.backends.protocol import ServedBackend
from failtrack.web.address import Address, announce
from failtrack.web.app import create_app
from failtrack.web.grpc import GrpcAwareProtocol
from failtrack.web.sockets import local_url

_GRACE_SECONDS = 20
_IDLE_SECONDS = 75
"""Longer than clients and proxies usually keep a connection, so that it is not closed just as they use it again."""


def run_server(
    backend: ServedBackend,
    listener: socket.socket,
    settings: LiveSettings,
    directory: Path | None,
    ready: Callable[[], None],
    running: Callable[[], AbstractContextManager[object]] = nullcontext,
) -> None:
    """Serve until SIGINT or SIGTERM, then finish the requests under way and return.

    Commands on the data `directory` go through this server meanwhile. `ready` is called once they can.
    `running` is entered once the application follows the settings, and left when it has stopped.
    """
    address = Address(local_url(listener), secrets.token_urlsafe())
    app = create_app(backend, settings, address.token)
    config = uvicorn.Config(
        app,
        http=GrpcAwareProtocol,
        log_config=None,
        access_log=False,
        timeout_graceful_shutdown=_GRACE_SECONDS,
        timeout_keep_alive=_IDLE_SECONDS,
    )
    server = uvicorn.Server(config)
    # Uvicorn raises the signal again when it has stopped. The store must be closed before the process ends.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, server.handle_exit)
    with announce(directory, address) if directory else nullcontext(), running():
        ready()
        server.run([listener])

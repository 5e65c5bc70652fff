"""Find the failtrack that a command should talk to."""

import re
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from failtrack.cli.support.output import say
from failtrack.config import Config, load_config
from failtrack.errors import InputError, NotFoundError
from failtrack.sections import suggest
from failtrack.servers import READ_TOKEN_VARIABLE, TOKEN_VARIABLE
from failtrack.status import Status
from failtrack.store.connections.directory import InUseError, is_held
from failtrack.streams.backends.protocol import Backend, ServedBackend
from failtrack.web.address import Address, find_server, withdraw

_PATIENCE_SECONDS = 60


def open_own(data: Path, config: Config, *, notify: bool = False, afresh: bool = False) -> ServedBackend:
    """A backend in this process; with `notify`, one that delivers alerts, unless workers do.

    Raises InUseError if another process holds the directory.
    """
    if config.clustered:
        from failtrack.streams.backends.cluster import Cluster

        return Cluster(config)
    from failtrack.streams.backends.embedded import Embedded

    listen = None
    if notify:
        from failtrack.alerts.notifier import notifiers

        listen = notifiers(config)
    backend = Embedded(data, config, afresh=afresh)
    if listen is not None:
        backend.watch(listen)
    # A server that was killed leaves its address behind.
    withdraw(data)
    return backend


@contextmanager
def open_backend(
    data: Path, config_file: Path | None, *, create: bool = False, afresh: bool = False, quiet: bool = False
) -> Iterator[Backend]:
    """The cluster, the store in `data`, or the server that holds it. Waits while another command does."""
    config = load_config(config_file)
    if not create and not quiet and not config.clustered and not data.exists():
        say(f"There was no store in {data}. `failtrack import` and `failtrack serve` fill one; --data names another.")
    with closing(_connect(data, config, None if quiet else config_file, afresh)) as backend:
        yield backend


@contextmanager
def open_server(url: str, config_file: Path | None, *, only_reads: bool = False) -> Iterator[Backend]:
    """The server at an address that the user gave, with the first token in FAILTRACK_TOKEN or FAILTRACK_READ_TOKEN.

    A command that only reads prefers the latter, since it may do less.
    """
    from failtrack.web.client import Client

    if not re.fullmatch(r"https?://([\w.-]+|\[[0-9a-fA-F:]+\])(:\d{1,5})?(/[\w./~%-]*)?", url, re.ASCII):
        raise InputError("--url: expected an address such as https://failtrack.example.com, with no user or query")
    tokens = load_config(config_file).tokens
    reads = READ_TOKEN_VARIABLE in tokens.variables and (only_reads or TOKEN_VARIABLE not in tokens.variables)
    variable = READ_TOKEN_VARIABLE if reads else TOKEN_VARIABLE
    token = next(iter(tokens.listed(variable)), "")
    if not token.isprintable():
        raise InputError(f"{variable} has a control character")
    with closing(Client(Address(url.rstrip("/"), token), _PATIENCE_SECONDS)) as client:
        yield client


def _connect(data: Path, config: Config, config_file: Path | None, afresh: bool) -> Backend:
    deadline, told = time.monotonic() + _PATIENCE_SECONDS, False
    while True:
        if not config.clustered and is_held(data) and (address := find_server(data)):
            from failtrack.web.client import Client

            if config_file is not None:
                say(f"Going through the server at {address.url}, whose own configuration applies.")
            return Client(address)
        try:
            return open_own(data, config, afresh=afresh)
        except InUseError:
            if time.monotonic() > deadline:
                raise
        if not told:
            say(f"Waiting for another failtrack command to finish with {data} ...")
            told = True
        time.sleep(0.2)


def statuses_of(backend: Backend, system: str | None, at: int | None = None) -> list[Status]:
    """Of one system, or of all. Raises NotFoundError."""
    statuses = backend.status(at)
    known = list(dict.fromkeys(status.system for status in statuses))
    if system is not None and system not in known:
        raise NotFoundError(f"there is no system {system!r}; {suggest(system, known)}")
    return [status for status in statuses if system in (None, status.system)]

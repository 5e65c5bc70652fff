"""The note in the data directory by which commands find the server that holds it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from failtrack.errors import StoreError


class Address(msgspec.Struct, frozen=True):
    url: str
    token: str
    """Good for this run of the server only. Whoever can read it could read the store itself."""


def find_server(directory: Path) -> Address | None:
    try:
        return msgspec.json.decode((directory / "server.json").read_bytes(), type=Address)
    except (OSError, msgspec.DecodeError):
        return None


def withdraw(directory: Path) -> None:
    (directory / "server.json").unlink(missing_ok=True)


@contextmanager
def announce(directory: Path, address: Address) -> Iterator[None]:
    withdraw(directory)
    try:
        with open(directory / "server.json", "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(msgspec.json.encode(address))
    except OSError as error:
        withdraw(directory)
        raise StoreError(f"cannot write in {directory}: {error.strerror}") from None
    try:
        yield
    finally:
        withdraw(directory)

"""Locks that behave well when the program forks or is killed."""

import errno
import hashlib
import os
import socket
import sys
import threading
from contextlib import suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl

no_fork = threading.Lock()
"""Held during work that a child must not inherit half done. A fork waits for it."""

_held: set["DescriptorLock"] = set()


class DescriptorLock:
    """A lock that is held by keeping a descriptor open. The kernel frees it when the holder dies, in whatever way."""

    _opened: tuple[int, os.stat_result] | None = None

    def _keep(self, descriptor: int) -> None:
        self._opened = descriptor, os.fstat(descriptor)
        _held.add(self)

    def _is_open(self) -> bool:
        """A program that becomes a daemon closes every descriptor, and may then reuse ours for a file of its own."""
        with suppress(OSError):
            return self._opened is not None and os.path.samestat(self._opened[1], os.fstat(self._opened[0]))
        return False

    def _close(self) -> None:
        if self._opened and self._is_open():
            os.close(self._opened[0])
        self._opened = None
        _held.discard(self)


class MachineLock(DescriptorLock):
    """A name that at most one emitter on the machine holds, whichever its user, and with no need of a writable disk.

    It is the address of a socket in Linux's abstract namespace. The socket never listens or connects.
    """

    def __init__(self, name: str) -> None:
        self._address = f"\0failtrack-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:32]}"

    def acquire(self) -> bool:
        """Take the lock or confirm it, without waiting. Where there are no such sockets, every emitter gets it."""
        if sys.platform == "linux" and not self._is_open():
            try:
                with no_fork, socket.socket(socket.AF_UNIX) as claim:
                    claim.bind(self._address)
                    self._keep(claim.detach())
            except OSError as error:
                return error.errno != errno.EADDRINUSE
        return True

    def release(self) -> None:
        with no_fork:
            self._close()


class LockFile(DescriptorLock):
    """A file that at most one emitter holds.

    Only a holder deletes the file. Methods raise OSError if the file system fails, and never wait for another holder.
    """

    def __init__(self, path: Path) -> None:
        self.path = path

    def acquire(self, create: bool = True) -> bool:
        """Take the lock, or confirm that it is still held. Returns whether it is."""
        if not self._is_current():
            with no_fork:
                self._close()
                descriptor = os.open(self.path, os.O_RDWR | (os.O_CREAT if create else 0), 0o600)
                self._keep(descriptor)
                locked = False
                try:
                    # The previous holder may have deleted the file since it was opened.
                    locked = _try_lock(descriptor, fcntl.LOCK_EX) and self._is_current()
                finally:
                    if not locked:
                        self._close()
        return self._opened is not None

    def release(self) -> None:
        """Delete the file and free the lock, if it is held."""
        if self._is_current():
            with suppress(OSError):
                self.path.unlink()
        with no_fork:
            self._close()

    def overwrite(self, content: bytes) -> None:
        """Write at the start of the file, if it is held. Whatever lies beyond `content` stays."""
        if self._opened:
            os.pwrite(self._opened[0], content, 0)

    def _is_current(self) -> bool:
        with suppress(OSError):
            return self._opened is not None and self._is_open() and os.path.samestat(self._opened[1], self.path.stat())
        return False


def is_held(path: Path) -> bool:
    """Whether a living emitter, in this process or another, holds the `LockFile` at `path`."""
    with no_fork, suppress(FileNotFoundError), path.open("rb", buffering=0) as file:
        return not _try_lock(file.fileno(), fcntl.LOCK_SH)
    return False


def _try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _disown_all() -> None:
    """Close a forked child's copies of its parent's locks, which would otherwise outlive the parent."""
    for lock in list(_held):
        lock._close()
    no_fork.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=no_fork.acquire, after_in_parent=no_fork.release, after_in_child=_disown_all)

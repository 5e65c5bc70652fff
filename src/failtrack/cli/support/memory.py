"""Settings that save memory, in a process that is all ours."""

import ctypes
import os
import sys

from failtrack.limits import MIB

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def keep_memory_flat() -> None:
    """Call before Arrow or chDB is imported or a thread is started.

    Arrow's pool and glibc's arena for each thread both hold on to what a batch freed, hundreds of megabytes in all.
    """
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # So does ClickHouse's allocator, for five seconds by default.
    os.environ.setdefault("JE_MALLOC_CONF", "dirty_decay_ms:1000")
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_ARENA_MAX, 1)
        # Some must be held, though: memory that goes back to the system is slow to get again for the next batch.
        mallopt(_M_MMAP_THRESHOLD, 32 * MIB)
        mallopt(_M_TRIM_THRESHOLD, 64 * MIB)


class _NoPandas:
    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


def leave_pandas_out() -> None:
    """chDB installs pandas, and Arrow then imports it unasked, for a quarter of a second and 40 MB."""
    sys.meta_path.insert(0, _NoPandas())

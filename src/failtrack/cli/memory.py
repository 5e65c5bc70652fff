"""Allocator settings for a process that is all ours."""

import ctypes
import os
import sys

_M_ARENA_MAX = -8


def keep_memory_flat() -> None:
    """Call before Arrow is imported or a thread is started.

    Arrow's pool and glibc's arena for each thread both hold on to what a batch freed, hundreds of megabytes in all.
    """
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_ARENA_MAX, 1)

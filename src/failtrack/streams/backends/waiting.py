"""Waiting for the workers."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from failtrack.config import Config
from failtrack.ingest.kafka.topics import Topics
from failtrack.store.store import Store


def await_results(
    topics: Topics, store: Store, worth_waiting: Callable[[], bool], patience_seconds: float, from_version: int = 0
) -> bool:
    """Whether the results came to include all that the topics hold, without standing still for too long."""
    # Records that a worker passes on, or refuses, are waited for in the second round.
    for _ in range(2):
        ends, last, moved = topics.end_offsets(), None, time.monotonic()
        while True:
            positions = store.progress.positions(from_version)
            if all(positions.get(partition, -1) >= end for partition, end in ends.items()):
                break
            if positions != last:
                last, moved = positions, time.monotonic()
            if not worth_waiting() or time.monotonic() - moved > patience_seconds:
                return False
            time.sleep(0.25)
    return True


def await_rebuild(topics: Topics, store: Store, config: Config) -> None:
    """The workers do the rebuilding. If there is none, this process is one until it is done."""
    from failtrack.streams.worker.health import Health
    from failtrack.streams.worker.worker import Worker

    stop = threading.Event()
    own: list[Future[None]] = []

    def ensure_worker() -> bool:
        if not own and not topics.has_workers():
            own.append(thread.submit(Worker(config, Health()).run, stop))
        return not (own and own[0].done())

    with ThreadPoolExecutor(1) as thread:
        try:
            await_results(topics, store, ensure_worker, math.inf, store.versions.trusted_from())
        finally:
            stop.set()
    for worker in own:
        worker.result()

"""Waiting for the workers."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

from failtrack.config import Config
from failtrack.ingest.kafka.topics import Topics
from failtrack.results.deletion import Deletion
from failtrack.store.store import Store
from failtrack.store.tables.progress import Partition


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


def await_deletion(store: Store, deletion: Deletion, home: Partition, worth_waiting: Callable[[], bool]) -> None:
    """Wait until the worker of the system's partition has removed its rows, and stored the figures of what is left."""
    while worth_waiting():
        state = store.deletions.load()[deletion.id]
        if state.done and home in store.progress.positions(state.bound):
            return
        time.sleep(0.25)


@contextmanager
def worker_at_hand(topics: Topics, config: Config) -> Iterator[Callable[[], bool]]:
    """Yields a check that some worker runs. If it finds none, this process is one until the block ends."""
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
            yield ensure_worker
        finally:
            stop.set()
    for worker in own:
        worker.result()

"""What a worker tells about itself."""

import logging
from collections.abc import Mapping

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from failtrack.store.progress import Partition
from failtrack.streams.cluster.share import Counts

_log = logging.getLogger(__name__)


class Health:
    def __init__(self) -> None:
        registry = self.registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._events = Counter("failtrack_worker_events", "Events by outcome.", ["outcome"], registry=registry)
        self._lag = Gauge("failtrack_worker_lag", "Records not yet stored.", ["topic", "partition"], registry=registry)
        self._retries = Counter("failtrack_worker_retries", "Fresh starts after an error.", registry=registry)
        self.settling = Histogram("failtrack_worker_settle_seconds", "Time to update the results.", registry=registry)
        ready = Gauge("failtrack_worker_ready", "1 while the worker follows its partitions.", registry=registry)
        ready.set_function(lambda: self.problem is None)
        self.problem: str | None = "starting"
        self.lags: Mapping[Partition, int] = {}
        self.count(Counts())

    def count(self, counts: Counts) -> None:
        for outcome, events in vars(counts).items():
            self._events.labels(outcome).inc(events)

    def set_lags(self, lags: Mapping[Partition, int]) -> None:
        for partition in self.lags.keys() - lags.keys():
            self._lag.remove(*partition)
        for partition, lag in lags.items():
            self._lag.labels(*partition).set(lag)
        self.lags = lags

    def failed(self, error: Exception) -> None:
        """Logged once, however often it repeats."""
        self._retries.inc()
        problem = str(error) or type(error).__name__
        if problem != self.problem:
            _log.warning("%s; trying again", problem)
        self.problem = problem

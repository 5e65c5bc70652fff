"""OTLP's data points a second, over the events a second that /v1/events takes. The fleet is simulated.

Each route gets the same counts of the same processes, in requests of the same number of items, from four clients.
"""

import json
import random
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.serving import serving
from benchmarks.workload import verdict
from failtrack.times import format_instant
from tests.support.otlp import CUMULATIVE, DELTA, as_json, histogram, metrics, nanos, point, request_of

SYSTEMS, PROCESSES, ROUTES, MINUTES, CLIENTS, REPEATS = 20, 2, 25, 60, 4, 3
BOUNDS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10]
USUAL = {"url.scheme": "https", "network.protocol.version": "1.1", "server.port": 443}
PROTOBUF, JSON = "application/x-protobuf", "application/json"


def workload():
    """For each client and minute, the rises of its processes' series. One series in 25 is of failures."""
    rng = random.Random(1)
    series = [(f"/api/route-{chr(97 + n)}/{{id}}", 200 if n else 500) for n in range(ROUTES)]
    for client in range(CLIENTS):
        senders = [(f"system-{s}", f"pod-{client}-{p}") for s in range(SYSTEMS) for p in range(PROCESSES)]
        yield [{sender: {kind: rng.randint(1, 99) for kind in series} for sender in senders} for _ in range(MINUTES)]


def events(minutes):
    for minute, senders in enumerate(minutes):
        start, end = (format_instant(nanos(60 * n) // 1000) for n in (minute, minute + 1))
        found = []
        for (system, unit), rises in senders.items():
            for (route, status), rise in rises.items():
                id = f"{unit}-{minute}-{len(found)}"
                same = {"system": system, "release": "1.0", "unit": unit, "operation": f"GET {route}", "time": end}
                found.append({"type": "in_service", "id": id, **same, "start": start, "hours": 0, "volume": rise})
                if status == 500:
                    found.append({"type": "failure", "id": f"{id}-f", **same, "count": rise})
        yield "\n".join(map(json.dumps, found)).encode(), len(found)


def exports(minutes, temporality, encode):
    levels = {}
    for minute, senders in enumerate(minutes):
        message = metrics()
        message.Clear()
        for (system, unit), rises in senders.items():
            points = []
            for (route, status), rise in rises.items():
                key, delta = (system, unit, route), temporality == DELTA
                count = levels[key] = rise + (0 if delta else levels.get(key, 0))
                buckets = {"explicit_bounds": BOUNDS, "bucket_counts": [count] + [0] * len(BOUNDS), "sum": 0.1}
                labels = request_of(status, route) | USUAL
                points.append(point(count, 60 * minute + 60, 60 * minute * delta, labels=labels, **buckets))
            process = metrics(histogram(*points, temporality=temporality), system=system, instance=unit, language="go")
            message.MergeFrom(process)
        yield encode(message), len(senders) * ROUTES


def rate(path, media_type, clients, requests):
    """Items a second, from the first request until the figures include the last."""

    def send(bodies):
        for body, _ in bodies:
            server.http.post(path, content=body, headers={"Content-Type": media_type}).raise_for_status()

    with tempfile.TemporaryDirectory() as folder, serving(Path(folder)) as server, ThreadPoolExecutor(CLIENTS) as pool:
        started = time.perf_counter()
        list(pool.map(send, clients))
        statuses = server.http.get("/v1/status").json()
        seconds = time.perf_counter() - started
    assert round(sum(status["exposure"] for status in statuses if status["release"] is None)) == requests
    return sum(size for bodies in clients for _, size in bodies) / seconds


def main():
    fleet = list(workload())
    requests = sum(sum(rises.values()) for minutes in fleet for senders in minutes for rises in senders.values())

    def written(write, *how):
        return [list(write(minutes, *how)) for minutes in fleet]

    def binary(message):
        return message.SerializeToString()

    routes = {
        "events": ("/v1/events", JSON, written(events)),
        "protobuf, cumulative": ("/v1/metrics", PROTOBUF, written(exports, CUMULATIVE, binary)),
        "protobuf, delta": ("/v1/metrics", PROTOBUF, written(exports, DELTA, binary)),
        "JSON, cumulative": ("/v1/metrics", JSON, written(exports, CUMULATIVE, as_json)),
    }
    runs = [{name: rate(*route, requests) for name, route in routes.items()} for _ in range(REPEATS)]
    for name in routes:
        print(f"{name}: {statistics.median(run[name] for run in runs):,.0f} a second")
        if name != "events":
            verdict(name, statistics.median(run[name] / run["events"] for run in runs), "of events", at_least=0.5)


if __name__ == "__main__":
    main()

"""Short ways to write events, in hours from a fixed midnight."""

import json
import random
from datetime import UTC, datetime, timedelta

from failtrack.config import parse_config
from failtrack.ingest.events.raw_batch import split_body

ORIGIN = datetime(2026, 3, 1, tzinfo=UTC)


def stamp(hours):
    return (ORIGIN + timedelta(hours=hours)).isoformat().replace("+00:00", "Z")


def micros(hours):
    return round((ORIGIN.timestamp() + hours * 3600) * 1e6)


def failure(id, at, until=None, system="shop", **fields):
    restored = {} if until is None else {"restored_at": stamp(until)}
    return {"type": "failure", "id": id, "system": system, "time": stamp(at), **restored, **fields}


def report(id, start, end, hours=None, system="shop", **fields):
    amount = end - start if hours is None else hours
    event = {"type": "in_service", "id": id, "system": system, "start": stamp(start), "time": stamp(end)}
    return event | {"hours": amount, **fields}


def restore(id, failure_id, at, system="shop"):
    return {"type": "restore", "id": id, "system": system, "time": stamp(at), "failure_id": failure_id}


def retract(id, target_id, at=0, system="shop"):
    return {"type": "retract", "id": id, "system": system, "time": stamp(at), "target_id": target_id}


def maintenance(id, start, end, system="shop", **fields):
    return {"type": "maintenance", "id": id, "system": system, "time": stamp(start), "until": stamp(end), **fields}


def lines(events):
    return "".join(json.dumps(event) + "\n" for event in events).encode()


def send(backend, *events):
    (receipt,) = backend.ingest([split_body(lines(events), "test")])
    assert receipt.refused == []


class Clock:
    def __init__(self, hours):
        self.hours = hours

    def __call__(self):
        return micros(self.hours)


RANDOM_HOURS = 120
RANDOM_TOML = f"""
[systems.shop]
objective = "1 per 10 hours"
resolution = "1h"
[systems.printer]
exposure = "volume"
objective = "1 per 100 pages"
resolution = "35m"
window = "30h"
[systems.site]
objective = 0.5
resolution = "30m"
fleet_size = 2
since = {stamp(10.1)}
"""
RANDOM_CONFIG = parse_config(RANDOM_TOML)


def random_log(seed, size=160):
    """Simulated events with distinct identities. Times fall on a coarse grid, so many touch or tie."""
    rng = random.Random(seed)
    return [random_event(rng, f"e{n}", size) for n in range(size)]


def random_event(rng, id, size):
    def moment():
        return rng.randrange(RANDOM_HOURS * 4) / 4 + rng.choice([0, 0, 0, 0.01])

    # Ids with the same remainder share a system, so that restores and retractions find their targets.
    number = int(id[1:])
    system = ["shop", "printer", "site", "it's a \\ 'stranger'"][number % 4]
    target = f"e{rng.choice([n for n in range(number % 4, size, 4) if n != number])}"
    labels = {"system": system, "release": rng.choice(["", "1.0", "2.0"]), "unit": rng.choice("abc")}
    kind, at, length = rng.random(), moment(), rng.choice([0, 0.25, 1, 3.5, 30])
    if kind < 0.3:
        volume = {"volume": rng.uniform(0, 900)} if rng.random() < 0.8 else {}
        return report(id, at - length, at, rng.choice([0, rng.uniform(1, 90), 60]), **labels, **volume)
    if kind < 0.68:
        extra = rng.choice([{}, {}, {"down": True}, {"count": 3}])
        return failure(id, at - length, rng.choice([None, at]), **labels, **extra)
    return restore(id, target, at, system) if kind < 0.9 else retract(id, target, at, system)


def traffic(release, start, end, requests, failures, minutes=5, system="shop", unit=""):
    """As telemetry gives it: for every so many minutes, the requests served and one failure with their count."""
    events, labels = [], {"release": release, "system": system, "unit": unit}
    for n in range(round((end - start) * 60 / minutes)):
        low, high = start + n * minutes / 60, start + (n + 1) * minutes / 60
        name, count = f"{release}-{unit}-{low}", failures(n) if callable(failures) else failures
        events.append(report(f"r{name}", low, high, 0, volume=requests, **labels))
        events += [failure(f"f{name}", high - 1e-6, count=count, **labels)] * bool(count)
    return events

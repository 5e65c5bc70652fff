"""How long each kind of report takes over a simulated year of 1,000 units that report every hour."""

import json
import random
import tempfile
import time
from pathlib import Path

from failtrack.config import parse_config
from failtrack.ingest.events.raw_batch import split_body
from failtrack.results.report import ReportRequest
from failtrack.streams.backends.embedded import Embedded
from failtrack.times import HOUR, format_instant, parse_instant

UNITS, HOURS, START = 1000, 8760, parse_instant("2025-01-01")
SETTINGS = """
[systems.shop]
objective = "1 per 500 hours"
maintenance = { days = "sun", start = "02:00", end = "03:30", timezone = "Europe/Berlin" }
"""


def stamp(hours):
    return format_instant(START + round(hours * HOUR))


def simulated_day(rng, first):
    for hour in range(first, first + 24):
        shared = f'"system":"shop","release":"1.{first // 1500}","start":"{stamp(hour)}","time":"{stamp(hour + 1)}"'
        yield from (f'{{"type":"in_service","id":"{n}","unit":"node-{n}",{shared},"hours":1}}' for n in range(UNITS))
    for n in range(40):
        began = first + 24 * rng.random()
        event = {"type": "failure", "id": f"f{first}-{n}", "system": "shop", "release": f"1.{first // 1500}"}
        labels = {"unit": f"node-{rng.randrange(UNITS)}", "component": rng.choice(["db", "api", "cache"])}
        yield json.dumps(event | labels | {"time": stamp(began), "restored_at": stamp(began + rng.expovariate(2))})


def main():
    rng, now = random.Random(1), START + HOURS * HOUR
    days = (split_body("\n".join(simulated_day(rng, first)).encode(), "simulated") for first in range(0, HOURS, 24))
    with tempfile.TemporaryDirectory() as folder, Embedded(Path(folder), parse_config(SETTINGS), lambda: now) as store:
        print(f"{sum(receipt.accepted for receipt in store.load(days)):,} events")
        store.status()
        for by in ("month", "day", "release", "component", "unit"):
            started = time.perf_counter()
            rows = store.report(ReportRequest("shop", by, timezone="Asia/Kathmandu")).rows
            print(f"by {by}: {len(rows):,} rows in {time.perf_counter() - started:.2f} s")


if __name__ == "__main__":
    main()

"""Twenty minutes of simulated traffic, embedded and in a cluster, with late and repeated events and random kills.

Any process may be killed in the first half: the server, a worker, Kafka or ClickHouse. The second half runs unbroken,
so that growth shows: its last third is compared with its middle one, for memory and for parts on disk. At the end every
figure must equal the naive reference's. Exits with 1 if anything falls short.
"""

import argparse
import os
import random
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import httpx

from benchmarks.installation import MODES, installed
from benchmarks.serving import get, megabytes
from benchmarks.workload import verdict
from failtrack.config import Config, parse_config
from tests.support.compare import assert_matches_reference
from tests.support.events import failure, lines, report, restore, retract
from tests.support.inbox import hours_now

SYSTEMS = [f"system-{n}" for n in range(10)]
SETTINGS = "".join(f'[systems.{name}]\nobjective = "1 per 10 hours"\nresolution = "1m"\n' for name in SYSTEMS)
EVENTS_A_SECOND = 200


def next_event(rng, log):
    """A tenth are copies, and a tenth are late: most by minutes, some by days. A few replace or retract another."""
    kind, earlier = rng.random(), rng.choice(log[-5000:] if rng.random() < 0.05 else log[-50:]) if log else None
    if earlier and kind < 0.1:
        return earlier
    if earlier and kind < 0.11:
        return earlier | {"release": "2.0", "hours": 0.25, "count": 2}
    id, at = f"e{len(log)}", hours_now()
    if earlier and kind < 0.112:
        return retract(id, earlier["id"], at, earlier["system"])
    if earlier and earlier.get("down"):
        return restore(id, earlier["id"], at, earlier["system"])
    if rng.random() < 0.1:
        at -= rng.uniform(0, 72 if rng.random() < 0.01 else 0.2)
    labels = {"system": rng.choice(SYSTEMS), "release": rng.choice(["1.0", "1.1"]), "unit": f"u{rng.randrange(50)}"}
    if kind < 0.15:
        return failure(id, at, rng.choice([None, at + 0.01]), down=rng.random() < 0.3, **labels)
    return report(id, at - rng.choice([1, 5]) / 60, at, rng.uniform(0.1, 0.9), **labels)


def patiently(attempt, seconds=180):
    deadline = time.monotonic() + seconds
    while True:
        try:
            return attempt()
        except (httpx.HTTPError, AssertionError, AttributeError):
            # AttributeError: a server that is starting has no address yet.
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)


def send(installation, rng, until):
    log, due = [], time.monotonic()
    while (due := due + 0.5) < until:
        time.sleep(max(due - time.monotonic(), 0))
        for _ in range(EVENTS_A_SECOND // 2):
            log.append(next_event(rng, log))
        body = lines(log[-EVENTS_A_SECOND // 2 :])
        answer = patiently(lambda b=body: installation.gateway.http.post("/v1/events", content=b).raise_for_status())
        assert answer.json()["refused"] == []
    return log


def kill(installation, rng, until):
    """Everything in turn, in a random order and at random times."""
    names, killed = [*installation.commands, *installation.servers], []
    while True:
        for name in rng.sample(names, len(names)):
            time.sleep(rng.uniform(5, 45))
            if time.monotonic() > until:
                return killed
            installation.crash(name)
            killed.append(name)


def sample(installation):
    """The megabytes of failtrack's processes, and the parts on disk, with merged ones that await removal."""
    get(installation.gateway, "overview", system=SYSTEMS[0])
    parts = sum("checksums.txt" in files for _, _, files in os.walk(installation.folder))
    return sum(megabytes(running, "VmRSS") for running in installation.commands.values()), parts


def soak(mode, seconds, seed):
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(1) as pool:
        (Path(name) / "failtrack.toml").write_text(SETTINGS)
        with installed(mode, Path(name), workers=2) as installation:
            started, samples = time.monotonic(), []
            sending = pool.submit(send, installation, random.Random(seed), started + seconds)
            killed = kill(installation, random.Random(seed), started + seconds / 2)
            while not sending.done():
                samples.append(patiently(lambda: sample(installation)))
                time.sleep(2)
            log, config = sending.result(), parse_config(SETTINGS)

            def compare():
                statuses = get(installation.gateway, "status").json()
                assert {status["system"] for status in statuses} == set(SYSTEMS)
                for system in SYSTEMS:
                    own = [status for status in statuses if status["system"] == system]
                    events = [event for event in log if event["system"] == system]
                    assert_matches_reference(own, events, Config({system: config.system(system)}))

            patiently(compare, 60 if mode == "cluster" else 0)
        assert not [path for path in Path(name).glob("*.log") if "Traceback" in path.read_text()]
    print(f"{mode}: {len(log):,} events, {len(killed)} kills ({', '.join(sorted(set(killed)))}): the figures are right")
    third = len(samples) // 3
    (memory, parts), (last_memory, last_parts) = (zip(*samples[n * third :][:third], strict=True) for n in (1, 2))
    before, after = median(memory), median(last_memory)
    return [
        verdict(f"{mode}: memory ({after:.0f} over {before:.0f} MB)", after / before, "times", at_most=1.1),
        verdict(
            f"{mode}: most parts ({max(last_parts)} over {max(parts)})",
            max(last_parts) / max(parts),
            "times",
            at_most=1.25,
        ),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mode", choices=MODES)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    modes = [arguments.mode] if arguments.mode else MODES
    verdicts = [met for mode in modes for met in soak(mode, arguments.minutes * 60, arguments.seed)]
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()

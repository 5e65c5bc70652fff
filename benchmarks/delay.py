"""The delay from an event to its showing in /v1/status, at half of full load, embedded and in a cluster.

Bodies of 1,000 simulated events in 100 systems are posted. All are stamped with the present, so they pile up in the
bucket under way, and each report covers the last five minutes. One event in fifty is a failure or a restore. Each body
also has one failure of a probe system, whose count a reader polls.

Full load is the rate of four senders that never wait, over 20 seconds and until all is visible. Then one fresh
installation gets half of that for six minutes, which fills a bucket. A delay runs from when its body was due.
"""

import argparse
import random
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

import numpy as np

from benchmarks.installation import MODES, installed
from benchmarks.serving import get, post
from benchmarks.workload import objectives, verdict

BODY, SENDERS, FULL_SECONDS = 1000, 4, 20
TARGETS = {"embedded": 1, "cluster": 2}


def template():
    rng, lines = random.Random(1), ['{"type":"failure","id":"@N","system":"probe","time":"@NOW"}']
    for n in range(1, BODY):
        system = n // 100 * 10 if n % 100 in (1, 2) else n % 100
        head = f'"id":"@N-{n}","system":"system-{system}","time":"@NOW","release":"1.0"'
        if n % 100 == 1:
            lines.append(f'{{"type":"failure",{head},"unit":"node-{n}","cause":"timeout","down":true}}')
        elif n % 100 == 2:
            lines.append(f'{{"type":"restore",{head},"failure_id":"@LAST-{n - 1}"}}')
        else:
            lines.append(f'{{"type":"in_service",{head},"start":"@START","hours":{rng.uniform(0.3, 0.6):.4f}}}')
    return "\n".join(lines).encode()


def stamped(body, n):
    now, start = (datetime.fromtimestamp(time.time() - ago, UTC).isoformat() for ago in (0, 300))
    for mark, text in (("@NOW", now), ("@START", start), ("@LAST", n - 1), ("@N", n)):
        body = body.replace(mark.encode(), str(text).encode())
    return body


def load(server, seconds, rate=None):
    """For each body, when it was due and when it showed."""
    body, numbers, due, shown = template(), count(), [], []
    started = time.perf_counter()

    def send():
        for n in numbers:
            at = started + n * BODY / rate if rate else time.perf_counter()
            if at > started + seconds:
                return
            time.sleep(max(at - time.perf_counter(), 0))
            due.append(at)
            post(server, stamped(body, n))

    with ThreadPoolExecutor(SENDERS) as pool:
        senders = [pool.submit(send) for _ in range(SENDERS)]
        while not all(sender.done() and not sender.result() for sender in senders) or len(shown) < len(due):
            assert time.perf_counter() < started + seconds + 300, "the figures never caught up"
            seen = max((status["failures"] for status in get(server, "status", system="probe").json()), default=0)
            shown += [time.perf_counter()] * (seen - len(shown))
            time.sleep(0.1)
    return np.sort(due), np.array(shown)


@contextmanager
def fresh(mode):
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "failtrack.toml").write_text(objectives())
        with installed(mode, Path(name)) as installation:
            yield installation.gateway


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mode", choices=MODES)
    parser.add_argument("--seconds", type=float, default=360)
    arguments = parser.parse_args()
    for mode in [arguments.mode] if arguments.mode else MODES:
        with fresh(mode) as server:
            due, shown = load(server, FULL_SECONDS)
        full = len(due) * BODY / (shown[-1] - due[0])
        with fresh(mode) as server:
            due, shown = load(server, arguments.seconds, full / 2)
        delays = shown - due
        sixths = ", ".join(f"{np.median(part):.2f}" for part in np.array_split(delays, 6))
        print(f"{mode}: full load {full:,.0f} events/s; at half, the median delay of each sixth of the run: {sixths} s")
        first, *_, last = (np.percentile(part, 99) for part in np.array_split(delays, 6))
        print(f"{mode}: the 99th percentile is {first:.2f} s in the first sixth, and {last:.2f} s in the last")
        verdict(f"{mode}: 99th percentile of the delay", np.percentile(delays, 99), "s", at_most=TARGETS[mode])


if __name__ == "__main__":
    main()

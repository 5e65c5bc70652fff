"""Simulated events for the benchmarks, and running a process with its time and memory measured."""

import os
import random
import subprocess
import time
from dataclasses import dataclass


def simulated_lines(events, systems=100, seed=1, release_days=30):
    """JSON lines in time order, ending about now.

    Each system reports about every five minutes, with uneven hours so that no two buckets are alike.
    A tenth of the events are failures and restores. Ids are random, and releases change monthly.
    """
    rng = random.Random(seed)
    first = int(time.time()) - 300 * (events // systems + 2)
    down = {}

    def stamp(seconds):
        return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))

    for n in range(events):
        step, system = divmod(n, systems)
        start, id = first + 300 * step + system % 300, f"{rng.getrandbits(64):016x}"
        release = step // (288 * release_days) if release_days else 0
        head = f'"id":"{id}","system":"system-{system}","time":"{stamp(start + 300)}","release":"1.{release}"'
        if rng.random() >= 0.1:
            yield f'{{"type":"in_service",{head},"start":"{stamp(start)}","hours":{rng.uniform(3, 4):.4f}}}\n'
        elif system in down:
            yield f'{{"type":"restore",{head},"failure_id":"{down.pop(system)}"}}\n'
        else:
            down[system] = id
            detail = f'"unit":"node-{rng.randrange(40)}","severity":"minor","cause":"timeout","down":true'
            yield f'{{"type":"failure",{head},{detail}}}\n'


def write_events(path, events, systems=100, release_days=30):
    """Returns the number of failures written."""
    failures = 0
    with path.open("w") as file:
        for line in simulated_lines(events, systems, release_days=release_days):
            failures += line.startswith('{"type":"failure"')
            file.write(line)
    return failures


def objectives(systems=100):
    return "".join(f'[systems.system-{n}]\nobjective = "1 per 50 hours"\n' for n in range(systems))


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float
    output: bytes


def measure(*command, code=0, **options):
    started = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, **options) as process:
        output = process.stdout.read()
        _, ending, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(ending) != code:
        raise SystemExit(f"{command} failed: {output[-500:]}")
    return Measured(time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e6, output)


def verdict(what, value, unit, *, at_most=None, at_least=None):
    met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
    limits = {"at least": at_least, "at most": at_most}
    target = " and ".join(f"{words} {limit:.4g}" for words, limit in limits.items() if limit is not None)
    print(f"{what}: {value:.4g} {unit} (target {target}: {'met' if met else 'MISSED'})", flush=True)
    return met

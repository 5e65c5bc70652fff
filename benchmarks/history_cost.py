"""What an event costs in a series with five years of history, beside one with a day.

Each of 150 rounds posts a report and, every fifth time, a failure, and then reads the figures and the alerts. The cost
is the server's processor time, so it includes the background threads. The two servers take turns.
"""

import tempfile
import time
from pathlib import Path

from benchmarks.serving import await_rest, command, cpu_seconds, get, post, serving
from benchmarks.workload import objectives, verdict, write_events
from tests.support.events import failure, lines, report
from tests.support.inbox import hours_now

ROUNDS = 150


def prepare(folder, days):
    folder.mkdir()
    (folder / "failtrack.toml").write_text(objectives(1))
    write_events(folder / "events.jsonl", 288 * days, systems=1, release_days=None)
    command(folder, "import", folder / "events.jsonl")
    return folder


def one_round(server, n):
    now, labels = hours_now(), {"system": "system-0", "release": "1.0"}
    post(server, lines([report(f"r{n}", now - 0.01, now, **labels), *[failure(f"f{n}", now, **labels)] * (n % 5 == 0)]))
    get(server, "status"), get(server, "alerts")


def main():
    with tempfile.TemporaryDirectory() as name:
        young, old = prepare(Path(name) / "day", 1), prepare(Path(name) / "years", 1826)
        with serving(young) as first, serving(old) as second:
            await_rest(first), await_rest(second)
            before = cpu_seconds(first), cpu_seconds(second)
            for n in range(ROUNDS):
                one_round(first, n), one_round(second, n)
            time.sleep(2)
            day, years = ((cpu_seconds(s) - b) / ROUNDS * 1000 for s, b in zip((first, second), before, strict=True))
    verdict(f"five years over a day ({years:.0f} ms over {day:.0f} ms a round)", years / day, "times", at_most=1.5)


if __name__ == "__main__":
    main()

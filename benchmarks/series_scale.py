"""A million events in 10,000 systems beside a million in 100, each with one release and an objective.

They are posted to a server in bodies of 20,000. The time runs until it has given the figures and the alerts of all.
"""

import tempfile
import time
from pathlib import Path

from benchmarks.serving import bodies, get, megabytes, post, serving
from benchmarks.workload import objectives, simulated_lines, verdict


def run(systems):
    sent = list(bodies(simulated_lines(1_000_000, systems, release_days=None), 20_000))
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "failtrack.toml").write_text(objectives(systems))
        with serving(Path(name)) as server:
            started = time.perf_counter()
            for body in sent:
                post(server, body)
            statuses = get(server, "status")
            figures = time.perf_counter() - started
            get(server, "alerts")
            seconds, peak = time.perf_counter() - started, megabytes(server)
    failures = sum(status["failures"] for status in statuses.json() if status["release"] is None)
    assert failures == sum(body.count(b'"type":"failure"') for body in sent)
    print(f"{systems:,} systems: figures after {figures:.1f} s, alerts after {seconds:.1f} s")
    return seconds, peak


def main():
    (few, _), (many, peak) = run(100), run(10_000)
    verdict("time for 10,000 series over 100", many / few, "times", at_most=2)
    verdict("peak memory", peak, "MB", at_most=1000)


if __name__ == "__main__":
    main()

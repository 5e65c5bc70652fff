"""One worker, from Kafka to stored results, beside a plain Faust agent and Quix Streams, all on this machine.

The topics are filled first. The worker is timed from when it has its partitions until the stored results
include the last record, and its count of failures is checked. Start-up is left out for the others as well.
All take turns, three times, and the medians are compared.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import chdir, closing
from pathlib import Path
from statistics import median

from benchmarks.workload import measure, objectives, simulated_lines, verdict
from deploy.local_stack import ClickHouse, Kafka, program
from failtrack.config import parse_config
from failtrack.ingest.events.raw_batch import RawBatch
from failtrack.ingest.kafka.topics import Topics
from failtrack.streams.backends.cluster import Cluster
from failtrack.streams.backends.waiting import await_results

AGENT_EVENTS, ROUNDS = 50_000, 3
HERE = Path(__file__).resolve().parent


def send_singly(settings, topic, lines):
    """One event a record, keyed by its system."""
    keyed = b"".join(line.split(b'"system":"')[1].partition(b'"')[0] + b"\t" + line for line in lines)
    flags = ["-P", "-b", settings.servers, "-t", topic, "-K", "\t", "-X", "partitioner=murmur2_random"]
    subprocess.run([program("kcat"), *flags], input=keyed, check=True)


def fill_singly(config, lines):
    send_singly(config.kafka, config.kafka.in_service_topic, (x for x in lines if b'"in_service"' in x))
    send_singly(config.kafka, config.kafka.failures_topic, (x for x in lines if b'"in_service"' not in x))


def fill_in_batches(config, lines):
    with closing(Cluster(config)) as cluster:
        for first in range(0, len(lines), 20_000):
            items = lines[first : first + 20_000]
            cluster.ingest([RawBatch("benchmark", items, range(len(items)))])


def run_worker(environment, fill, lines):
    """Events per second, and peak megabytes."""
    config = parse_config("", environment)
    with closing(Topics(config.kafka)) as topics, closing(Cluster(config)) as cluster:
        fill(config, lines)
        command = [sys.executable, "-m", "failtrack", "worker", "--port", "0"]
        with subprocess.Popen(command, env=os.environ | environment, stderr=subprocess.PIPE) as worker:
            try:
                next(line for line in worker.stderr if b"following partitions" in line)
                started = time.perf_counter()
                assert await_results(topics, cluster.store, lambda: worker.poll() is None, 120)
                seconds = time.perf_counter() - started
                peak = Path(f"/proc/{worker.pid}/status").read_text().split("VmHWM:")[1].split()[0]
            finally:
                worker.terminate()
        failures = sum(status.failures for status in cluster.status() if status.release is None)
    assert failures == sum(line.startswith(b'{"type":"failure"') for line in lines)
    return len(lines) / seconds, int(peak) * 1024 / 1e6


def run_peer(python, script, environment, lines):
    settings = parse_config("", environment).kafka
    with closing(Topics(settings)):
        send_singly(settings, settings.failures_topic, lines)
    words = (settings.servers, settings.failures_topic, settings.partitions, len(lines))
    return float(measure(python, HERE / script, *words).output.split()[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--quix-python", type=Path, default=HERE.parent / ".venv" / "quixstreams" / "bin" / "python")
    arguments = parser.parse_args()
    lines, quix_python = [line.encode() for line in simulated_lines(arguments.events)], arguments.quix_python.absolute()
    with (
        tempfile.TemporaryDirectory() as name,
        chdir(name),
        Kafka(Path(name) / "kafka") as kafka,
        ClickHouse(Path(name) / "clickhouse") as clickhouse,
    ):
        Path("failtrack.toml").write_text(objectives())

        def environment(run):
            servers = {"FAILTRACK_KAFKA": kafka.address, "FAILTRACK_CLICKHOUSE": f"{clickhouse.address}/{run}"}
            return servers | {"FAILTRACK_KAFKA_PREFIX": run}

        rates, peak = defaultdict(list), 0
        for n in range(ROUNDS):
            rates["agent"].append(
                run_peer(sys.executable, "plain_agent.py", environment(f"a{n}"), lines[:AGENT_EVENTS])
            )
            rates["Quix"].append(run_peer(quix_python, "quix_counter.py", environment(f"q{n}"), lines))
            for run, fill in (("single", fill_singly), ("batched", fill_in_batches)):
                rate, megabytes = run_worker(environment(f"{run}{n}"), fill, lines)
                rates[run].append(rate)
                peak = max(peak, megabytes)
    for name, own in rates.items():
        print(f"{name}: {', '.join(f'{rate:,.0f}' for rate in own)} events/s")
    for run, peer, target in (("batched", "agent", 15), ("single", "agent", 5), ("single", "Quix", 1.5)):
        verdict(
            f"worker, {run} records, over {peer}", median(rates[run]) / median(rates[peer]), "times", at_least=target
        )
    verdict("peak memory", peak, "MB", at_most=500)


if __name__ == "__main__":
    main()

"""`failtrack import` beside chDB's bare insert of the same file.

The import is timed as a whole command, until the figures are stored. The bare insert is timed without its
process's start, into a plain MergeTree table without fsync. Both are medians of three alternating runs.
"""

import argparse
import json
import shutil
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.workload import measure, objectives, verdict, write_events

BARE = """
import sys, time, chdb
session = chdb.connect(sys.argv[1])
session.query('''CREATE TABLE events (type String, id String, system String, time DateTime64(6), release String,
    unit String, start Nullable(DateTime64(6)), hours Float64, severity String, cause String, down Bool,
    failure_id String) ENGINE = MergeTree ORDER BY (system, time, id)''')
started = time.perf_counter()
session.query(f"INSERT INTO events FROM INFILE '{sys.argv[2]}' SETTINGS date_time_input_format = 'best_effort' "
              "FORMAT JSONEachRow")
print(time.perf_counter() - started)
assert int(session.query("SELECT count() FROM events").bytes()) == int(sys.argv[3])
"""


def run_import(folder, file, failures):
    where = ("--data", folder / "data", "--config", folder / "failtrack.toml")
    run = measure(sys.executable, "-m", "failtrack", "import", file, *where)
    statuses = json.loads(measure(sys.executable, "-m", "failtrack", "status", "--json", *where).output)
    assert sum(status["failures"] for status in statuses if status["release"] is None) == failures
    shutil.rmtree(folder / "data")
    return run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=1_000_000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        file = folder / "events.jsonl"
        (folder / "failtrack.toml").write_text(objectives())
        failures = write_events(file, arguments.events)
        bare, runs = [], []
        for n in range(3):
            bare.append(float(measure(sys.executable, "-c", BARE, folder / f"bare{n}", file, arguments.events).output))
            runs.append(run_import(folder, file, failures))
        seconds = median(run.seconds for run in runs)
        print(f"{arguments.events:,} events: import {seconds:.1f} s, bare insert {median(bare):.2f} s")
        verdict("import / bare insert", seconds / median(bare), "times", at_most=4)
        verdict("peak memory", max(run.megabytes for run in runs), "MB", at_most=1500)


if __name__ == "__main__":
    main()

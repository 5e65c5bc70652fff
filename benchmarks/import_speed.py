"""`failtrack import` beside chDB's bare insert of the same file, and incident tables beside the same failures as JSON.

An import is timed as a whole command, until the figures are stored, with failtrack's bytecode compiled as an
installation has it. The bare insert is timed without its process's start, into a plain MergeTree table without fsync.
All are medians of three alternating runs.
"""

import argparse
import compileall
import json
import random
import shutil
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path
from statistics import median
from zoneinfo import ZoneInfo

import failtrack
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


def run_import(folder, file, failures, *flags):
    where = ("--data", folder / "data", "--config", folder / "failtrack.toml")
    run = measure(sys.executable, "-m", "failtrack", "import", file, *flags, *where)
    statuses = json.loads(measure(sys.executable, "-m", "failtrack", "status", "--json", *where).output)
    assert sum(status["failures"] for status in statuses if status["release"] is None) == failures
    shutil.rmtree(folder / "data")
    return run


def write_incidents(folder, rows):
    """The same outages, over three years, in three files. Returns each file's name and the flags that it needs.

    The local table is as a German spreadsheet saves it: Windows-1252, semicolons, quoted text, the day first, a
    clock that changes twice a year, and no ids.
    """
    rng, berlin, minutes = random.Random(1), ZoneInfo("Europe/Berlin"), 3 * 365 * 1440
    first = int(time.time()) // 60 - minutes - 1440
    with (
        (folder / "failures.jsonl").open("w", encoding="utf-8") as events,
        (folder / "iso.csv").open("w", encoding="utf-8") as iso,
        (folder / "local.csv").open("w", encoding="cp1252", newline="\r\n") as local,
    ):
        iso.write("id,start,end,host,severity,title\n")
        local.write("Start;End;Host;Severity;Title\n")
        for n in range(rows):
            minute = first + n * minutes // rows
            start, end = (datetime.fromtimestamp(60 * m, UTC) for m in (minute, minute + rng.randrange(1, 120)))
            unit, severity = f"zürich-{rng.randrange(400)}", rng.choice(["minor", "major"])
            title = f"Checkout returns 502; order {rng.randrange(10**6)}"
            times = {"time": f"{start:%Y-%m-%dT%H:%M:%SZ}", "restored_at": f"{end:%Y-%m-%dT%H:%M:%SZ}"}
            fields = {"id": f"INC-{n}", **times, "unit": unit, "severity": severity, "message": title}
            event = {"type": "failure", "system": "system-0", **fields}
            events.write(json.dumps(event, ensure_ascii=False, separators=(",", ":")) + "\n")
            iso.write(",".join(fields.values()) + "\n")
            shown = [moment.astimezone(berlin) for moment in (start, end)]
            local.write(f'{shown[0]:%d.%m.%Y %H:%M};{shown[1]:%d.%m.%Y %H:%M};{unit};{severity};"{title}"\n')
    system = ("--system", "system-0")
    return {"failures.jsonl": (), "iso.csv": system, "local.csv": (*system, "--timezone", "Europe/Berlin")}


def compare_with_bare_insert(folder, events):
    file = folder / "events.jsonl"
    failures = write_events(file, events)
    bare, runs = [], []
    for n in range(3):
        bare.append(float(measure(sys.executable, "-c", BARE, folder / f"bare{n}", file, events).output))
        runs.append(run_import(folder, file, failures))
    seconds = median(run.seconds for run in runs)
    print(f"{events:,} events: import {seconds:.1f} s, bare insert {median(bare):.2f} s")
    verdict("import / bare insert", seconds / median(bare), "times", at_most=3)
    verdict("peak memory", max(run.megabytes for run in runs), "MB", at_most=1500)


def compare_tables_with_events(folder, rows):
    files = write_incidents(folder, rows)
    runs = {name: [] for name in files}
    for _ in range(3):
        for name, flags in files.items():
            runs[name].append(run_import(folder, folder / name, rows, *flags))
    seconds = {name: median(run.seconds for run in own) for name, own in runs.items()}
    print(f"{rows:,} failures: " + ", ".join(f"{name} {own:.1f} s" for name, own in seconds.items()))
    for name in ("iso.csv", "local.csv"):
        verdict(f"{name} / failures.jsonl", seconds[name] / seconds["failures.jsonl"], "times", at_most=2)
        verdict(f"peak memory for {name}", max(run.megabytes for run in runs[name]), "MB", at_most=1500)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=1_000_000, help="0 leaves the bare insert out")
    parser.add_argument("--rows", type=int, default=500_000, help="of each incident table; 0 leaves the tables out")
    arguments = parser.parse_args()
    compileall.compile_dir(Path(failtrack.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "failtrack.toml").write_text(objectives())
        if arguments.events:
            compare_with_bare_insert(folder, arguments.events)
        if arguments.rows:
            compare_tables_with_events(folder, arguments.rows)


if __name__ == "__main__":
    main()

"""`coverage filter` and `coverage risk` on 10,000 simulated tests over 100,000 lines, beside a tenth of each.

In the line data a test runs 5,000 lines; in the branch data and the JSON, which spell each out, 500. Each command is
timed in a process of its own, after its imports, and writes its report too.
"""

import contextlib
import io
import json
import os
import sqlite3
import sys
import tempfile
import time
from pathlib import Path

import coverage
import numpy as np

from benchmarks.workload import measure, verdict
from failtrack.analytics.coverage.gains import bits

LINES = 200
FUNCTION = "def f{}(x):\n" + "    x += 1\n" * 6 + "    if x:\n        x = 0\n    return x\n"
COMMANDS = {
    "filter, line data": "filter junit.xml --coverage lines.db",
    "filter, branch data": "filter junit.xml --coverage arcs.db",
    "filter, JSON": "filter junit.xml --coverage contexts.json",
    "risk, line data": "risk lines.db --decay 0.9",
    "risk, JSON": "risk contexts.json --decay 0.9",
}


def covering(tests, files, each):
    """For each file, the tests that reach it and the half of its lines that they run."""
    rng = np.random.default_rng(1)
    for file in range(files):
        reaching = np.sort(rng.choice(tests, tests * each // files, replace=False)).tolist()
        yield file, [(test, (rng.permutation(LINES - 20)[: LINES // 2] + 1).tolist()) for test in reaching]


def context(test):
    return f"tests/test_{test // 50}.py::test_{test}|run"


def write_database(name, tests, files, arcs):
    data = coverage.CoverageData(name)
    (data.add_arcs if arcs else data.add_lines)({str(Path(f"m{file}.py").resolve()): [] for file in range(files)})
    data.touch_files([str(Path(f"m{file}.py").resolve()) for file in range(files)])
    with contextlib.closing(sqlite3.connect(name)) as database, database:
        database.executemany("INSERT INTO context VALUES (?, ?)", ((n + 9, context(n)) for n in range(tests)))
        for file, runs in covering(tests, files, 5 if arcs else 50):
            if arcs:
                rows = ((file + 1, test + 9, line, line + 1) for test, lines in runs for line in lines)
                database.executemany("INSERT INTO arc VALUES (?, ?, ?, ?)", rows)
            else:
                rows = ((file + 1, test + 9, bits(lines).to_bytes(LINES // 8, "little")) for test, lines in runs)
                database.executemany("INSERT INTO line_bits VALUES (?, ?, ?)", rows)


def write_inputs(tests, files):
    for file in range(files):
        Path(f"m{file}.py").write_text("".join(map(FUNCTION.format, range(LINES // 10))))
    cases = (
        f'<testcase classname="tests.test_{n // 50}" name="test_{n}" time="0.1">'
        f"{'<failure/>' * (round(n**0.5) ** 2 == n)}</testcase>"
        for n in range(tests)
    )
    Path("junit.xml").write_text(f"<testsuite>{''.join(cases)}</testsuite>")
    write_database("lines.db", tests, files, arcs=False)
    write_database("arcs.db", tests, files, arcs=True)
    with Path("contexts.json").open("w") as out:
        out.write('{"meta": {}, "files": {')
        for file, runs in covering(tests, files, 5):
            contexts = {}
            for test, lines in runs:
                for line in lines:
                    contexts.setdefault(line, []).append(context(test))
            missing = [line for line in range(1, LINES + 1) if line not in contexts]
            entry = json.dumps({"executed_lines": list(contexts), "missing_lines": missing, "contexts": contexts})
            out.write(f'{"," * bool(file)}"m{file}.py": {entry}')
        out.write("}}")


def timed(words):
    from failtrack.cli.main import execute
    from failtrack.ingest.files.coverage import formats  # noqa: F401
    from failtrack.reports import filtering, page, risk  # noqa: F401

    started = time.perf_counter()
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO())), contextlib.redirect_stderr(io.StringIO()):
        try:
            execute(["coverage", *words, "--report", "report.html"])
        except SystemExit as ended:
            code = ended.code
    assert code == 0
    return time.perf_counter() - started


def main():
    results = {name: [] for name in COMMANDS}
    for tests, files in ((1000, 50), (10_000, 500)):
        with tempfile.TemporaryDirectory() as directory:
            measure(sys.executable, "-m", __spec__.name, directory, "write", tests, files)
            for name, words in COMMANDS.items():
                results[name].append(measure(sys.executable, "-m", __spec__.name, directory, *words.split()))
    for name, (small, large) in results.items():
        print(f"{name}: {float(small.output):.2f} s and {float(large.output):.2f} s")
        verdict("  time for ten times the input", float(large.output) / float(small.output), "times", at_most=10)
        verdict("  peak memory", large.megabytes, "MB", at_most=1000)


if __name__ == "__main__":
    if sys.argv[1:]:
        os.chdir(sys.argv[1])
        print(write_inputs(*map(int, sys.argv[3:])) if sys.argv[2] == "write" else timed(sys.argv[2:]))
    else:
        main()

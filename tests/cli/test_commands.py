import json
import os
import pty
import subprocess
from contextlib import suppress

import pytest

from tests.support.events import failure, lines, report, stamp
from tests.support.needs import ROOT
from tests.support.processes import COMMAND, environment

EVENTS = ROOT / "examples" / "events.jsonl"


@pytest.mark.parametrize("served", [False, True], ids=["alone", "through a server"])
def test_import_status_history_export_rebuild_and_dead_letters(failtrack, start, tmp_path, served):
    if served:
        start()
    (tmp_path / "e.jsonl").write_bytes(lines([report("r", 0, 9), {"type": "failure"}, failure("f", 3, 4)]))
    (tmp_path / "t.csv").write_text(f"start,end\n{stamp(5)},{stamp(7)}\nnever,\n")
    assert "e.jsonl: line 2: id: is missing" in failtrack("import", "e.jsonl", code=2).stderr
    assert failtrack("import", "t.csv", "--system", "shop", "--json", code=2)["accepted"] == 1

    letters = failtrack("dead-letters", "--json")
    assert [(d["source"], d["position"], d["field"]) for d in letters] == [("t.csv", 3, "start"), ("e.jsonl", 2, "id")]
    assert failtrack("rebuild", "--json")[0]["availability"] == 0.75
    points = failtrack("history", "--system", "shop", "--to", stamp(8), "--step", "4h", "--json")
    assert [point["failures"] for point in points] == [0, 1, 2]
    assert "did you mean 'shop'" in failtrack("history", "--system", "shp", code=2).stderr

    failtrack("export", "all.jsonl.gz")
    failtrack("import", "all.jsonl.gz", "--data", "copy")
    at = ("--json", "--at", stamp(6))
    assert failtrack("status", *at, "--data", "copy") == failtrack("status", *at)


def test_the_table_keeps_names_as_text_and_explains_its_gaps(failtrack):
    failtrack("import", "-", input=lines([failure("f", 1, system="[red]\x1b[2J")]).decode())
    output = failtrack("status").stdout
    assert "[red]\\x1b[2J: no λ/λF: no objective is configured" in output
    assert "\x1b" not in output
    assert json.loads(failtrack("export").stdout)["system"] == "[red]\x1b[2J"
    assert "Failures" in failtrack("status", env={"PYTHONIOENCODING": "ascii"}).stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["import", "absent.csv"], "absent.csv: No such file"),
        (["import", EVENTS, "--system", "x"], "holds events"),
        (["import", ROOT / "examples" / "incidents.csv", "--system", "x"], "--timezone"),
        (["import", EVENTS, "--column", "start"], "write it like --column start="),
        (["status", "--at", "2026-03-01T10:00"], "--at: '2026-03-01T10:00' has no time zone"),
        (["status", "--config", "absent.toml"], "absent.toml: No such file"),
    ],
)
def test_bad_input_exits_with_2_and_stores_nothing(failtrack, tmp_path, words, message):
    assert message in failtrack(*words, code=2).stderr
    assert not (tmp_path / "failtrack-data").exists()


def test_a_killed_servers_directory_opens_again(failtrack, start):
    server = start()
    server.send(failure("f", 1))
    server.kill()
    assert failtrack("status", "--json")[0]["failures"] == 1
    assert "must not mix" in failtrack("demo", "--data", "failtrack-data", code=2).stderr


def test_import_shows_progress_on_a_terminal(tmp_path):
    ours, theirs = pty.openpty()
    env = environment({"TERM": "xterm"})
    with subprocess.Popen([*COMMAND, "import", EVENTS], cwd=tmp_path, env=env, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert process.returncode == 0
    assert b"Importing" in shown

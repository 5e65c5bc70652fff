"""`failtrack import` asks everything at once, shows a dry run, and gives figures for a table alone."""

import os
import pty
import shlex
import subprocess
from contextlib import suppress

import pytest

from tests.support.exports import NOW, table
from tests.support.processes import COMMAND, environment

UNCLEAR = (
    table("it's $(dark),lasted,Größe", "{s:%d/%m/%Y %H:%M},{min},{t}").replace("15/03", "05/03").replace("21/", "06/")
)
MACHINES = table("start,end,Machine", "{s},{e},m{u}")


def figures(cli):
    status = cli("status", "--json", "--at", f"{NOW:%Y-%m-%dT%H:%M:%SZ}", "--data", "my data")[0]
    return status["system"], status["failures"], status["outages"], status["down_hours"]


def test_one_message_has_every_flag_in_a_command_that_a_shell_can_run(cli, tmp_path):
    (tmp_path / "my list.csv").write_text(UNCLEAR, "utf-8")
    message = cli("import", "my list.csv", "--exclude", "Größe=a b", "--data", "my data", code=2).stderr
    assert not (tmp_path / "my data").exists()
    assert "such as '04/03/2026 10:00'" in message
    command = message.splitlines()[-1]
    echoed = subprocess.run(["sh", "-c", f"printf '%s\\n' {command}"], capture_output=True, text=True, check=True)
    words = echoed.stdout.splitlines()
    assert {"--system", "--timezone", "--date-order", "--duration-unit", "start=it's $(dark)", "Größe=a b"} < set(words)
    cli(*words[1:])
    assert figures(cli) == ("my-list", 6, 3, 9)


def test_a_header_cannot_drive_the_terminal_and_is_named_by_its_place(cli, tmp_path):
    (tmp_path / "t.csv").write_text(table("x,\x1b[2Jdark,end", "x,{s},{e}"))
    message = cli("import", "t.csv", "--system", "s", code=2).stderr
    assert "\x1b" not in message
    assert shlex.split(message.splitlines()[-1])[-2:] == ["--column", "start=2"]


@pytest.mark.parametrize("typed", ["shop\n\n1\nMars\nutc\nminutes\n1\n", "shop\n\x04"], ids=["answered", "left"])
def test_at_a_terminal_it_asks(cli, tmp_path, typed):
    (tmp_path / "t.csv").write_text(UNCLEAR, "utf-8")
    ours, theirs = pty.openpty()
    words = [*COMMAND, "import", "t.csv", "--data", "my data"]
    with subprocess.Popen(
        words, cwd=tmp_path, env=environment(), stdin=theirs, stdout=theirs, stderr=theirs
    ) as process:
        os.close(theirs)
        os.write(ours, typed.encode())
        shown = b""
        # Linux ends a terminal's output with an error.
        with os.fdopen(ours, "rb", buffering=0) as terminal, suppress(OSError):
            while piece := terminal.read(4096):
                shown += piece
    if "\x04" in typed:
        assert (process.returncode, (tmp_path / "my data").exists()) == (2, False)
    else:
        assert b"'Mars' is not a time zone" in shown
        assert b"The same without questions: failtrack import t.csv --system shop" in shown
        assert figures(cli) == ("shop", 6, 3, 9)


def test_a_dry_run_shows_columns_events_and_totals_and_makes_no_store(cli, tmp_path):
    (tmp_path / "t.csv").write_text(MACHINES + "never,,m1\n")
    (tmp_path / "failtrack.toml").write_text("[systems.s]\nfleet_size = 4\nsince = 2026-03-01T00:00:00Z\n")
    shown = cli("import", "t.csv", "--system", "s", "--dry-run", "--json", code=2)
    assert (shown["accepted"], shown["refused"], shown["columns"]["unit"]) == (6, 1, "Machine")
    assert shown["events"][0]["restored_at"] == "2026-03-04T14:00:00Z"
    assert [(own["failures"], own["outages"], own["down_hours"]) for own in shown["totals"]] == [(6, 6, 17)]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["failtrack.toml", "t.csv"]


def test_a_table_alone_gives_the_availability_that_the_printed_settings_do(cli, tmp_path):
    (tmp_path / "early.csv").write_text("start,end,host\n2026-01-10T00:00:00Z,2026-01-10T20:00:00Z,m1\n")
    (tmp_path / "t.csv").write_text(MACHINES)
    system = ("--system", 'the "plant"')
    assert "assumes one unit, in service from 2026-01-10" in cli("import", "early.csv", *system).stdout
    printed = cli("import", "t.csv", *system).stdout
    assert "assumes the 4 units that the table names, in service from 2026-01-" in printed
    (tmp_path / "failtrack.toml").write_text(printed[printed.index("[systems.") :])
    (status,) = cli("status", "--json", "--at", "2026-03-22")
    assert (status["failures"], status["down_hours"]) == (7, 37)
    assert f"where the table ends: availability {status['availability']:.3%}" in printed
    assert "assumes" not in cli("import", "t.csv", *system).stdout


def test_an_unknown_end_is_still_down_only_if_the_flag_says_so(cli, tmp_path):
    (tmp_path / "t.csv").write_text(table("start,end", "{s},?"))
    words = ("import", "t.csv", "--system", "s", "--dry-run", "--json")
    assert "down" not in cli(*words)["events"][0]
    assert cli(*words, "--blank-end", "open")["events"][0]["down"]

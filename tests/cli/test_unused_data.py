"""`worker` and `grafana` accept --data like every command, and say that it has no effect on them."""

import pytest


def files_in(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_grafana_writes_the_same_files_with_and_without_it(cli, tmp_path, monkeypatch):
    (tmp_path / "store").mkdir()
    (tmp_path / "store" / "failtrack.toml").write_text("not read, for it is not TOML")
    assert "--data has no effect on `failtrack grafana write`" in cli("grafana", "write", "a", "--data", "store").stderr
    assert cli("grafana", "write", "b").stderr == ""
    assert files_in(tmp_path / "a") == files_in(tmp_path / "b") != {}
    monkeypatch.setenv("FAILTRACK_DATA", "store")
    assert cli("grafana", "write", "c").stderr == ""


@pytest.mark.parametrize("words", [("worker",), ("grafana", "push", "unused")], ids=lambda words: words[0])
def test_the_command_says_so_and_goes_on_to_read_its_settings(cli, tmp_path, words):
    note, error = cli(*words, "--data", "store", "--config", "missing.toml", code=2).stderr.splitlines()
    assert note.startswith("--data has no effect")
    assert error.startswith("error: missing.toml")
    assert not (tmp_path / "store").exists()
    assert "Has no effect" in cli(*words, "--help").stdout

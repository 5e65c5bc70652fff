from tests.support import field_logs as logs
from tests.support.events import lines


def test_github_incident_list_gives_the_reference_figures_even_when_imported_twice(failtrack, shared_data, tmp_path):
    (tmp_path / "failtrack.toml").write_text(logs.CONFIG)
    for _ in range(2):
        done = failtrack("import", shared_data / "field/github_downtime_windows.csv", *logs.GITHUB_FLAGS)
        assert "start = 'downtime_start'" in done.stderr
        assert "Excluded 18 row(s)" in done.stderr
        logs.assert_figures(failtrack("status", "--json", "--at", logs.GITHUB_AT), "github", logs.GITHUB)
    pages = [alert for alert in failtrack("alerts", "--json") if alert["severity"] == "critical"]
    assert [page["starts_at"][:7] for page in pages] == ["2022-09", "2023-09", "2023-09", "2025-02", "2025-03"]
    assert (pages[-1]["ends_at"] or "9") > logs.GITHUB_AT


def test_gpu_trace_gives_the_reference_figures(failtrack, shared_data, tmp_path):
    (tmp_path / "gpu.jsonl").write_bytes(lines(logs.gpu_events(shared_data)))
    (tmp_path / "fleet.toml").write_text(logs.CONFIG)
    # The configuration comes only after the events: the figures must follow it all the same.
    failtrack("import", "gpu.jsonl")
    logs.assert_figures(failtrack("status", "--json", "--at", logs.GPU_AT, "--config", "fleet.toml"), "gpu", logs.GPU)
    listed = failtrack("alerts", "--config", "fleet.toml").stdout
    assert (listed.count("IntensityAboveObjective: gpu"), listed.count("IntensityRising: gpu")) == (4, 4)

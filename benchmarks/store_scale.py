"""A store of ten million events beside one of a million, both of 100 systems: restart, queries, and bytes an event.

Restarts are timed until /readyz, as the median of three. Queries are those of one view of the dashboard at its default
range, and of all Grafana's panels on chDB over 30 days, each as the median of five.
"""

import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.serving import await_rest, command, get, serving
from benchmarks.workload import objectives, verdict, write_events
from failtrack.config import load_config
from failtrack.grafana.dashboards import dashboards
from failtrack.streams.backends.embedded import Embedded
from failtrack.streams.jobs.history_rows import write_history
from failtrack.streams.jobs.refits import Forecaster
from tests.support.grafana import expanded

SYSTEM = {"system": "system-7"}


def timed(work):
    def once():
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return median(once() for _ in range(5))


def grafana(folder):
    """First does what a running worker would have: the alerts, the history table and the fits."""
    with Embedded(folder / "failtrack-data", load_config(folder / "failtrack.toml")) as backend:
        backend.alerts()
        forecaster = Forecaster(backend.pipeline)
        while write_history(backend.pipeline):
            pass
        for _ in range(20):
            forecaster.step()
        panels = [panel for board in dashboards() for panel in board["panels"]]
        queries = [expanded(panel["targets"][0]["rawSql"], SYSTEM["system"], days=30) for panel in panels]
        return sum(timed(lambda sql=sql: backend.store.connection.query(sql)) for sql in queries)


def measure_store(events):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "failtrack.toml").write_text(objectives())
        write_events(folder / "events.jsonl", events)
        run, size = command(folder, "import", folder / "events.jsonl"), (folder / "events.jsonl").stat().st_size
        (folder / "events.jsonl").unlink()
        figures, restarts = {"import": run.seconds, "Grafana": grafana(folder)}, []
        for n in range(3):
            with serving(folder) as server:
                restarts.append(server.started_in)
                if n == 2:
                    await_rest(server)
                    paths = ("overview", "history", "alerts", "details", "forecasts")
                    each = {path: timed(lambda path=path: get(server, path, **SYSTEM)) for path in paths}
        with Embedded(folder / "failtrack-data") as backend:
            sql = "SELECT table, sum(bytes_on_disk) AS n FROM system.parts WHERE active GROUP BY table"
            stored = {row["table"]: row["n"] / events for row in backend.store.connection.query(sql).to_pylist()}
    print(
        f"{events:,} events, imported in {run.megabytes:.0f} MB:", ", ".join(f"{p} {t:.3f} s" for p, t in each.items())
    )
    print(f"  bytes an event: {sum(stored.values()):.0f}; in the log {stored['events']:.0f}; JSON {size / events:.0f}")
    return figures | {"restart": median(restarts), "dashboard": sum(each.values())}


def main():
    small, large = measure_store(1_000_000), measure_store(10_000_000)
    for name, most in (("import", 11), ("restart", 3), ("dashboard", 2), ("Grafana", 2)):
        what = f"{name}, ten million over one ({large[name]:.2f} s over {small[name]:.2f} s)"
        verdict(what, large[name] / small[name], "times", at_most=most)


if __name__ == "__main__":
    main()

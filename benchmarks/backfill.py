"""How soon a new user sees months of history from Prometheus, against only downloading the same samples.

Run as `python -m benchmarks.backfill [DAYS]`. The history is simulated: four processes, scraped every 15 seconds.
"""

import sys
import tempfile
import time
from pathlib import Path

import httpx

from tests.support.processes import Running, eventually
from tests.support.prometheus import Prometheus, counters, simulated_fleet

DAY = 86400


def download_seconds(url: str, start: int, end: int) -> float:
    began = time.monotonic()
    with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
        for at in range(end, start, -DAY):
            client.get("/api/v1/query", params={"query": "http_requests_total[1d]", "time": at}).json()
    return time.monotonic() - began


def main(days: int, directory: Path) -> None:
    end = int(time.time() - 20) // 60 * 60
    history, served, failed = simulated_fleet("shop", 1, end - days * DAY, end)
    samples = sum(len(times) for name, (times, _) in history.items() if name.startswith("http"))
    with Prometheus(directory / "prometheus").preload(history) as prometheus:
        floor = download_seconds(prometheus.url, end - days * DAY, end)
        source = counters(prometheus.url, "shop", since=f"{days + 1}d")
        (directory / "failtrack.toml").write_text(f"[systems.shop]\nobjective = '99.5%'\n{source}")
        server = Running(["serve"], directory, None, directory / "serve.log")
        try:
            server.wait()
            began = time.monotonic()
            eventually(lambda: not server.http.get("/v1/sources").json()[0]["catching_up"], 1800)
            status, pulled = server.status(), time.monotonic() - began
            server.alerts()
            judged = time.monotonic() - began
        finally:
            server.kill()
    print(f"{days} days, {samples:,} samples, {failed.total():,} failures in {served.total():,} requests")
    print(f"counted {status['failures']:,} in {status['exposure']:,.0f}")
    print(f"download alone {floor:.1f} s; figures {pulled:.1f} s, {pulled / floor:.1f} times; back-test {judged:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]) if sys.argv[1:] else 90, Path(scratch))

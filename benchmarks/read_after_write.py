"""Posting one failure and reading its system's status, beside the post alone, on real servers with alerts running.

Four servers take turns, so that a change in the machine's speed reaches all alike: a young store; one whose system has
300,000 past outages, each opened and restored in separate updates; one with 2,000 systems; and a store with a year of
history, which is measured again while another process reads that history without pause. Every status must show the
failure just posted. The figures are medians.
"""

import argparse
import multiprocessing
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from statistics import mean, median

import httpx

from benchmarks.serving import await_rest, command, get, post, serving
from benchmarks.workload import objectives, verdict, write_events
from tests.support.events import failure, lines, report, restore
from tests.support.inbox import hours_now

OUTAGES, SYSTEMS, TURNS, ROUNDS = 300_000, 2000, 5, 60
LABELS = {"system": "system-0", "release": "1.0"}
_numbers = count()


def prepare(folder, days, systems=1, outages=0):
    folder.mkdir()
    (folder / "failtrack.toml").write_text(objectives(systems))
    write_events(folder / "events.jsonl", int(288 * days * systems), systems, release_days=None)
    command(folder, "import", folder / "events.jsonl")
    starts = [hours_now() - 24 * days * (n + 1) / outages - 1 for n in range(outages)]
    opened = (failure(f"o{n}", at, down=True, unit=f"u{n % 500}", **LABELS) for n, at in enumerate(starts))
    closed = (restore(f"r{n}", f"o{n}", at + 0.1, "system-0") for n, at in enumerate(starts))
    for events in (opened, closed) if outages else ():
        (folder / "events.jsonl").write_bytes(lines(events))
        command(folder, "import", folder / "events.jsonl")
    return folder


def figure(server, name):
    return get(server, "status", system="system-0").json()[0][name]


def timed(server, read, kind="failures"):
    """The seconds of each of some rounds."""
    before, seconds = figure(server, kind), []
    for n in range(ROUNDS):
        now, name = hours_now(), f"live-{next(_numbers)}"
        event = failure(name, now, **LABELS) if kind == "failures" else report(name, now - 1 / 12, now, 1, **LABELS)
        body, started = lines([event]), time.perf_counter()
        post(server, body)
        assert not read or abs(figure(server, kind) - (before + n + 1)) < 0.01
        seconds.append(time.perf_counter() - started)
    return seconds


def read_history(url, begun):
    with httpx.Client(base_url=str(url), timeout=900, trust_env=False) as http:
        while True:
            http.get("/v1/history", params={"system": "system-0", "step": "1h"}).raise_for_status()
            begun.set()


@contextmanager
def history_being_read(server):
    reader = multiprocessing.Process(target=read_history, args=[server.url, begun := multiprocessing.Event()])
    reader.start()
    try:
        assert begun.wait(120)
        yield
        assert reader.is_alive()
    finally:
        reader.kill()


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    seconds = defaultdict(list)
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        stores = {"young": (1,), "outages": (365, 1, OUTAGES), "systems": (0.25, SYSTEMS), "year": (365,)}
        folders = {kind: prepare(Path(name) / kind, *sizes) for kind, sizes in stores.items()}
        servers = {kind: stack.enter_context(serving(folder)) for kind, folder in folders.items()}
        for server in servers.values():
            timed(server, read=True)
            await_rest(server)
        for _ in range(TURNS):
            seconds["post"] += timed(servers["young"], read=False)
            seconds["report"] += timed(servers["young"], read=True, kind="up_hours")
            for kind, server in servers.items():
                time.sleep(2)
                seconds[kind] += timed(server, read=True)
            with history_being_read(servers["year"]):
                seconds["history"] += timed(servers["year"], read=True)
            time.sleep(2)
    for kind, own in seconds.items():
        print(f"{kind}: median {median(own) * 1000:.1f} ms, mean {mean(own) * 1000:.1f} ms")
    for what, over, under, target in (
        ("post a failure and read the status, over the post alone", "young", "post", 2),
        ("the same with a five-minute report", "report", "post", 2),
        (f"with {OUTAGES:,} past outages, over a young store", "outages", "young", 1.3),
        (f"among {SYSTEMS:,} systems, over a young store", "systems", "young", 1.3),
        ("beside a reader of long histories, over none", "history", "year", 3),
    ):
        verdict(what, median(seconds[over]) / median(seconds[under]), "times", at_most=target)


if __name__ == "__main__":
    main()

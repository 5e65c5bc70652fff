"""Run this to archive a store of the present schema, with simulated events. An archive is never made twice."""

import tarfile
import tempfile
from pathlib import Path

import msgspec

from failtrack.ingest.events.raw_batch import split_body
from failtrack.store.schema import MIGRATIONS
from failtrack.streams.backends.embedded import Embedded
from failtrack.streams.jobs.history_rows import write_history
from failtrack.streams.jobs.refits import Forecaster
from tests.support.events import RANDOM_CONFIG, RANDOM_TOML, Clock, failure, lines, random_log, send
from tests.support.needs import ROOT

KEPT = ROOT / "tests" / "store" / "kept"
PRESENT = KEPT / f"schema-{len(MIGRATIONS)}.tar.xz"
NOW = 123.3


def fill(folder):
    """The last events are left unsettled, as after a crash."""
    settled, last = random_log(7, 300), [failure("last", 100, 101), *random_log(8, 300)[:20]]
    with Embedded(folder / "data", RANDOM_CONFIG, Clock(NOW)) as backend:
        send(backend, *settled)
        backend.ingest([split_body(b'{"type": "failure"}', "junk")])
        backend.refresh(), backend.alerts()
        forecaster = Forecaster(backend.pipeline)
        while write_history(backend.pipeline) or forecaster.step():
            pass
        send(backend, *last)
        (folder / "export.jsonl").write_bytes(b"".join(backend.export()))
        (folder / "forecasts.json").write_bytes(msgspec.json.encode(backend.forecasts()))
    (folder / "sent.jsonl").write_bytes(lines(settled + last))
    (folder / "failtrack.toml").write_text(RANDOM_TOML)


def anonymous(member):
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return member


if __name__ == "__main__":
    KEPT.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as name, tarfile.open(PRESENT, "x:xz") as archive:
        fill(Path(name))
        archive.add(name, ".", filter=anonymous)

"""The disk space of a year of reports with `retention`, over that without. The fleet is simulated.

Run as `python -m benchmarks.retention [UNITS]`. Each unit reports every five minutes, out of step with the others, and
fails about once a month. The space is that of all tables, results included, once their parts are merged. A tenth of
1,000 units is the harder case, since the summaries and the results do not shrink with the fleet.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.workload import verdict
from failtrack.config import parse_config
from failtrack.status import HistoryRequest
from failtrack.store.rows import EVENTS, INCIDENT_SLOT
from failtrack.streams.backends.embedded import Embedded
from failtrack.times import DAY, HOUR, MINUTE, SECOND, system_clock

DAYS, RETENTION, STEP = 365, "14d", 5 * MINUTE


def simulated_day(random, start, phases):
    """Rows of the log. Ids are random, as the emitter's are."""
    end = (start + STEP * np.arange(1, DAY // STEP + 1)[:, None] + phases).ravel()
    size, failed = len(end), random.random(len(end)) < STEP / (30 * DAY)
    columns = {
        "type": np.where(failed, "failure", "in_service"),
        "system": pa.repeat("fleet", size),
        "slot": np.where(failed, INCIDENT_SLOT, end),
        "id": pa.array(np.frombuffer(random.bytes(8 * size).hex().encode(), "S16")),
        "start": np.where(failed, end, end - STEP),
        "time": end,
        "release": pa.repeat(f"1.{start // (30 * DAY) % 100}", size),
        "unit": pc.binary_join_element_wise("unit", pa.array(np.arange(size) % len(phases)).cast(pa.string()), "-"),
        "count": failed.astype(int),
        "hours": ~failed * (STEP / HOUR),
    }
    blanks = {pa.string(): "", pa.uint8(): 0}
    rest = {f.name: pa.repeat(pa.scalar(blanks.get(f.type), f.type), size) for f in EVENTS if f.name not in columns}
    return pa.table(columns | rest).select(EVENTS.names).cast(EVENTS)


def megabytes(store):
    for table in ("events", "pages", "unit_totals"):
        store.connection.execute(f"OPTIMIZE TABLE {table} FINAL")
    parts = "SELECT sum(bytes_on_disk) AS n FROM system.parts WHERE active AND database = currentDatabase()"
    return store.connection.query(parts)["n"][0].as_py() / 1e6


def figures(backend):
    points = backend.history(HistoryRequest("fleet", step=HOUR))
    return np.array([(p.failures, p.up_hours, p.laplace or 0, p.ratio or 0, p.unaccounted_hours) for p in points])


def main(units):
    random, now = np.random.default_rng(1), system_clock() // DAY * DAY
    phases = random.integers(0, STEP // SECOND, units) * SECOND - STEP
    config = parse_config(f'[systems.fleet]\nobjective = "1 per 500 hours"\nretention = "{RETENTION}"')
    with tempfile.TemporaryDirectory() as folder, Embedded(Path(folder), config, lambda: now) as backend:
        for day in range(DAYS, 0, -5):
            days = (simulated_day(random, now - (day - n) * DAY, phases) for n in range(5))
            backend.pipeline.append(pa.concat_tables(days))
        before, whole = figures(backend), megabytes(backend.store)
        began = time.monotonic()
        (done,) = backend.compact()
        seconds = time.monotonic() - began
        backend.rebuild()
        np.testing.assert_allclose(figures(backend), before, rtol=1e-9, atol=1e-9)
        kept = megabytes(backend.store)
    print(f"{units:,} units: {done.reports:,} reports became {done.summaries:,} summaries in {seconds:.0f} s")
    print(f"{whole:.1f} MB became {kept:.1f} MB, and a rebuild gives the same figures at every hour")
    verdict("space", kept / whole, "of that without retention", at_most=0.1)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)

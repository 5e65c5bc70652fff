"""Bring the `links` and `failures` tables up to date with some incidents in the log."""

from collections.abc import Callable, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from failtrack.store.rows import Scope
from failtrack.store.store import Store
from failtrack.streams.engine.dirty_ranges import DirtyRanges
from failtrack.streams.engine.incidents import identities, links, of_type, resolve, without


def resolve_incidents(
    store: Store,
    keys: pa.Table,
    longest_outage: Callable[[Sequence[str]], int],
    outages: DirtyRanges,
    reports: DirtyRanges,
) -> None:
    """Resolve every failure that the incidents with these identities bear on. Safe to repeat.

    The times of the failures, as they were and as they now are, are added to `outages`, and the times of
    reports that were or are retracted to `reports`.
    """
    incidents = store.events.incidents(keys)
    store.links.write(links(incidents))
    retractions = of_type(incidents, "retract")
    if retractions.num_rows:
        reports.add(*store.events.report_spans(identities(retractions, "target")).columns)

    # The longest way to a failure is two steps: from a retraction to a restore, and on from there.
    pointers = of_type(incidents, "restore", "retract")
    for _ in range(2):
        if not pointers.num_rows:
            break
        found = store.events.incidents(without(identities(pointers, "target"), identities(incidents)))
        incidents = pa.concat_tables([incidents, found])
        pointers = of_type(found, "restore")

    failures = of_type(incidents, "failure")
    if not failures.num_rows:
        return
    subjects = identities(failures)
    linked = store.links.to(subjects)
    if (restores := of_type(linked, "restore")).num_rows:
        linked = pa.concat_tables([linked, of_type(store.links.to(identities(restores)), "retract")])
    new = resolve(incidents, linked)

    systems = pc.unique(failures["system"]).to_pylist()
    times = pc.min_max(failures["time"]).as_py()
    old = store.failures.identified_by(
        subjects, Scope(systems, times["min"], times["max"] + 1), longest_outage(systems)
    )
    for rows in (old, new):
        outages.add(rows["system"], rows["time"], rows["until"])
    # Without `live`, the old rows are written as no longer holding. A new row with the same key follows.
    store.failures.write(old)
    store.failures.write(new)

"""What has been written to the log but is not yet in the results."""

from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from failtrack.store.rows import INCIDENT_SLOT
from failtrack.streams.engine.dirty_ranges import DirtyRanges


@dataclass
class Backlog:
    systems: set[str] = field(default_factory=set)
    troubled: set[str] = field(default_factory=set)
    """The systems with an event that is not a report."""
    incidents: list[pa.Table] = field(default_factory=list)
    """The identities of failures, restores and retractions."""
    reports: DirtyRanges = field(default_factory=DirtyRanges)
    ends: DirtyRanges = field(default_factory=DirtyRanges)
    """Only where the reports end, which is where they are in the log."""
    version: int = 0
    """The version of the last event."""

    def note(self, events: pa.Table, version: int) -> None:
        self.version = version
        self.systems.update(pc.unique(events["system"]).to_pylist())
        incident = pc.equal(events["slot"], INCIDENT_SLOT)
        if pc.any(incident).as_py():
            self.incidents.append(events.select(["system", "id"]).filter(incident))
            self.troubled.update(pc.unique(self.incidents[-1]["system"]).to_pylist())
        systems, starts, ends = events.select(["system", "start", "time"]).filter(pc.invert(incident)).columns
        self.reports.add(systems, starts, ends)
        self.ends.add(systems, ends, ends)

    @property
    def incident_count(self) -> int:
        return sum(keys.num_rows for keys in self.incidents)

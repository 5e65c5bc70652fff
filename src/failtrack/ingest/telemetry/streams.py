"""What is known of one system's cumulative counters, and how much a reading adds to it."""

from dataclasses import dataclass, field

from failtrack.ingest.events.readings import CounterReading
from failtrack.times import NEVER, SECOND


@dataclass(slots=True)
class Level:
    """A counter's value at a time."""

    time: int
    count: int
    slow: int
    slower_than: int

    @classmethod
    def of(cls, reading: CounterReading) -> "Level":
        return cls(reading.time, reading.count, reading.slow, reading.slower_than)


@dataclass(slots=True)
class CounterState:
    """One stream of one process."""

    level: Level
    first: int
    """The time of its first reading."""
    stored: int
    """The end of its last report in the log. An idle stream's level goes ahead of that."""
    earlier: Level | None = None
    """The level before its last rise."""
    inherited: Level | None = None


@dataclass(slots=True)
class ProcessState:
    first: int
    latest: int
    """The time of its latest export."""
    previous: int = 0
    searched_from: int = NEVER
    """From this time on, the log has no stream of this process that is not in memory."""

    def advance(self, time: int) -> bool:
        """Whether this time is that of a new export. The points of one export may lie a moment apart."""
        if time < self.latest + SECOND:
            return False
        self.previous, self.latest = self.latest, time
        return True


@dataclass
class SystemCounters:
    horizon: int
    """Every stream with a report in the log since this time is in memory."""
    used_at: int
    latest: int = 0
    listening_since: int | None = None
    """The end of the first report made from the system's counters, once that has been looked up."""
    streams: dict[int, dict[int, CounterState]] = field(default_factory=dict)
    """By stream and then by process, the earliest first."""
    processes: dict[int, ProcessState] = field(default_factory=dict)
    size: int = 0

    def add(self, stream: int, process: int, state: CounterState) -> None:
        self.streams.setdefault(stream, {})[process] = state
        self.size += 1

    def forget_before(self, horizon: int) -> None:
        """Let go of the streams that have ended. Should one return, it is found in the log."""
        kept = ((s, {p: own for p, own in each.items() if own.stored >= horizon}) for s, each in self.streams.items())
        self.streams = {stream: each for stream, each in kept if each}
        self.processes = {name: own for name, own in self.processes.items() if own.latest >= horizon}
        for process in self.processes.values():
            process.searched_from = NEVER
        self.horizon, self.size = horizon, sum(map(len, self.streams.values()))


def inherited_level(family: dict[int, CounterState], reading: CounterReading) -> Level | None:
    """What a process took over at its fork, judging by the other processes that count the same stream.

    Nothing marks the moment of a fork. The highest level of the parent that the child can have inherited is taken,
    which is exact when the parent serves nothing itself, and otherwise errs toward counting a request not at all.
    None means that the process is no fork: it came with the first, in the same export.
    """
    parent = next(iter(family.values()))
    if parent.first == reading.time:
        return None
    levels = (parent.level, parent.earlier, *(sibling.inherited for sibling in family.values()))
    possible = [level for level in levels if level and 0 < level.count <= reading.count and level.time < reading.time]
    return max(possible, key=lambda level: (level.count, level.time), default=Level.of(reading))

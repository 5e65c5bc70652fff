"""NoData: in-service reports stopped, or failures came with none."""

from collections.abc import Iterator
from dataclasses import dataclass

from failtrack.streams.engine.rules.episodes import Episode, RuleState, Stretch
from failtrack.streams.engine.rules.track import Track
from failtrack.times import NEVER


@dataclass(frozen=True)
class SilenceRule:
    track: Track
    first_failure: int | None

    def advance(self, state: RuleState, stretch: Stretch) -> Iterator[Episode]:
        track, timeout = self.track, self.track.reporting.timeout
        gaps = [(start, end, False) for start, end in zip(*(part.tolist() for part in track.silences()), strict=True)]
        first_report = NEVER if track.began is None else track.began
        if self.first_failure is not None and first_report - self.first_failure > timeout:
            gaps.insert(0, (self.first_failure, first_report, True))
        state.episode = None
        for start, end, never in gaps:
            if start + timeout < stretch.end and end >= stretch.start:
                state.episode = Episode(start + timeout, start, start + timeout, {"never_reported": never})
                if end < stretch.end:
                    yield state.close(end)

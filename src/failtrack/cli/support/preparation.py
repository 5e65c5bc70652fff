"""From a log of failures to the records that `analyze` fits: filter, cut, convert, smooth, and split into parts."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from failtrack.analytics.growth import FailureRecord, Part
from failtrack.analytics.growth.record import Kind
from failtrack.errors import InputError
from failtrack.results.failure_log import FailureLog
from failtrack.sections import suggest

_MOST_PARTS = 50


@dataclass(frozen=True)
class Preparation:
    """A log of failures, and the flags of `analyze` that reshape it before fitting.

    `wanted` gives the values of each label to keep, and `start` and `stop` the range of exposure (--from, --to).
    `form` converts to failure times or to counts (--as), `interval` is the width of a count, and `smooth` is --smooth.
    """

    log: FailureLog
    wanted: Mapping[str, Collection[str]]
    start: float
    stop: float | None
    form: Kind | None
    interval: float | None
    smooth: int | None

    def whole(self) -> FailureRecord:
        return self._prepared(self.log.record(**self.wanted), self.start)

    def parts(self, by: str | None, starts: Mapping[str, float], weights: Mapping[str, float]) -> list[Part]:
        """Split the failures by the label `by`, such as component, into records that are fitted separately."""
        if by is None:
            if starts or weights:
                raise InputError("--part-start and --part-weight need --by")
            return []
        names = self.log.values(by)
        if len(names) > _MOST_PARTS:
            raise InputError(f"--by {by} makes {len(names):,} parts; at most {_MOST_PARTS} can be fitted")
        for name in {*starts, *weights} - set(names):
            raise InputError(f"there is no {by} {name!r}; {suggest(name, names)}")
        parts = []
        for name in names:
            record, start = self.log.record(**{**self.wanted, by: {name}}), starts.get(name, 0.0)
            if start and record.counts[record.times <= start].any():
                raise InputError(f"--part-start: {name!r} has a failure at or before its start, {start:g}")
            own = self._prepared(record, max(start, self.start))
            parts.append(Part(name or "(not given)", own, weights.get(name, 1.0), start))
        return parts

    def warnings(self) -> list[str]:
        """What the reader of the results should know about how the record was reshaped."""
        warnings = ["the record was smoothed, so tests and intervals overstate their certainty"] if self.smooth else []
        if self.form == "times" != self.log.kind:
            warnings.append("failure times were made up by spreading counts evenly, so they are too regular")
        if self.start:
            warnings.append(f"exposure is counted from the start of the range, {self.start:g}")
        return warnings

    def _prepared(self, record: FailureRecord, start: float) -> FailureRecord:
        record = record.between(start, self.stop)
        if self.form == "times" and self.interval is not None:
            raise InputError("--interval makes counts, so it cannot be used with --as times")
        if self.form == "counts" or self.interval is not None:
            record = record.as_counts(self.interval)
        record = record.as_times() if self.form == "times" else record
        return record if self.smooth is None else record.smoothed(self.smooth)

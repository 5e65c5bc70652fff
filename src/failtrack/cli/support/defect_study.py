"""The analyses behind `failtrack defects`, each run on one set of defects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from failtrack.analytics import defects
from failtrack.analytics.arrays import Floats
from failtrack.analytics.defects.phases import usual_place
from failtrack.analytics.growth import FailureRecord
from failtrack.analytics.growth.prediction import singular
from failtrack.analytics.names import plain
from failtrack.cli.support.defect_timeline import ObservedPeriod
from failtrack.cli.support.groups import widened
from failtrack.reports import defect_kinds, defect_removal
from failtrack.reports.document import Finding
from failtrack.results.defect_log import DefectLog
from failtrack.times import DAY, format_instant

Answer = tuple[object, Finding]
_KINDS = ("type", "component", "severity", "cause", "operation", "found")
_COMPARED = 30
_OLDEST = 10


@dataclass(frozen=True)
class Study:
    """A set of defects, with a method for each analysis.

    Each returns the result, which --json prints, and a `Finding`, which describes it in a report. It raises
    ValueError if the defects lack a column that it needs. `name` says where they came from, and `effect` is the
    label at the head of the cause-and-effect diagram.
    """

    name: str
    effect: str
    log: DefectLog
    timeline: ObservedPeriod | None
    confidence: float

    @property
    def real(self) -> DefectLog:
        """The defects without those that were seeded, that is, planted to measure the testing."""
        return self.log if self.log.seeded is None else self.log.rows(~self.log.seeded)

    def pareto(self, fields: Sequence[str] = ()) -> Answer:
        log, results, warnings = self.real, {}, []
        for field in fields or [name for name in _KINDS if log.has(name)][:3]:
            values = [own or ("",) for own in log.values(field)]
            counts = np.repeat(log.counts, [len(own) for own in values])
            results[field] = defects.pareto([value for own in values for value in own], counts, self.confidence)
            if not results[field].categories:
                raise ValueError(f"no defect has a {field!r}")
            warnings += [f"a defect with several values of {field} counts under each"] * (len(counts) > len(values))
        if not results:
            raise ValueError("no column tells kinds of defect apart; name one with --by")
        return results, replace(defect_kinds.pareto_finding(results), warnings=warnings)

    def causes(self, group: str | None = None) -> Answer:
        log = self.real
        groups = [own[0] if own else "" for own in log.values(group)] if group else log.first("cause_group")
        causes = [": ".join(filter(None, pair)) for pair in zip(groups, log.first("cause"), strict=True)]
        tree = defects.cause_effect(self.effect, causes, log.counts)
        if not tree.causes:
            raise ValueError("no defect has a cause; name its column with --column cause=HEADER")
        return tree, defect_kinds.causes_finding(tree)

    def change(self, by: str | None = None, exposures: tuple[float, float] | None = None, unit: str = "") -> Answer:
        """Compare the rate of defects before and after --action, in all and for each value of the field `by`."""
        log, timeline = self.real, self._timeline()
        assert timeline.action is not None
        assert log.opened is not None
        instant, at = timeline.action
        # In a system that was idle around the action, exposure alone does not tell the two sides apart.
        times = self._along(log)
        times = np.where(log.opened < instant, np.minimum(times, np.nextafter(at, 0)), np.maximum(times, at))

        def compare(counts: Floats) -> defects.Change:
            span, per = (0, at, timeline.length), singular(unit or timeline.unit)
            return defects.before_and_after(
                times, span, counts, exposures=exposures, unit=per, confidence=self.confidence
            )

        if not 0 < at < timeline.length:
            period = " to ".join(format_instant(end)[:10] for end in (timeline.start, timeline.end))
            raise ValueError(f"--action must have some time on each side; the record runs from {period}")
        whole, kinds = compare(log.counts), {}
        if by:
            names = defects.pareto([value for own in log.values(by) for value in own]).categories[:_COMPARED]
            kinds = {own.name: compare(log.counts * log.matching(by, [own.name])) for own in names}
        result = widened(whole, action=format_instant(instant), kinds=kinds)
        return result, defect_kinds.change_finding(whole, format_instant(instant)[:10], kinds)

    def backlog(self) -> Answer:
        log, timeline = self.real, self._timeline()
        if log.opened is None or log.resolved is None:
            raise ValueError("no defect has a date of resolution; name its column with --column resolved=HEADER")
        opened, resolved, end = ((times - timeline.start) / DAY for times in (log.opened, log.resolved, timeline.end))
        opened, end = np.asarray(opened), float(end)
        result = defects.detected_against_resolved(opened, resolved, log.counts, end)
        ids, titles = (log.first(a if log.has(a) else b) for a, b in (("id", "unit"), ("title", "cause")))
        waiting = [row for row in np.argsort(opened, kind="stable").tolist() if np.isnan(log.resolved[row])]
        oldest = [(ids[row], titles[row], end - opened[row]) for row in waiting[:_OLDEST] if ids[row] or titles[row]]
        finding = defect_removal.backlog_finding(result, timeline.start, oldest)
        return widened(result, start=format_instant(timeline.start), unit="days"), finding

    def removal(self, order: Sequence[str] | None = None, field: str | None = None) -> Answer:
        result = self._removal(order, field)
        return result, defect_removal.removal_finding(result)

    def rayleigh(
        self, axis: Literal["phase", "time"] | None = None, order: Sequence[str] | None = None, field: str | None = None
    ) -> Answer:
        log, names, escaped = self.real, [], None
        if axis == "phase" or (axis is None and (log.has("found") or self.timeline is None)):
            removal = self._removal(order, field)
            names = [phase.name for phase in removal.phases]
            names = names[: names.index(removal.field)] if removal.field else names
            counts = [phase.found for phase in removal.phases[: len(names)]]
            record = FailureRecord.from_counts(counts or [0], unit="phases")
            escaped = sum(phase.found for phase in removal.phases[len(names) :]) if removal.field else None
        else:
            timeline = self._timeline()
            if not timeline.length:
                raise ValueError("no time or exposure has been observed")
            edges = np.linspace(0, timeline.length, min(max(round(log.counts.sum() ** 0.5), 5), 100) + 1)
            counts = np.histogram(self._along(log), edges, weights=log.counts)[0].tolist()
            record = FailureRecord.from_counts(counts, edges[1:], unit=timeline.unit)
        result = defects.rayleigh(record, self.confidence)
        return result, defect_removal.rayleigh_finding(result, names, escaped)

    def seeding(self, seeded: int) -> Answer:
        if self.log.seeded is None:
            raise ValueError("no column says which defects were seeded; name it with --column seeded=HEADER")
        planted, real = (int(self.log.counts[own].sum()) for own in (self.log.seeded, ~self.log.seeded))
        result = defects.seeding_estimate(seeded, planted, real, self.confidence)
        return result, defect_removal.seeding_finding(result)

    def _removal(self, order: Sequence[str] | None, field: str | None) -> defects.Removal:
        log = self.real
        found, injected = log.first("found"), log.first("injected")
        if not any(found):
            raise ValueError("no defect has the phase that found it; name its column with --column found=HEADER")
        if not order and log.tallied and not any(injected) and len(set(map(plain, found))) == len(found):
            order = list(filter(None, found))
        for name in () if order else filter(None, dict.fromkeys(found + injected)):
            if usual_place(name) is None:
                raise ValueError(
                    f"the place of the phase {name!r} is not known; list them in order with --phases A,B,C"
                )
        return defects.removal_efficiency(
            found, injected, log.counts, order=order, field=field, confidence=self.confidence
        )

    def _timeline(self) -> ObservedPeriod:
        if self.timeline is None:
            raise ValueError("no defect has a date of detection; name its column with --column opened=HEADER")
        return self.timeline

    def _along(self, log: DefectLog) -> Floats:
        """When each defect was found: in days since the period began, or in a tracked system's exposure."""
        assert log.opened is not None
        return (log.opened - self._timeline().start) / DAY if log.exposure is None else log.exposure

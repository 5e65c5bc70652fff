"""Survey systems against their habits, and remember enough that the present never needs the whole history again."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import msgspec
import numpy as np

from failtrack.store.rows import Scope
from failtrack.store.tables.bookmarks import Bookmark
from failtrack.streams.engine.habits.rates import MEMORY_DAYS, Record
from failtrack.streams.engine.habits.shortfalls import Reporting
from failtrack.streams.engine.habits.survey import Habits, Survey, blocks, learn, service_began
from failtrack.streams.engine.pages import page_size, runs_in
from failtrack.streams.engine.runs import Runs
from failtrack.times import DAY, NEVER

if TYPE_CHECKING:
    from failtrack.streams.pipeline.snapshot import Snapshot

KIND = "habits"
_VERSION = 1
"""Part of each bookmark's stamp. Raise it when the habits or the state of the reporting change."""
_PAGES_OPEN = 4
"""The alert rules judge up to three pages again, and look back one more."""
_GROUP_PAGES = 2000


@dataclass(frozen=True)
class _Plan:
    """How to survey one system."""

    bookmark: Bookmark | None
    """Where to start, if not at the beginning."""
    habits: Habits | None
    """Those from the bookmark's day on, if they need not be learned."""
    first_page: int


class Surveyor:
    """Keeps, for each system, the state of its reporting a few days ago and the habits of the days since.

    Both are only shortcuts: they are checked against the pages before each use, and give the digits of a survey
    from the beginning. A bookmark's `page` is the number of a day here. Not thread-safe.
    """

    def __init__(self, buckets: "Snapshot") -> None:
        self._buckets = buckets
        self._bookmarks = buckets.store.bookmarks.load(KIND, buckets.checkpoints)
        self._habits: dict[str, tuple[str, Habits]] = {}
        self._unsaved: set[str] = set()

    def survey(
        self, systems: Sequence[str], since: int, until: int, at_hand: tuple[int, Mapping[str, Runs]] | None = None
    ) -> Iterator[tuple[str, Survey]]:
        """Each system over at least the time from `since` to `until`. They share a resolution and a frontier.

        `at_hand` has a page and each system's runs from it to `until`, if the caller has read them. Without it,
        `until` must be the edge of a bucket.
        """
        buckets, resolution = self._buckets, self._buckets.config.system(systems[0]).resolution
        paged_until = min(buckets.checkpoints[systems[0]].frontier, until) // resolution
        if at_hand is not None:
            first_at_hand, later = at_hand
        else:
            ahead = Scope(systems, paged_until * resolution, until)
            runs = buckets.compute(ahead)[1] if ahead.start < until else Runs.none()
            first_at_hand, later = NEVER, dict(zip(systems, runs.by_series(len(systems)), strict=True))
        paged_until = min(paged_until, first_at_hand * page_size(resolution))

        plans = {system: self._plan(system, since, until) for system in systems}
        for first_page, group in self._groups(plans):
            earlier = Runs.none()
            if first_page < first_at_hand and any(self._has_pages(s, first_page, first_at_hand) for s in group):
                rows = buckets.store.pages.runs_from(group, first_page, releases=False)
                earlier = runs_in(rows, [(system, None) for system in group]).before(paged_until)
            for system, runs in zip(group, earlier.by_series(len(group)), strict=True):
                settings, rest = buckets.config.system(system), later[system]
                if len(rest):
                    runs = (
                        Runs.join([replace(own, series=own.series * 0) for own in (runs, rest)]) if len(runs) else rest
                    )
                reported_until = NEVER if settings.fleet_size else buckets.checkpoints[system].reported_until
                yield (
                    system,
                    self._survey(system, Record(runs, resolution, reported_until, until), plans[system], since),
                )

    def save(self) -> None:
        """For the writer alone: store the bookmarks that have moved."""
        self._buckets.store.bookmarks.save(KIND, {system: self._bookmarks[system] for system in self._unsaved})
        self._unsaved = set()

    def _plan(self, system: str, since: int, until: int) -> _Plan:
        bookmark, length = self._bookmarks.get(system), self._page_length(system)
        begins = self._buckets.index[system, None].number[:1].tolist()
        since = max(since, begins[0] * length if begins else until)
        if not bookmark or bookmark.page * DAY > since or bookmark.stamp != self._stamp(system, bookmark.page):
            # Only a system that sends reports has a state that goes back to its beginning.
            start = min(since, until - (_PAGES_OPEN + 2) * length) - (MEMORY_DAYS + 1) * DAY
            return _Plan(None, None, (start if self._buckets.config.system(system).fleet_size else -NEVER) // length)
        (stamp, habits), today = self._habits.get(system, ("", None)), until // DAY
        days = bookmark.page, today + 1
        if habits is None or (habits.first_day, habits.end_day) != days or stamp != self._stamp(system, today):
            return _Plan(bookmark, None, (bookmark.page - MEMORY_DAYS) * DAY // length)
        return _Plan(bookmark, habits, bookmark.page * DAY // length)

    def _groups(self, plans: Mapping[str, _Plan]) -> Iterator[tuple[int, list[str]]]:
        """Systems that are read from the same page, as many as fit in memory together."""
        alike: dict[int, list[str]] = defaultdict(list)
        for system, plan in plans.items():
            alike[plan.first_page].append(system)
        for first_page, members in alike.items():
            pages = np.cumsum([(self._buckets.index[system, None].number >= first_page).sum() for system in members])
            for part in np.split(np.array(members, dtype=object), np.flatnonzero(np.diff(pages // _GROUP_PAGES)) + 1):
                yield first_page, part.tolist()

    def _survey(self, system: str, record: Record, plan: _Plan, since: int) -> Survey:
        settings, pages = self._buckets.config.system(system), self._buckets.index[system, None]
        today, length = record.until // DAY, self._page_length(system)
        survey = Survey(record, settings)
        if plan.bookmark is not None:
            day, survey = plan.bookmark.page, Survey(record, settings, _decode(plan.bookmark.state))
        else:
            began = service_began(record)
            day = today if began is None else min(began // DAY, today)
        if plan.habits is not None:
            survey.extend(plan.habits)
            return survey

        frontier = self._buckets.checkpoints[system].frontier
        anchor = (record.until // length - _PAGES_OPEN) * length // DAY
        present = frontier <= record.until <= frontier + settings.resolution
        if settings.fleet_size:
            # It has no reports to follow, so only the days that were asked for matter.
            day = max(day, min(since // DAY, anchor if present else today))
        if not present or (plan.bookmark is not None and day > anchor):
            anchor = today + 1
        for days in blocks(record, day, anchor):
            survey.extend(learn(record, pages, settings, *days))
        if anchor <= today:
            state = _decode(msgspec.json.encode(survey.reporting).decode())
            state.forget(anchor * DAY)
            bookmark = Bookmark(anchor, self._stamp(system, anchor), record.until, msgspec.json.encode(state).decode())
            if plan.bookmark is None or plan.bookmark.page != anchor:
                self._bookmarks[system] = bookmark
                self._unsaved.add(system)
            habits = learn(record, pages, settings, anchor, today + 1)
            if frontier >= today * DAY:
                self._habits[system] = self._stamp(system, today), habits
            survey.extend(habits)
        return survey

    def _has_pages(self, system: str, first: int, end: int) -> bool:
        low, high = np.searchsorted(self._buckets.index[system, None].number, [first, end])
        return bool(low < high)

    def _stamp(self, system: str, day: int) -> str:
        """Changes with whatever the days before this one are computed from."""
        reported_until = min(self._buckets.checkpoints[system].reported_until, day * DAY)
        return self._buckets.stamp(system, -(-day * DAY // self._page_length(system)), _VERSION, reported_until)

    def _page_length(self, system: str) -> int:
        resolution = self._buckets.config.system(system).resolution
        return page_size(resolution) * resolution


def _decode(state: str) -> Reporting:
    return msgspec.json.decode(state, type=Reporting)

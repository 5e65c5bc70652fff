"""The scopes in which buckets are computed again."""

import pyarrow as pa

from failtrack.config import parse_config
from failtrack.store.rows import Scope
from failtrack.streams.engine.dirty_ranges import DirtyRanges
from failtrack.times import DAY, HOUR


def test_a_short_range_inside_a_scope_of_its_system_is_not_computed_twice():
    marks = [("a", 0, 10 * DAY), ("a", 20 * DAY, 20 * DAY + HOUR), ("b", 0, 30 * DAY), ("c", DAY, DAY + HOUR)]
    ranges = DirtyRanges()
    ranges.add(*(pa.chunked_array([column]) for column in zip(*((s, a, b - 1) for s, a, b in marks), strict=True)))
    assert list(ranges.scopes(parse_config(""))) == [Scope(["a", "b"], 0, 30 * DAY), Scope(["c"], DAY, DAY + HOUR)]

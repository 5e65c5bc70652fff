"""Cumulative metrics count each request once, whatever happens to their sender, their way or the server."""

import random

import pytest

from failtrack import limits
from failtrack.errors import StoreError
from tests.support.otlp import cumulative, point

HOUR = 3600


def export(total, failed, time, start=0, **sender):
    failures = [point(failed, time, start, 500)] if failed else []
    return cumulative(point(total - failed, time, start), *failures, **sender)


def test_copies_and_overtaken_exports_add_nothing_also_after_a_restart(store):
    shop = store()
    first, second, third = export(100, 0, 60), export(300, 10, 120), export(1000, 30, 180)
    shop.send(first, first, third, second, third)
    assert shop.counts() == (30, 1000)
    shop.restart()
    shop.send(third, first, second, export(1000, 30, 240), export(1100, 31, 300))
    assert shop.counts() == (31, 1100)


def test_a_new_start_or_a_drop_is_a_reset(store):
    shop = store()
    shop.send(export(100, 5, 60), export(150, 7, 200, start=100), export(20, 1, 260, start=100))
    assert shop.counts() == (13, 270)


def test_a_stream_from_before_we_listened_is_a_baseline_but_its_later_series_are_news(store):
    shop = store()
    shop.send(export(90_000, 0, 5 * HOUR))
    assert shop.counts() == (0, 0)
    shop.restart()
    # Java's SDK gives every series the start of the process.
    shop.send(export(90_100, 7, 5 * HOUR + 60))
    assert shop.counts() == (7, 100)


def test_a_process_that_began_while_the_server_was_down_counts_whole(store):
    shop = store()
    shop.send(export(10, 0, 60))
    shop.restart()
    shop.send(export(5000, 240, 9 * HOUR, start=HOUR, instance="b"), export(30, 2, 9 * HOUR))
    assert shop.counts() == (242, 5030)
    assert max(event.get("count", 1) for event in shop.events("failure")) <= 3, (
        "an outage of ours is no storm of theirs"
    )


def test_a_stream_that_was_silent_for_a_day_is_found_again(store):
    shop = store()
    shop.send(export(100, 1, 60), *(export(n, 0, n * HOUR, start=HOUR - 9, instance="b") for n in range(1, 25)))
    shop.send(export(150, 2, 24 * HOUR))
    assert shop.counts() == (2, 174)


def test_forks_do_not_count_what_they_inherit(store):
    shop = store()
    shop.send(export(100, 10, 60))
    shop.send(export(130, 11, 120, instance="child"), export(100, 10, 121), export(105, 10, 122, instance="other"))
    assert shop.counts() == (11, 135)
    shop.restart()
    shop.send(export(140, 11, 180, instance="child"), export(101, 10, 181, instance="third"))
    assert shop.counts() == (11, 146)


def test_a_fork_that_reports_before_its_parent_doubles_nothing(store):
    shop = store()
    shop.send(export(150, 10, 60, instance="child"), export(100, 10, 62), export(107, 11, 122))
    assert shop.counts() == (11, 157)


def test_siblings_with_one_start_for_all_streams_count_their_own_first_failures(store):
    shop = store()
    for time, failed in ((60, (0, 0)), (120, (2, 0)), (180, (2, 3))):
        shop.send(*(export(9 + n, n, time + k, instance=str(k), language="ruby") for k, n in enumerate(failed)))
    assert shop.counts()[0] == 5


def test_a_collector_that_restarts_and_forgets_the_start_doubles_nothing(store):
    shop = store()
    shop.send(export(100, 5, 60), export(150, 5, 180, start=180), export(170, 6, 240, start=180))
    assert shop.counts() == (6, 120)


@pytest.mark.parametrize("other", [{"language": "java"}, {"host.name": "second"}, {"release": "2.0"}])
def test_processes_that_merely_start_together_both_count(store, other):
    shop = store()
    first = {"language": other.get("language", "python")}
    shop.send(export(100, 10, 60, **first), export(130, 11, 61, instance="b", **other))
    assert shop.counts() == (21, 230)


def test_workers_with_one_resource_are_told_apart_by_their_starts(store):
    shop = store()
    for minute in (1, 2, 3):
        shop.send(*(export(minute * 10 + n, minute, minute * 60 + n, start=n, instance=None) for n in range(4)))
    assert shop.counts() == (12, 126)


def test_with_no_start_the_first_reading_is_a_baseline(store):
    shop = store()
    shop.send(export(100, 0, 60, start=None), export(150, 3, 120, start=None), export(10, 1, 180, start=None))
    assert shop.counts() == (4, 60)


@pytest.mark.parametrize("failing", [1, 2])
def test_a_store_that_fails_half_way_loses_and_doubles_nothing(store, monkeypatch, failing):
    shop = store()
    shop.send(export(100, 1, 60))
    append, calls = shop.backend.pipeline.append, iter(range(1, 99))

    def flaky(events):
        if next(calls) == failing:
            raise StoreError("the disk is full")
        append(events)

    monkeypatch.setattr(shop.backend.pipeline, "append", flaky)
    with pytest.raises(StoreError):
        shop.send(export(200, 5, 120))
    shop.send(export(300, 9, 180))
    assert shop.counts() == (9, 300)


def test_streams_past_the_limit_are_refused_aloud_and_known_ones_go_on(store, monkeypatch):
    monkeypatch.setattr(limits, "COUNTER_STREAMS", 3)
    shop = store()
    for time in (60, 120):
        shop.send(cumulative(*(point(time, time, route=f"/{letter}") for letter in "abcde")))
    assert shop.counts() == (0, 360)
    assert "cumulative streams" in shop.backend.dead_letters(1)[0].reason


@pytest.mark.parametrize("seed", range(3))
def test_a_fleet_with_restarts_losses_copies_and_delays_is_counted_exactly(store, seed):
    rng, shop = random.Random(seed), store()
    sent, total, failed = [], 0, 0
    for instance in range(6):
        time = start = rng.uniform(0, 9 * HOUR) if instance else 0
        counts, starts = {}, {}
        for step in range(12):
            for _ in range(rng.choice([0, 0, 3, 40]) + (step == 0)):
                key = rng.choice([200, 200, 200, 404, 500]), rng.choice(["/a", "/b"])
                starts.setdefault(key, start if instance % 2 else time + rng.random())
                counts[key] = counts.get(key, 0) + 1
                total, failed = total + 1, failed + (key[0] == 500)
            time += rng.choice([60, 60, 60, 600, 2 * HOUR]) if step else 60
            points = (point(count, time, starts[key], *key) for key, count in counts.items())
            message = cumulative(*points, instance=str(instance))
            sure = step == 11 or (instance, step) == (0, 0)
            sent += [(time + (0 if sure else rng.choice([0, 0, 90])), message)] * rng.choice([sure, 1, 1, 2])
    for _, message in sorted(sent, key=lambda pair: pair[0]):
        shop.send(message)
        if rng.random() < 0.08:
            shop.restart()
    assert shop.counts() == (failed, total)

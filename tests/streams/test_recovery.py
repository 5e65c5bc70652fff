"""A stop between any two writes leaves results that the next start puts right."""

import random
from itertools import count

import pytest

from failtrack.errors import StoreError
from failtrack.streams.backends.embedded import Embedded
from tests.support.compare import assert_matches_reference
from tests.support.events import RANDOM_CONFIG, Clock, random_event, random_log, report, send


class Stop(StoreError):
    pass


def stop_at_write(backend, number):
    connection, writes = backend.store.connection, count()
    insert = connection.insert

    def failing(*details):
        if next(writes) == number:
            raise Stop
        insert(*details)

    connection.insert = failing


@pytest.mark.parametrize("write", range(8))
def test_a_stop_at_each_write_of_settling_loses_nothing(tmp_path, write):
    rng, clock = random.Random(5), Clock(110)
    first = [*random_log(5, size=60), report("long", 0, 90)]
    second = [*(random_event(rng, event["id"], 60) for event in first[:30]), report("long", 80, 90)]
    with Embedded(tmp_path, RANDOM_CONFIG, clock) as backend:
        send(backend, *first)
        backend.status()
        send(backend, *second)
        clock.hours = 125
        stop_at_write(backend, write)
        with pytest.raises(Stop):
            backend.status()
        if write % 2:
            assert_matches_reference(backend.status(), first + second, RANDOM_CONFIG)
    with Embedded(tmp_path, RANDOM_CONFIG, clock) as backend:
        assert_matches_reference(backend.status(), first + second, RANDOM_CONFIG)


def test_a_clock_that_is_set_back_gives_the_figures_of_that_time(tmp_path):
    events, clock = random_log(6, size=60), Clock(130)
    with Embedded(tmp_path, RANDOM_CONFIG, clock) as backend:
        send(backend, *events[:30])
        backend.status()
        clock.hours = 101.3
        send(backend, *events[30:])
        for clock.hours in (101.3, 140):
            assert_matches_reference(backend.status(), events, RANDOM_CONFIG)

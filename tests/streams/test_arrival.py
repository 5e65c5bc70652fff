"""Arrival does not matter: the figures are those of the clean log, by an independent reference."""

import random
from functools import partial

import pytest

from failtrack.ingest.events.raw_batch import split_body
from failtrack.status import HistoryRequest
from failtrack.streams.backends.embedded import Embedded
from failtrack.streams.pipeline.pipeline import Pipeline
from tests.support.compare import assert_matches_reference, assert_same_figures
from tests.support.events import (
    RANDOM_CONFIG,
    RANDOM_HOURS,
    Clock,
    micros,
    random_event,
    random_log,
    report,
    send,
    stamp,
)
from tests.support.reference import reference_status, seconds
from tests.support.seeds import seeds

END = RANDOM_HOURS + 3.3


def everything(backend):
    """The present figures, some past ones, and every bucket of every series."""
    now = backend.status()
    history = [
        backend.history(HistoryRequest(s.system, s.release, step=RANDOM_CONFIG.system(s.system).resolution))
        for s in now
    ]
    return now, backend.status(micros(47.9)), history


def deliver_badly(directory, events, rng):
    """Send in random batches, with restarts, reads and a moving clock between them. Returns the backend."""
    clock = Clock(RANDOM_HOURS - 20)
    backend = Embedded(directory, RANDOM_CONFIG, clock)
    cuts = sorted(rng.sample(range(1, len(events)), 7))
    for start, end in zip([0, *cuts], [*cuts, len(events)], strict=True):
        send(backend, *events[start:end])
        clock.hours += rng.uniform(0, 2.5)
        if rng.random() < 0.6:
            assert_matches_reference(backend.status(), events[:end], RANDOM_CONFIG)
        if rng.random() < 0.3:
            backend.close()
            backend = Embedded(directory, RANDOM_CONFIG, clock)
    clock.hours = END
    return backend


@pytest.mark.parametrize("seed", seeds(2, 3))
def test_any_shuffle_duplication_batching_and_restart_gives_the_same_figures_and_history(tmp_path, seed):
    rng, events = random.Random(seed), random_log(seed)
    with Embedded(tmp_path / "clean", RANDOM_CONFIG, Clock(END)) as clean:
        send(clean, *sorted(events, key=lambda event: seconds(event["time"])))
        expected = everything(clean)

    messy = events + rng.choices(events, k=80)
    rng.shuffle(messy)
    with deliver_badly(tmp_path / "messy", messy, rng) as backend:
        assert everything(backend) == expected
        backend.rebuild()
        assert everything(backend) == expected
        exported = b"".join(backend.export())
    assert exported.count(b"\n") == len(events)

    with Embedded(tmp_path / "copy", RANDOM_CONFIG, Clock(END)) as copy:
        copy.ingest([split_body(exported, "export")])
        assert everything(copy) == expected


@pytest.mark.parametrize("seed", seeds(10, 3))
def test_figures_at_any_time_and_history_match_the_naive_reference(tmp_path, seed):
    rng, events = random.Random(seed), random_log(seed)
    with Embedded(tmp_path, RANDOM_CONFIG, Clock(END)) as backend:
        send(backend, *events)
        for hours in (-40, 10, 24, rng.uniform(0, END), rng.randrange(RANDOM_HOURS), END, END + 50.2):
            assert_matches_reference(backend.status(micros(hours)), events, RANDOM_CONFIG)
        histories = everything(backend)[2]
    for points in histories:
        for point in rng.sample(points, 3):
            expected = reference_status(events, RANDOM_CONFIG, seconds(point.as_of))
            assert_same_figures(point, expected.get((point.system, point.release), {"failures": 0, "up_hours": 0}))


@pytest.mark.parametrize("seed", seeds(20, 4))
def test_a_different_event_with_the_same_identity_replaces_the_earlier_one(tmp_path, seed):
    rng, events = random.Random(seed), random_log(seed, size=80)
    others = [random_event(rng, event["id"], 80) for event in rng.choices(events, k=60)]
    for old in (event for event in events if event["type"] == "in_service"):
        end = (seconds(old["time"]) - seconds(stamp(0))) / 3600
        others.append(report(old["id"], end - rng.choice([0, 2, 50]), end, 7, old["system"], release="3.0"))
    log = events + others + rng.choices(events + others, k=40)
    rng.shuffle(log)
    with deliver_badly(tmp_path / "first", log, rng) as backend:
        statuses = backend.status()
        assert_matches_reference(statuses, log, RANDOM_CONFIG)
        assert backend.rebuild() == statuses
        exported = b"".join(backend.export())
    with Embedded(tmp_path / "copy", RANDOM_CONFIG, Clock(END)) as copy:
        copy.ingest([split_body(exported, "export")])
        assert copy.status() == statuses


def test_small_slices_give_the_same_figures(tmp_path, monkeypatch):
    monkeypatch.setattr("failtrack.streams.backends.embedded.Pipeline", partial(Pipeline, slice_events=15))
    events = random_log(30)
    with Embedded(tmp_path, RANDOM_CONFIG, Clock(END)) as backend:
        send(backend, *events)
        assert_matches_reference(backend.status(), events, RANDOM_CONFIG)
        assert_matches_reference(backend.rebuild(), events, RANDOM_CONFIG)

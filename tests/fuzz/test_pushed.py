"""Damaged OTLP requests and Sentry envelopes are refused with a message, or give events that can be stored."""

import os
import random
from contextlib import suppress

import msgspec
import pytest

from failtrack.config import parse_config
from failtrack.errors import InputError
from failtrack.ingest.events.decode import decode
from failtrack.ingest.events.readings import CounterReading
from failtrack.ingest.telemetry.otlp.messages import JSON, PROTOBUF
from failtrack.ingest.telemetry.otlp.receiver import OtlpReceiver, acknowledgement
from failtrack.ingest.telemetry.sentry.envelopes import Envelope
from failtrack.ingest.telemetry.sentry.project import SentryProject
from failtrack.times import system_clock
from tests.support.mutation import mutated
from tests.support.otlp import DELTA, as_json, attributes, histogram, metrics, point, span, traces
from tests.support.sentry import aggregates, envelope, error, session

ROUNDS = 100 * int(os.environ.get("FAILTRACK_TEST_ROUNDS", 15))
BUCKETS = {"explicit_bounds": [0.5, 1], "bucket_counts": [1, 2, 4]}
POWERS = {"scale": 1, "positive": {"offset": -3, "bucket_counts": [1, 2, 4]}}
THROWN = {"name": "exception", "attributes": attributes({"exception.type": "KeyError"})}
MESSAGES = {
    "metrics": metrics(
        histogram(point(7, 60, status=500, **BUCKETS)),
        histogram(point(7, 60, **POWERS), kind="exponential_histogram", temporality=DELTA),
    ),
    "traces": traces(span(0, status=500, events=[THROWN], trace_state="ot=th:c"), span(1, seconds=2)),
}


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, size = rng.randrange(len(data)), rng.choice([1, 1, 1, 4, 8])
        data[at : at + size] = rng.choice([rng.randbytes(size), rng.randbytes(size), b"\xff" * size, bytes(size), b""])
    return bytes(data)


def stored(batch):
    """How much there is to store. All of it must pass the checks of the log, and of a worker."""
    assert [letter for letter in decode([batch], system_clock()).dead_letters if letter.position] == []
    return len(batch.items) + len(msgspec.json.decode(msgspec.json.encode(batch.readings), type=list[CounterReading]))


@pytest.mark.parametrize("encoding", [PROTOBUF, JSON], ids=["protobuf", "json"])
@pytest.mark.parametrize("signal", MESSAGES)
def test_otlp(signal, encoding):
    sources = parse_config(f'[systems.shop]\notel = {{ signal = "{signal}", slower_than = "1s" }}').sources
    rng, receiver, taken = random.Random(signal), OtlpReceiver(sources, system_clock), 0
    binary, text = MESSAGES[signal].SerializeToString(), as_json(MESSAGES[signal]).decode()
    for _ in range(ROUNDS):
        with suppress(InputError):
            export = receiver.read(signal, mutated(rng, text) if encoding is JSON else damaged(rng, binary), encoding)
            encoding.write(acknowledgement(signal, export.rejected, export.remarks))
            taken += stored(export.batch()) > 0
    assert ROUNDS / 20 < taken < ROUNDS


@pytest.mark.parametrize("signal", ["sessions", "events"])
def test_sentry(signal):
    setting = f'{{ project = 1, key = "k", signal = "{signal}", forward_to = "http://j@127.0.0.1/2" }}'
    settings = parse_config(f"[systems.shop]\nsentry = {setting}").sources.sentry["shop"]
    rng, project, taken = random.Random(signal), SentryProject("shop", settings, system_clock), 0
    items = aggregates(exited=9, crashed=1), session("s", "crashed"), error("e", False)
    header = {"dsn": "http://k@127.0.0.1/1", "trace": {"public_key": "k", "sample_rate": 1}}
    for _ in range(ROUNDS):
        with suppress(InputError):
            sent = Envelope(mutated(rng, envelope(*items, header=header, lengths=rng.random() < 0.2).decode()))
            sent.readdressed(settings.forward_to)
            taken += stored(project.read(sent)) > 0
    assert ROUNDS / 20 < taken < ROUNDS

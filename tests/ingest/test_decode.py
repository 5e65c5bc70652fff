import base64
import json

import jsonschema
import pytest

from failtrack.errors import TooLargeError
from failtrack.events import json_schema
from failtrack.ingest.events.decode import SeriesLimit, decode
from failtrack.ingest.events.raw_batch import split_body
from failtrack.ingest.events.rows import to_json_lines
from tests.support.events import failure, lines, micros, random_log, report, restore, stamp

GOOD = failure("good", 1)


def decoded(body, series=None):
    batch = decode([split_body(body, "test")], micros(100), series)
    return [json.loads(line) for line in to_json_lines(batch.events).splitlines()], batch


@pytest.mark.parametrize(
    "body",
    [
        lines([GOOD]),
        json.dumps(GOOD, indent=2).encode(),
        json.dumps([GOOD], indent=2).encode(),
        b"\xef\xbb\xbf\r\n" + lines([GOOD]) + b"\r\n\r\n",
        lines([GOOD | {"added_later": {"by": ["a newer producer"]}, "release": None, "count": None, "down": None}]),
        lines([GOOD | {"time": "2026-03-01T03:00:00.000+02:00"}]),
    ],
)
def test_each_form_of_body_gives_the_event(body):
    assert decoded(body)[0] == [GOOD]


def test_every_field_survives_and_fits_the_published_schema():
    full = failure("f", 1.000001, 2, severity="s", component="c", operation="o", cause="k", message="m", count=2)
    events = [full, report("r", 0, 1, volume=0, operation="o"), *random_log(1, size=40)]
    events = [{k: v for k, v in event.items() if v != ""} for event in events if event["time"] < stamp(100)]
    assert sorted(decoded(lines(events))[0], key=lambda e: e["id"]) == sorted(events, key=lambda e: e["id"])
    validator = jsonschema.Draft202012Validator(json_schema())
    assert all(map(validator.is_valid, events))
    assert not validator.is_valid(report("r", 0, 1, -1))


@pytest.mark.parametrize(
    ("bad", "field", "reason"),
    [
        (failure("f", 1) | {"type": "crash"}, "type", "expected one of failure, restore"),
        ({"type": "failure", "id": "f", "system": "s"}, "time", "is missing"),
        (failure(7, 1), "id", "found 7; expected str"),
        (failure("", 1), "id", "length >= 1"),
        (failure("f", 1, system="s" * 257), "system", "length <= 256"),
        (failure("f", 1, message="\ud800"), "message", "surrogate"),
        (failure("f", 1, count=0), "count", ">= 1"),
        (failure("f", 1, count=True), "count", "expected int"),
        (failure("f", 1) | {"time": "2026-03-01T00:00:00"}, "time", "with an offset"),
        (failure("f", 1) | {"time": "0001-01-01T00:00:00Z"}, "time", "before 1950"),
        (failure("f", 124.1), "time", "in the future"),
        (failure("f", 2, 1), "restored_at", "is before time"),
        (report("r", 2, 1, 1), "start", "is after time"),
        (report("r", 1, 2, -1), "hours", ">= 0"),
        (report("r", 1, 2, float("nan")), "hours", "finite"),
        (report("r", 1, 2, volume=float("inf")), "volume", "finite"),
        (restore("f", "f", 1), "id", "its own id"),
        ("text", "", "must be a JSON object"),
        ({"specversion": "0.3"}, "specversion", "1.0"),
    ],
)
@pytest.mark.parametrize("form", [lines, lambda events: json.dumps(events).encode()])
def test_a_bad_event_is_refused_by_field_and_blocks_no_other(bad, field, reason, form):
    events, batch = decoded(form([GOOD, bad]))
    (letter,) = batch.dead_letters
    assert (events, letter.position, letter.field) == ([GOOD], 2, field)
    assert reason in letter.reason
    assert letter.payload == json.dumps(bad)


@pytest.mark.parametrize(
    ("line", "reason"),
    [(b'{"type": "fail', "not valid JSON"), (b'{"id": "\xff"}', "not UTF-8"), (b'{"x":' + b"[" * 100_000, "nested")],
    ids=["cut", "bytes", "deep"],
)
def test_a_broken_line_is_refused_alone(line, reason):
    events, batch = decoded(line + b"\n\n" + lines([GOOD]))
    assert events == [GOOD]
    assert reason in batch.dead_letters[0].reason


def test_each_parcel_of_a_batch_gets_its_own_receipt():
    raw_batches = [split_body(body, "test") for body in (lines([GOOD, {}]), b"[]", b"\n\n{}\n{}")]
    receipts = decode(raw_batches, micros(100)).receipts
    assert [(r.accepted, [x.position for x in r.refused]) for r in receipts] == [(1, [2]), (0, []), (0, [3, 4])]


def test_too_many_events_are_refused_whole():
    with pytest.raises(TooLargeError):
        split_body(b"{}\n" * 100_001, "test")


def test_series_past_the_limit_are_refused_and_known_ones_go_on():
    events, batch = decoded(lines(failure(str(n), 1, release=r) for n, r in enumerate("abca")), SeriesLimit(2))
    assert [event["release"] for event in events] == ["a", "b", "a"]
    assert "max_series" in batch.dead_letters[0].reason


def test_a_system_that_has_only_restores_holds_a_place_among_the_series():
    limit = SeriesLimit(2)
    events, _ = decoded(lines(restore("r", "f", 1, system) for system in "abc"), limit)
    assert [event["system"] for event in events] == ["a", "b"]
    events, _ = decoded(lines(failure("f", 1, system=system, release="1") for system in "cba"), limit)
    assert [event["system"] for event in events] == ["b", "a"]


ENVELOPE = {"specversion": "1.0", "id": "1", "source": "shop", "type": "com.example.failure", "time": stamp(1)}


@pytest.mark.parametrize(
    ("envelope", "event"),
    [
        (ENVELOPE | {"data": GOOD}, GOOD),
        (ENVELOPE | {"data_base64": base64.b64encode(lines([GOOD])).decode()}, GOOD),
        (ENVELOPE, failure("1", 1)),
        (ENVELOPE | {"source": "/node/7", "subject": "shop"}, failure("/node/7#1", 1)),
        (
            ENVELOPE | {"source": "n", "type": "restore", "data": {"system": "shop", "failure_id": "0"}},
            restore("n#1", "n#0", 1),
        ),
    ],
)
def test_a_cloud_event_fills_in_what_its_data_lacks(envelope, event):
    assert decoded(lines([envelope]))[0] == [event]

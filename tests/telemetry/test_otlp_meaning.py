"""Which data points and spans are requests, which are failures, and what is kept of them."""

import json

import pytest
from google.protobuf.json_format import MessageToJson

from failtrack import limits
from failtrack.config import parse_config
from failtrack.errors import InputError
from failtrack.ingest.telemetry.otlp.messages import JSON, PROTOBUF
from failtrack.ingest.telemetry.otlp.receiver import OtlpReceiver
from failtrack.times import MINUTE, system_clock
from tests.support.otlp import DELTA, as_json, attributes, cumulative, histogram, metrics, point, span, traces

TRACES = '[systems.shop]\notel = { signal = "traces" }'


def delta(*points, **more):
    return histogram(*points, temporality=DELTA, **more)


def read(message, toml="", body=None):
    signal = "metrics" if hasattr(message, "resource_metrics") else "traces"
    receiver = OtlpReceiver(parse_config(toml).sources, system_clock)
    return receiver.read(signal, body or message.SerializeToString(), JSON if body else PROTOBUF)


def outcome(message, toml=""):
    """The volume by operation, and the failures by cause."""
    volumes, causes = {}, {}
    for event in map(json.loads, read(message, toml).batch().items):
        sums, key = (causes, "cause") if event["type"] == "failure" else (volumes, "operation")
        sums[event.get(key, "")] = sums.get(event.get(key, ""), 0) + event.get("volume", event.get("count", 1))
    return volumes, causes


@pytest.mark.parametrize(
    ("name", "labels", "operation", "cause"),
    [
        (
            "http.server.duration",
            {"http.method": "GET", "http.target": "/a/<id>", "http.status_code": 503},
            "GET /a/<id>",
            "HTTP 503",
        ),
        ("http.server.duration", {"http.method": "get", "http.status_code": "404"}, "GET", None),
        ("http.server.requests", {"method": "PUT", "uri": "/a/{n}", "status": "500"}, "PUT /a/{n}", "HTTP 500"),
        ("http.server.request.duration", {"http.request.method": "ZAP", "error.type": "Reset"}, "_OTHER", "Reset"),
        ("http.server.request.duration", {"http.response.status_code": 500.0, "error.type": "500"}, "", "HTTP 500"),
        ("http.server.request.duration", {"http.response.status_code": 400, "error.type": "Invalid"}, "", None),
        ("rpc.server.duration", {"rpc.service": "a.B", "rpc.method": "C", "rpc.grpc.status_code": 0}, "a.B/C", None),
        ("rpc.server.duration", {"rpc.method": "C", "rpc.grpc.status_code": 5, "error.type": "x"}, "C", None),
        ("rpc.server.duration", {"rpc.method": "C", "rpc.grpc.status_code": 14}, "C", "gRPC UNAVAILABLE"),
        (
            "rpc.server.call.duration",
            {"rpc.method": "B/C", "rpc.response.status_code": "INTERNAL"},
            "B/C",
            "gRPC INTERNAL",
        ),
        ("grpc.server.call.duration", {"grpc.method": "B/C", "grpc.status": "OK"}, "B/C", None),
    ],
)
def test_old_and_new_names(name, labels, operation, cause):
    found = outcome(metrics(delta(point(7, 60, labels=labels), name=name)))
    assert found == ({operation: 7}, {cause: 7} if cause else {})


def test_of_two_names_for_the_same_requests_the_new_counts_and_clients_never_do():
    old, calls = (delta(point(9, 60), name=name) for name in ("http.server.duration", "http.client.request.duration"))
    rpc = delta(point(4, 60, labels={"rpc.method": "C"}), name="rpc.server.duration")
    message = metrics(old, calls, rpc)
    message.MergeFrom(metrics(delta(point(10, 60))))
    message.MergeFrom(metrics(old, instance="not yet upgraded"))
    assert outcome(message) == ({"GET /pay": 19, "C": 4}, {})


def test_statuses_exclusions_and_the_environment_are_settings():
    toml = (
        '[systems.shop]\notel = { failure_statuses = [429, "502-504"], exclude = ["/health*"], environment = "prod" }'
    )
    points = [point(1, 60, status=status) for status in (429, 500, 503)] + [point(50, 60, route="/healthz")]
    message = metrics(delta(*points), **{"deployment.environment": "Prod"})
    message.MergeFrom(metrics(delta(*points), instance="b", **{"deployment.environment.name": "staging"}))
    message.MergeFrom(metrics(delta(*points), instance="c"))
    assert outcome(message, toml) == ({"GET /pay": 3}, {"HTTP 429": 1, "HTTP 503": 1})


def test_slow_requests_are_failures_once(store):
    shop = store('[systems.shop]\notel = { slower_than = "500ms" }')
    for time, fast, slow in ((60, 90, 4), (120, 180, 5)):
        buckets = {"explicit_bounds": [0.1, 0.5, 1], "bucket_counts": [0, fast, slow, 1]}
        shop.send(cumulative(*(point(fast + slow + 1, time, status=status, **buckets) for status in (200, 500))))
    assert shop.failures_by("cause") == {"slower than 0.5s": 6, "HTTP 500": 186}


def test_slowness_follows_the_unit_and_exponential_buckets_and_says_when_it_is_too_low():
    toml = '[systems.shop]\notel = { slower_than = "2s" }'
    # At scale 1 the buckets from index 0 end at 1.41, 2, 2.83 and 4.
    powers = point(15, 60, scale=1, positive={"offset": 0, "bucket_counts": [1, 2, 4, 8]})
    assert outcome(metrics(delta(powers, kind="exponential_histogram")), toml)[1] == {"slower than 2s": 12}
    coarse = point(7, 60, explicit_bounds=[1000, 2500], bucket_counts=[1, 2, 4])
    message = metrics(delta(coarse, name="http.server.duration", unit="ms"))
    assert outcome(message, toml)[1] == {"slower than 2s": 4}
    assert "not a bucket boundary" in read(message, toml).remarks[0]


def test_deltas_and_spans_count_once_however_they_are_regrouped(store):
    shop = store(TRACES.replace("shop", "web"))
    points, spans = [point(10, 60), point(3, 60, status=500), point(10, 120, 60)], [span(0), span(1, status=500)]
    shop.send(metrics(delta(*points)), metrics(delta(*points[1:])), metrics(delta(points[0]), instance="b"))
    shop.send(traces(*spans, system="web"), traces(spans[1], span(2, kind="SPAN_KIND_CLIENT"), system="web"))
    shop.send(traces(*spans), metrics(delta(*points), system="web"))
    assert (shop.counts(), shop.counts("web")) == ((3, 33), (1, 2))


@pytest.mark.parametrize("message", [cumulative(point(5, 60, status=500)), traces(span(0, status=500))])
def test_every_spelling_of_json_gives_the_same_as_protobuf(message):
    toml = TRACES if hasattr(message, "resource_spans") else ""
    expected = read(message, toml).batch()
    assert expected.items or expected.readings
    proper = as_json(message)
    numbers = json.loads(proper, object_hook=lambda o: {k: int(v) if "Nano" in k else v for k, v in o.items()})
    nulls = json.loads(proper, object_hook=lambda o: {"flags": None, "events": None, "later": [1]} | o)
    others = (MessageToJson(message), MessageToJson(message, preserving_proto_field_name=True))
    for body in (
        proper,
        b"\xef\xbb\xbf" + proper,
        *(text.encode() for text in (*others, *map(json.dumps, (numbers, nulls)))),
    ):
        assert read(message, toml, body).batch() == expected


def test_a_span_gives_its_exception_type_and_nothing_of_the_user():
    secret = "alice@example.com"
    thrown = {"exception.type": "KeyError", "exception.message": secret, "exception.stacktrace": secret}
    labels = {"http.method": "GET", "http.target": "/users/alice?t=1", "http.status_code": 500, "enduser.id": secret}
    failed = span(
        0, labels=labels, name="GET /users/alice", events=[{"name": "exception", "attributes": attributes(thrown)}]
    )
    job = span(1, labels={}, name=f"mail/{secret}", status=None) | {"status": {"code": 2, "message": secret}}
    assert outcome(traces(failed, job), TRACES) == ({"GET": 1, "mail/{id}": 1}, {"HTTP 500: KeyError": 1, "error": 1})
    assert b"alice" not in b"".join(read(traces(failed, job), TRACES).batch().items)


def test_sampled_spans_stand_for_those_left_out():
    quarter, third = (span(0, trace_state="a=b,ot=rv:1;th:c"), [span(n, trace_state="ot=th:6") for n in range(1000)])
    assert outcome(traces(quarter), TRACES)[0] == {"GET /pay": 4}
    assert outcome(traces(*third), TRACES)[0]["GET /pay"] == pytest.approx(1600, abs=50)


def test_raw_paths_make_a_bounded_number_of_operations():
    def raw(path):
        return point(1, 60, labels={"http.method": "GET", "http.target": path})

    ids = [raw(f"/v2/orders/{n}/ab{n:02}?page={n}") for n in range(500)]
    assert outcome(metrics(delta(*ids)))[0] == {"GET /v2/orders/{id}/{id}": 500}
    words = [raw("/" + "".join(chr(97 + int(digit)) for digit in str(n))) for n in range(500)]
    volumes = outcome(metrics(delta(*words)))[0]
    assert (len(volumes), sum(volumes.values())) == (limits.RAW_PATHS + 1, 500)


def test_a_bad_point_is_rejected_alone_and_a_gap_marker_is_no_reset():
    bad = [point(1, 60) | {"time_unix_nano": 1_700_000_000}, point(1, 9 * 86_400), point(1 << 62, 60)]
    export = read(cumulative(*bad, point(0, 60, flags=1), point(5, 60), release="shop@1.2.3"))
    assert (export.rejected, [(r.count, r.release) for r in export.readings]) == (3, [(5, "1.2.3")])
    assert "check the sender's clock" in export.remarks[0]


def test_the_log_says_once_why_a_sender_counts_for_nothing(caplog):
    now = [system_clock()]
    receiver = OtlpReceiver(parse_config("").sources, lambda: now[0])
    for _ in range(6):
        receiver.read("traces", traces(span(0), system="only-spans").SerializeToString(), PROTOBUF)
        receiver.read("traces", traces(span(0)).SerializeToString(), PROTOBUF)
        now[0] += MINUTE
        receiver.read("metrics", cumulative(point(1, 60)).SerializeToString(), PROTOBUF)
    (message,) = caplog.messages
    assert "'only-spans'" in message
    assert 'signal = "traces"' in message


@pytest.mark.parametrize(
    ("setting", "problem"),
    [
        ('otel = { signal = "logs" }', "otel.signal: found 'logs'"),
        ('otel = { failure_statuses = ["5x"] }', "otel.failure_statuses: found '5x'"),
        ('otel = { failure_statuses = ["504-502"] }', "otel.failure_statuses: found '504-502'"),
        ('otel = { slower = "1s" }', "did you mean 'slower_than'"),
        ("otel = true", "otel: expected a table"),
        ('sentry = { project = "web", key = "k" }', "sentry.project: found 'web'"),
        ('sentry = { project = 1, key = "a-b" }', "sentry.key: expected"),
        ('sentry = { project = 1, key = "admin" }', "a DSN's key is public"),
        ('sentry = { project = 1, key = "k", forward_to = "http://127.0.0.1/1" }', "forward_to: expected a DSN"),
        ('otel = {}\nsentry = { project = 1, key = "k" }', "would count the same requests twice"),
        ('sentry = { project = 1, key = "k" }\n[systems.b]\nsentry = { project = 1, key = "j" }', "project of shop"),
    ],
)
def test_a_wrong_setting_is_named(setting, problem):
    with pytest.raises(InputError, match=problem):
        parse_config(f"[systems.shop]\n{setting}", {"FAILTRACK_TOKEN": "admin"})

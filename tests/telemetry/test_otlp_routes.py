"""The routes answer as OTLP/HTTP prescribes, and keep the limits of the others."""

import gzip
import zlib

import pytest
from google.rpc.status_pb2 import Status
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import ExportMetricsServiceResponse

from failtrack import limits
from tests.support.otlp import DELTA, cumulative, histogram, metrics, point, post
from tests.support.serving import serving

PROTOBUF, JSON = {"Content-Type": "application/x-protobuf"}, {"Content-Type": "application/json; charset=utf-8"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("data")) as running:
        yield running


def wrapped(number, payload):
    """A protobuf field that holds bytes."""
    size, length = len(payload), b""
    while size > 127:
        size, length = size >> 7, length + bytes([size & 127 | 128])
    return bytes([number << 3 | 2]) + length + bytes([size]) + payload


def deep_attribute():
    value = b""
    for _ in range(3000):
        value = wrapped(5, wrapped(1, value))
    return wrapped(1, wrapped(1, wrapped(1, wrapped(1, b"k") + wrapped(2, value))))


@pytest.mark.parametrize(("name", "compress"), [("gzip", gzip.compress), ("deflate", zlib.compress)])
def test_with_no_setting_a_system_is_counted_in_requests(server, name, compress):
    body = cumulative(point(970, 60), point(30, 60, status=500), system=name).SerializeToString()
    answer = server.http.post("/v1/metrics", content=compress(body), headers=PROTOBUF | {"Content-Encoding": name})
    assert (answer.status_code, answer.content) == (200, b"")
    status = server.status(name, "1.0")
    assert (status["failures"], status["exposure"]) == (30, 1000)


def test_what_is_rejected_is_told_to_the_sender_and_kept_as_a_dead_letter(server):
    message = cumulative(point(5, 60), point(5, 9 * 86_400, route="/late"), system="partly")
    partial = ExportMetricsServiceResponse.FromString(post(server, message).content).partial_success
    assert partial.rejected_data_points == 1
    assert post(server, message, "json").json()["partialSuccess"]["errorMessage"] == partial.error_message
    assert "clock" in server.http.get("/v1/dead-letters").json()[0]["reason"]
    assert server.metric("failtrack_otlp_items_total", outcome="rejected") == 2


@pytest.mark.parametrize("path", ["metrics", "traces", "logs"])
def test_empty_requests_succeed(server, path):
    assert server.http.post(f"/v1/{path}", headers=PROTOBUF).status_code == 200
    assert server.http.post(f"/v1/{path}", content="{}", headers=JSON).json() == {}


@pytest.mark.parametrize(
    ("body", "headers", "status", "problem"),
    [
        (lambda: b"\x0a\xff", PROTOBUF, 400, "not an ExportMetricsServiceRequest"),
        (lambda: b"\x10\x01", PROTOBUF, 400, "no resource_metrics"),
        (lambda: b'{"resourceSpans": []}', JSON, 400, "another route"),
        (lambda: b'{"resourceMetrics": [3]}', JSON, 400, "Expected `object"),
        (lambda: b'{"resourceMetrics": ' + b"[" * 100_000 + b"]" * 100_000 + b"}", JSON, 400, "nested too deeply"),
        (deep_attribute, PROTOBUF, 400, "not an ExportMetricsServiceRequest"),
        (lambda: b"\x0a\x00" * 5_000_000, PROTOBUF, 413, "data points"),
        (lambda: wrapped(1, wrapped(1, b"\x0a\x00" * 5_000_000)), PROTOBUF, 413, "attributes"),
        (lambda: gzip.compress(bytes(limits.BODY_BYTES + 1)), PROTOBUF | {"Content-Encoding": "gzip"}, 413, "MiB"),
        (lambda: b"x", PROTOBUF | {"Content-Encoding": "snappy"}, 415, "gzip, deflate"),
        (lambda: b"x", {"Content-Type": "text/plain"}, 415, "Content-Type"),
    ],
)
def test_a_refusal_is_a_status_message(server, body, headers, status, problem):
    answer = server.http.post("/v1/metrics", content=body(), headers=headers)
    in_protobuf = headers["Content-Type"] == PROTOBUF["Content-Type"]
    assert answer.status_code == status
    assert problem in (Status.FromString(answer.content).message if in_protobuf else answer.json()["message"])


def test_the_token_and_the_limit_on_series_apply(start, tmp_path):
    (tmp_path / "failtrack.toml").write_text("max_series = 1")
    server, token = start(env={"FAILTRACK_TOKEN": "t0ken"}), {"Authorization": "Bearer t0ken"}
    first, second = (metrics(histogram(point(1, 60), temporality=DELTA), release=release) for release in "12")
    assert "Bearer" in Status.FromString(post(server, first, status=401).content).message
    assert post(server, first, "json", headers=token).json() == {}
    assert "max_series" in post(server, second, "json", headers=token).json()["partialSuccess"]["errorMessage"]

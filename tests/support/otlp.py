"""OTLP requests built with the official message classes."""

import base64
import json

from google.protobuf.json_format import MessageToDict
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import ExportMetricsServiceRequest
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest

from failtrack.times import SECOND, system_clock

T0 = (system_clock() // SECOND - 2 * 86_400) * 10**9 + 123_456_789
"""Two days ago, in nanoseconds."""
DELTA, CUMULATIVE = 1, 2
_VALUES = {str: "string_value", int: "int_value", float: "double_value", bool: "bool_value"}


def nanos(seconds):
    return T0 + round(seconds * 10**9)


def attributes(values):
    return [{"key": key, "value": {_VALUES[type(value)]: value}} for key, value in values.items() if value is not None]


def resource(system="shop", instance="a", release="1.0", language="python", **more):
    named = {"service.name": system, "service.instance.id": instance, "service.version": release}
    return {"attributes": attributes(named | {"telemetry.sdk.language": language} | more)}


def request_of(status=200, route="/pay"):
    return {"http.request.method": "GET", "http.route": route, "http.response.status_code": status}


def point(count, time, start=0, status=200, route="/pay", labels=None, **more):
    """Times are seconds after T0."""
    times = {"start_time_unix_nano": 0 if start is None else nanos(start), "time_unix_nano": nanos(time)}
    return {"attributes": attributes(labels or request_of(status, route)), "count": count} | times | more


def histogram(*points, name="http.server.request.duration", temporality=CUMULATIVE, kind="histogram", unit=""):
    return {"name": name, "unit": unit, kind: {"data_points": points, "aggregation_temporality": temporality}}


def metrics(*histograms, **sender):
    scoped = [{"scope": {"name": "tests"}, "metrics": histograms}]
    return ExportMetricsServiceRequest(resource_metrics=[{"resource": resource(**sender), "scope_metrics": scoped}])


def cumulative(*points, **sender):
    return metrics(histogram(*points), **sender)


def span(number, time=60, status=200, seconds=0.01, labels=None, **more):
    return {
        "trace_id": (number + 1).to_bytes(16),
        "span_id": (number + 1).to_bytes(8),
        "kind": "SPAN_KIND_SERVER",
        "start_time_unix_nano": nanos(time - seconds),
        "end_time_unix_nano": nanos(time),
        "attributes": attributes(request_of(status) if labels is None else labels),
    } | more


def traces(*spans, **sender):
    return ExportTraceServiceRequest(
        resource_spans=[{"resource": resource(**sender), "scope_spans": [{"spans": spans}]}]
    )


def as_json(message):
    """As OTLP prescribes: enums as numbers, and ids in hex."""

    def with_hex_ids(fields):
        return fields | {key: base64.b64decode(fields[key]).hex() for key in fields.keys() & {"traceId", "spanId"}}

    text = json.dumps(MessageToDict(message, use_integers_for_enums=True))
    return json.dumps(json.loads(text, object_hook=with_hex_ids)).encode()


def post(server, message, encoding="protobuf", status=200, headers=None):
    path = "/v1/metrics" if isinstance(message, ExportMetricsServiceRequest) else "/v1/traces"
    body = message.SerializeToString() if encoding == "protobuf" else as_json(message)
    kind = "application/x-protobuf" if encoding == "protobuf" else "application/json"
    answer = server.http.post(path, content=body, headers={"Content-Type": kind} | (headers or {}))
    assert (answer.status_code, answer.headers["content-type"]) == (status, kind), answer.content
    return answer

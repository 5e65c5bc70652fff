"""With the real SDKs, an app that served 1,000 requests with 30 errors shows exactly 30 in 1,000."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.needs import ROOT, missing
from tests.support.processes import eventually

APPS, NODE_MODULES = Path(__file__).parent / "apps", ROOT / ".venv" / "node" / "node_modules"
INSTRUMENT = Path(sys.executable).with_name("opentelemetry-instrument")
SETTINGS = """
[systems.spans]
otel = { signal = "traces" }
[systems.python]
sentry = { project = 1, key = "one" }
[systems.node]
sentry = { project = 2, key = "two" }
"""
WAYS = {
    "defaults": {},
    "both-names": {"OTEL_SEMCONV_STABILITY_OPT_IN": "http/dup", "OTEL_EXPORTER_OTLP_COMPRESSION": "gzip"},
    "deltas": {
        "OTEL_SEMCONV_STABILITY_OPT_IN": "http",
        "OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE": "delta",
        "OTEL_EXPORTER_OTLP_METRICS_DEFAULT_HISTOGRAM_AGGREGATION": "base2_exponential_bucket_histogram",
    },
    "spans": {},
}


class App:
    def __init__(self, log, command, env):
        own = {name: value for name, value in os.environ.items() if not name.startswith(("OTEL_", "SENTRY_"))}
        self.log, pipes = log, {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        with log.open("wb") as errors:
            self.process = subprocess.Popen(command, env=own | {"no_proxy": "127.0.0.1"} | env, stderr=errors, **pipes)

    def serve(self, requests):
        print(requests, file=self.process.stdin)

    def wait(self):
        assert self.process.stdout.readline() == "served\n", self.log.read_text()

    def finish(self):
        self.process.communicate(timeout=120)
        assert self.process.returncode == 0, self.log.read_text()


@pytest.fixture
def app(tmp_path):
    (tmp_path / "failtrack.toml").write_text(SETTINGS)
    started = []

    def run(*command, **env):
        started.append(App(tmp_path / f"app-{len(started)}.log", command, env))
        return started[-1]

    yield run
    for each in started:
        each.process.kill()
        each.process.wait()


def instrumented(app, url, name, **env):
    usual = {
        "OTEL_EXPORTER_OTLP_ENDPOINT": url,
        "OTEL_EXPORTER_OTLP_PROTOCOL": "http/protobuf",
        "OTEL_RESOURCE_ATTRIBUTES": f"service.name={name},service.version=1.2.3",
        "OTEL_METRIC_EXPORT_INTERVAL": "500",
        "OTEL_BSP_SCHEDULE_DELAY": "500",
        "OTEL_EXPORTER_OTLP_TIMEOUT": "60",
    }
    return app(INSTRUMENT, sys.executable, APPS / "shop.py", **usual | env)


def with_sentry(app, server):
    python = app(sys.executable, APPS / "shop.py", SENTRY_DSN=server.url.replace("//", "//one@") + "/1")
    python.serve(1000)
    return python


def counts(server, system):
    status = server.status(system, "1.2.3")
    return status and (status["failures"], status["exposure"])


def test_opentelemetry_in_every_form_while_the_server_is_killed_half_way(app, start):
    server = start()
    apps = [instrumented(app, server.url, name, **env) for name, env in WAYS.items()]
    for each in apps:
        each.serve(500)
        each.serve(500)
    eventually(lambda: all((counts(server, name) or (0, 0))[1] >= 200 for name in WAYS))
    server.kill()
    server = start(port=server.http.base_url.port)
    for each in apps:
        each.finish()
    assert {name: counts(server, name) for name in WAYS} == dict.fromkeys(WAYS, (30, 1000))
    for name in WAYS:
        (used,) = server.http.get("/v1/operations", params={"system": name}).json()
        assert (used["operation"], used["failures"]) == ("GET /orders/<int:number>", 30)
    stored = server.http.get("/v1/export").text
    assert "HTTP 500: KeyError" in stored
    assert "alice" not in stored
    assert server.http.get("/v1/dead-letters").json() == []


def test_a_client_that_speaks_grpc_is_told_what_to_set(start):
    import grpc

    server = start()
    with grpc.insecure_channel(server.url.removeprefix("http://"), [("grpc.enable_http_proxy", 0)]) as channel:
        export = channel.unary_unary("/opentelemetry.proto.collector.metrics.v1.MetricsService/Export")
        for size in (0, 200_000):
            with pytest.raises(grpc.RpcError) as refused:
                export(bytes(size), timeout=30)
            assert refused.value.code() == grpc.StatusCode.UNIMPLEMENTED
            assert "OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf" in refused.value.details()
    assert server.output.count("OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf") == 1


def test_sentrys_python_sdk(app, start):
    server = start(env={"FAILTRACK_TOKEN": "t0ken"})
    server.http.headers["Authorization"] = "Bearer t0ken"
    with_sentry(app, server).finish()
    assert eventually(lambda: counts(server, "python")) == (30, 1000)
    assert "alice" not in server.http.get("/v1/export").text


def test_sentrys_node_sdk(app, start):
    (shutil.which("node") and NODE_MODULES.is_dir()) or missing("Node with @sentry/node, which `make test` installs,")
    server = start()
    app("node", APPS / "shop.js", NODE_PATH=NODE_MODULES, SENTRY_DSN=server.url.replace("//", "//two@") + "/2").finish()
    assert counts(server, "node") == (30, 1000)

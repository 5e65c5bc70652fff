"""Schemathesis makes requests from the OpenAPI document, valid and not, and holds the answers to it."""

import json
import os
import subprocess

from tests.support.events import failure, report
from tests.support.needs import ROOT, missing

PROGRAM = ROOT / ".venv" / "schemathesis" / "bin" / "schemathesis"
CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance,unsupported_method"
)
SETTINGS = """
[[operations]]
include-path-regex = "history|details|failures|operations|compare|report"
parameters = { system = "shop" }
"""
# A schema cannot say that a time is within the limits or that a period ends after it starts, so generated events are
# nearly always refused. This hook sets those fields and leaves the others as generated. The bodies are limited to
# plain JSON events, without the free text and the CloudEvents that the route takes too.
HOOKS = """
import itertools

import schemathesis

numbers = itertools.count()


@schemathesis.hook
def before_load_schema(context, document):
    body = document["paths"]["/v1/events"]["post"]["requestBody"]
    body["content"] = {"application/json": body["content"]["application/json"]}


@schemathesis.hook
def map_body(context, body):
    for event in body if isinstance(body, list) else [body]:
        event.update(id=f"generated-{next(numbers)}", system="generated", time="2026-01-02T00:00:00Z")
        for name, time in (("start", "2026-01-01T00:00:00Z"), ("restored_at", "2026-01-03T00:00:00Z")):
            if event.get(name) is not None:
                event[name] = time
    return body
"""
ROUNDS = os.environ.get("FAILTRACK_TEST_ROUNDS")


def run_schemathesis(server, folder, *flags, examples, env=None):
    PROGRAM.exists() or missing("schemathesis, which `make test` installs,")
    command = [PROGRAM, "run", f"{server.url}/openapi.json", "--checks", CHECKS, "--seed", "1", *flags]
    command += ["--max-examples", ROUNDS or str(examples)]
    done = subprocess.run(command, cwd=folder, env=os.environ | (env or {}), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr
    assert "Traceback" not in server.output


def test_no_request_breaks_the_server_or_its_document(start, tmp_path):
    (tmp_path / "schemathesis.toml").write_text(SETTINGS)
    server = start()
    server.send(report("r", 0, 9), failure("f", 1, 2))
    run_schemathesis(server, tmp_path, "--phases", "coverage,fuzzing" if ROUNDS else "fuzzing", examples=12)
    assert server.metric("failtrack_events_refused_total") > 0


def test_generated_events_of_every_type_are_accepted_and_can_be_read(start, tmp_path):
    (tmp_path / "hooks.py").write_text(HOOKS)
    server = start()
    flags = ("--phases", "fuzzing", "--mode", "positive", "--include-path", "/v1/events")
    run_schemathesis(server, tmp_path, *flags, examples=40, env={"SCHEMATHESIS_HOOKS": str(tmp_path / "hooks.py")})
    stored = [json.loads(line) for line in server.http.get("/v1/export").content.splitlines()]
    assert {event["type"] for event in stored} >= {"failure", "in_service", "restore", "retract"}
    assert server.metric("failtrack_events_accepted_total") >= len(stored) >= 15
    assert server.status("generated") is not None

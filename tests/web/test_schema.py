"""Schemathesis makes requests from the OpenAPI document, valid and not, and holds the answers to it."""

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
include-path-regex = "history|details|failures|operations"
parameters = { system = "shop" }
"""


def test_no_request_breaks_the_server_or_its_document(start, tmp_path):
    PROGRAM.exists() or missing("schemathesis, which `make test` installs,")
    (tmp_path / "schemathesis.toml").write_text(SETTINGS)
    server = start()
    server.send(report("r", 0, 9), failure("f", 1, 2))
    rounds = os.environ.get("FAILTRACK_TEST_ROUNDS")
    flags = ["--checks", CHECKS, "--seed", "1", "--max-examples", rounds or "12"]
    phases = "coverage,fuzzing" if rounds else "fuzzing"
    command = [PROGRAM, "run", f"{server.url}/openapi.json", *flags]
    done = subprocess.run([*command, "--phases", phases], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr
    assert "Traceback" not in server.output
    assert server.metric("failtrack_events_refused_total") > 0

"""Imports point down the list of layers, the light parts stay light, and a class name means one thing."""

import ast
import subprocess
import sys
from collections import defaultdict

import pytest

from tests.support.needs import ROOT

PACKAGE = ROOT / "src" / "failtrack"
LAYERS = [
    "cli",
    "web",
    "grafana",
    "reports",
    "alerts",
    "streams",
    "ingest",
    "emitter",
    "store",
    "results",
    "status",
    "events",
    "config",
    "servers",
    "sections",
    "times",
    "analytics",
]
BASE = ["limits", "errors"]

PUBLIC_TWINS = {
    "ModelResult": {"analytics/architecture/evaluation.py", "analytics/growth/selection.py"},
    "Run": {"analytics/coverage/filtering.py", "analytics/usage/results.py"},
    "Step": {"analytics/coverage/efficiency.py", "analytics/usage/sequences.py"},
}
"""Both classes of each pair are exported or returned by `failtrack.analytics`, so neither can be renamed."""

STREAMS = ["backends", "worker", "alerting", "jobs", "queries", "pipeline", "engine"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import, which these tests cannot follow"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_down():
    order = ["__main__", *LAYERS, *BASE, "__version__"]
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for name in imports(path):
            if name.startswith("failtrack."):
                assert order.index(name.split(".")[1]) >= order.index(layer), f"{path} imports {name}"


def test_imports_point_down_within_streams():
    for path in (PACKAGE / "streams").glob("*/**/*.py"):
        layer = path.relative_to(PACKAGE).parts[1]
        for name in imports(path):
            if name.startswith("failtrack.streams."):
                assert STREAMS.index(name.split(".")[2]) >= STREAMS.index(layer), f"{path} imports {name}"


def test_the_emitter_imports_only_itself_and_the_standard_library():
    found = {(name, path.name) for path in (PACKAGE / "emitter").rglob("*.py") for name in imports(path)}
    outside = {(name, file) for name, file in found if name.split(".")[0] not in sys.stdlib_module_names}
    assert outside
    assert not {(name, file) for name, file in outside if not name.startswith("failtrack.emitter.")}


def test_no_class_name_is_defined_twice():
    places = defaultdict(set)
    for path in PACKAGE.rglob("*.py"):
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.ClassDef):
                places[node.name].add(path.relative_to(PACKAGE).as_posix())
    assert {name: paths for name, paths in places.items() if len(paths) > 1} == PUBLIC_TWINS


def test_the_engine_reaches_no_io():
    for path in (PACKAGE / "streams" / "engine").rglob("*.py"):
        for name in imports(path):
            assert name.split(".")[0] not in ("os", "pathlib", "socket", "time", "chdb"), f"{path} imports {name}"
            if name.startswith(("failtrack.store", "failtrack.streams")):
                assert name.startswith(("failtrack.store.rows", "failtrack.streams.engine")), f"{path}: {name}"


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("failtrack.analytics", {"chdb", "pyarrow", "msgspec", "fastapi", "typer"}),
        ("failtrack; failtrack.Emitter", {"chdb", "pyarrow", "numpy", "msgspec", "kafka", "faust", "httpx", "ssl"}),
        ("failtrack.ingest.kafka.emitter_transport", {"chdb", "pyarrow", "numpy", "msgspec", "faust"}),
        ("failtrack.cli.main", {"chdb", "pyarrow", "numpy", "fastapi"}),
    ],
)
def test_importing_does_not_load_the_rest(module, unwanted):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not unwanted & set(loaded)

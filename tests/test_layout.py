"""Imports point down the list of layers, and the light parts stay light."""

import ast
import subprocess
import sys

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
    "emitter",
    "ingest",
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


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_down():
    order = ["__main__", *LAYERS, *BASE, "__version__"]
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for name in imports(path):
            if name.startswith("failtrack."):
                assert order.index(name.split(".")[1]) >= order.index(layer), f"{path} imports {name}"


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
        ("failtrack.emitter.kafka", {"chdb", "pyarrow", "numpy", "msgspec", "faust"}),
        ("failtrack.cli.main", {"chdb", "pyarrow", "numpy", "fastapi"}),
    ],
)
def test_importing_does_not_load_the_rest(module, unwanted):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not unwanted & set(loaded)

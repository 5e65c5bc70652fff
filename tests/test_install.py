"""The package works away from the checkout. Its dependencies are taken from the tests' own environment."""

import shutil
import subprocess
import sys

import pytest

from tests.support.events import failure
from tests.support.needs import ROOT, missing


def run(*command, cwd):
    return subprocess.run(command, cwd=cwd, check=True, capture_output=True, text=True).stdout


def wheel(source):
    run(sys.executable, "-m", "build", "--no-isolation", cwd=source)
    return str(next((source / "dist").glob("*.whl")))


def git_url(source):
    shutil.which("git") or missing("git")
    run("git", "init", cwd=source)
    run("git", "add", ".", cwd=source)
    run("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "Test", cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_installed_copy_serves_the_dashboard(package, tmp_path, start):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "src", source / "src")
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    flags = ("--no-deps", "--no-index", "--no-build-isolation", "--target", site)
    run(sys.executable, "-m", "pip", "install", *flags, package(source), cwd=tmp_path)
    assert (site / "bin" / "failtrack").exists()

    (site / "failtrack" / "web" / "static" / "installed.css").touch()
    server = start(env={"PYTHONPATH": str(site)})
    server.send(failure("f", 1))
    assert server.status()["failures"] == 1
    for path in ("/", "/static/app.js", "/static/plotly.min.js", "/static/installed.css"):
        assert server.http.get(path).status_code == 200

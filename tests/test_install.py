"""Both distributions work away from the checkout. The full one takes its dependencies from the tests' environment."""

import importlib.metadata
import os
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from failtrack import __version__
from tests.support.events import failure
from tests.support.needs import ROOT, missing
from tests.support.processes import environment


def run(*command, cwd):
    return subprocess.run(command, cwd=cwd, check=True, capture_output=True, text=True).stdout


def checkout(source):
    for name in ("src", "emitter"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", "dist"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    return source


def wheel(source):
    """Build an sdist, and from that a wheel."""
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
    source, site = checkout(tmp_path / "source"), tmp_path / "site"
    flags = ("--no-deps", "--no-index", "--no-build-isolation", "--target", site)
    run(sys.executable, "-m", "pip", "install", *flags, package(source), cwd=tmp_path)
    assert (site / "bin" / "failtrack").exists()

    (site / "failtrack" / "web" / "static" / "installed.css").touch()
    server = start(env={"PYTHONPATH": str(site)})
    server.send(failure("f", 1))
    assert server.status()["failures"] == 1
    for path in ("/", "/static/app.js", "/static/plotly.min.js", "/static/installed.css"):
        assert server.http.get(path).status_code == 200


class FreshVenv:
    """An empty virtual environment. The tests' own pip and build back end install into it, so no network is needed."""

    def __init__(self, path):
        venv.create(path, symlinks=True)
        self.path, (self.site,) = path, path.glob("lib/*/site-packages")

    def pip(self, *words):
        # The new environment comes first on the path, so that it is the one whose packages pip finds.
        tools = environment({"PYTHONPATH": f"{self.site}{os.pathsep}{sysconfig.get_path('purelib')}"})
        subprocess.run([self.path / "bin" / "python", "-m", "pip", *words], cwd=self.path, env=tools, check=True)

    def install(self, *words):
        self.pip("install", "--no-index", "--no-build-isolation", "--ignore-installed", *words)

    def python(self, *words):
        return run(self.path / "bin" / "python", "-I", *words, cwd=self.path)

    def report(self, server):
        """Send a failure, and return whether the full package was the one imported."""
        code = (
            "import importlib.util, sys; from failtrack import Emitter, __version__;"
            "emitter = Emitter('shop', url=sys.argv[1], spool='spool'); emitter.failure(); assert emitter.close(30);"
            "print(importlib.util.find_spec('failtrack.cli') is not None)"
        )
        return self.python("-c", code, server.url) == "True\n"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    source = checkout(tmp_path_factory.mktemp("source"))
    return {
        "git": git_url(source) + "#subdirectory=emitter",
        "wheel": wheel(source / "emitter"),
        "sdist": next((source / "emitter" / "dist").glob("*.tar.gz")),
        "full": wheel(source),
    }


def test_the_emitter_installs_alone_and_is_small(built, tmp_path, start):
    server = start()
    for form in ("wheel", "sdist", "git"):
        fresh = FreshVenv(tmp_path / form)
        fresh.install(built[form])
        (installed,) = importlib.metadata.distributions(path=[str(fresh.site)])
        assert (installed.name, installed.version, installed.requires) == ("failtrack-emitter", __version__, None)
        assert sum(path.stat().st_blocks * 512 for path in fresh.site.rglob("*")) < 200_000
        assert not fresh.report(server)
    assert server.status()["failures"] == 3


@pytest.mark.parametrize("order", [("wheel", "full"), ("full", "wheel")])
def test_the_two_distributions_come_and_go_without_breaking_each_other(order, built, tmp_path, start):
    server, fresh = start(), FreshVenv(tmp_path / "venv")
    for form in order:
        fresh.install("--no-deps", "--no-compile", built[form])
    assert fresh.report(server)
    fresh.pip("uninstall", "--yes", "failtrack-emitter")
    assert fresh.report(server)
    fresh.install(built["wheel"])
    fresh.pip("uninstall", "--yes", "failtrack")
    assert not fresh.report(server)
    assert server.status()["failures"] == 3

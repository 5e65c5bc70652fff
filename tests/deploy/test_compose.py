"""What can be checked of the Docker files without running them."""

import json
import re
from importlib.metadata import distribution

import jsonschema
import pytest
import typer
import yaml

from failtrack.cli.main import app
from failtrack.config import parse_config
from tests.support.needs import ROOT

DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
SERVICES = COMPOSE["services"]


@pytest.mark.parametrize("name", SERVICES)
def test_each_service_is_pinned_checked_on_loopback_and_without_a_default_secret(name):
    service = SERVICES[name]
    image = service.get("image") or re.search(r"^FROM (\S+)", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)[1]
    assert re.search(r":v?\d+\.\d+", image)
    assert service["healthcheck"]["test"]
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    assert set(service.get("depends_on", [])) <= SERVICES.keys()
    for variable, value in service.get("environment", {}).items():
        if variable.endswith(("PASSWORD", "TOKEN")):
            assert re.fullmatch(r"\$\{\w+:\?.+\}", value)
    for source in (volume.partition(":")[0] for volume in service["volumes"]):
        assert (DEPLOY / source).exists() if source.startswith(".") else source in COMPOSE["volumes"]


@pytest.mark.parametrize("name", ["worker", "gateway"])
def test_failtracks_own_services_have_valid_commands_and_settings(name):
    command, *flags = SERVICES[name]["command"]
    context = typer.main.get_command(app).get_command(None, command).make_context(command, flags)
    assert f":{context.params['port']}/readyz" in SERVICES[name]["healthcheck"]["test"][-1]
    kafka, _ = parse_config((DEPLOY / "failtrack.toml").read_text(), SERVICES[name]["environment"]).servers()
    assert f"INTERNAL://{kafka.servers}" in SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]


def test_the_image_is_built_from_files_that_exist_and_are_not_ignored():
    copied = re.findall(r"^COPY (.*) \S+$", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    for name in " ".join(copied).split():
        assert (ROOT / name).exists()
        assert f"!{name}" in (ROOT / ".dockerignore").read_text().split()


def test_the_file_fits_the_compose_specifications_schema():
    schema = distribution("check-jsonschema").locate_file("check_jsonschema/builtin_schemas/vendor/compose-spec.json")
    jsonschema.validate(COMPOSE, json.loads(schema.read_text()))

"""Print the public surface of whichever failtrack is on PYTHONPATH. tests/test_public_surface.py explains the lines.

This runs against old releases too, so it imports only public modules by path and looks inner names up with `inner`.
"""

import ast
import dataclasses
import functools
import importlib
import inspect
import io
import json
import os
import pkgutil
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import typing
from collections import defaultdict
from contextlib import chdir, closing, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import httpx
import msgspec
import typer
from prometheus_client.parser import text_string_to_metric_families

import failtrack
from failtrack import analytics, config, events, servers

PACKAGE = Path(failtrack.__file__).parent
EXAMPLES = PACKAGE.parents[1] / "examples"
SOURCES = {path: path.read_text() for path in sorted(PACKAGE.rglob("*.py"), key=lambda p: (len(p.parts), p))}

MODULES = ["failtrack", *(f"failtrack.{name}" for name in ("events", "status", "config", "servers", "analytics"))]
MODULES += [found.name for found in pkgutil.iter_modules(analytics.__path__, "failtrack.analytics.") if found.ispkg]
MODULES += ["failtrack.analytics.profile"]

QUICK = "--model goel-okumoto,constant"
COMMAND_LINES = f"""
--version
no-such-command
status --no-such-flag
import missing.jsonl
import events.jsonl --json
import refused.jsonl --json
status --json
status --system missing
history --system checkout --from 2026-03-01 --to 2026-03-04 --step 1d --json
dead-letters --json
analyze system_t1.csv {QUICK} --objective 0.002 --gate --json
analyze system_t1.csv {QUICK} --objective 0.02 --gate
certify system_t1.csv --objective 0.001 --gate --json
certify system_t1.csv --objective 0.01 --gate
profile shop_operations.csv --tests 250 --json
markov analyze shop_usage.csv --json
markov plan shop_usage.csv --json
markov generate shop_usage.csv --count 20 --output tests.csv --json
markov learn tests.csv --json
markov assess shop_usage.csv tests.csv --blank pass --gate --json
architecture shop_architecture.toml --json
coverage efficiency shop_coverage.csv --json
coverage filter shop_test_log.csv --json
coverage risk coverage.info --json
defects summary shop_tickets.csv --json
defects compare shop_tickets.csv --action 2026-03-16 --json
defects inspections shop_inspections.csv --json
defects seeding --seeded 20 --seeded-found 16 --found 40 --json
grafana write events.jsonl
""".strip().splitlines()

sets = defaultdict(set)
signatures = {}


def inner(*names):
    """The class or function that has one of these names, wherever this release keeps it; of twins, the outer one."""
    pattern = re.compile(rf"^(?:class|def) ({'|'.join(names)})\b", re.MULTILINE)
    for path, text in SOURCES.items():
        if found := pattern.search(text):
            module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
            return getattr(importlib.import_module(module), found[1])
    raise LookupError(f"found none of {names}; if it was renamed, add its new name in {__file__}")


def shown(value):
    """A default, as text that is the same on every machine and wherever its class is kept."""
    if isinstance(value, Path):
        return repr(value.as_posix())
    if isinstance(value, set | frozenset):
        return repr(sorted(value))
    if inspect.isroutine(value) or inspect.isclass(value):
        return value.__name__
    return re.sub(r"<(?:[\w.]+\.)?(\w+) object at \w+>", r"<\1>", repr(value))


def add_call(name, function):
    items = []
    for own in inspect.signature(function).parameters.values():
        if own.name == "self":
            continue
        if own.kind in (own.KEYWORD_ONLY, own.VAR_POSITIONAL, own.VAR_KEYWORD) and "*" not in items:
            items.append("*")
        stars = {own.VAR_POSITIONAL: "*", own.VAR_KEYWORD: "**"}.get(own.kind, "")
        only = "/" if own.kind == own.POSITIONAL_ONLY else ""
        items.append(stars + own.name + only + ("" if own.default is own.empty else f"={shown(own.default)}"))
    signatures[f"call {name}"] = items


def field_names(kind):
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return getattr(kind, "__struct_fields__", getattr(kind, "_fields", ()))


def is_ours(value):
    return getattr(value, "__module__", "").startswith("failtrack")


def members(kind):
    names = {name for base in kind.__mro__ if is_ours(base) for name in vars(base)} | set(field_names(kind))
    return {name for name in names if not name.startswith("_") or name in ("__enter__", "__exit__", "__len__")}


def classes_in(hint):
    if inspect.isclass(hint) and is_ours(hint):
        yield hint
    for part in typing.get_args(hint):
        yield from classes_in(part)


def classes_handed_out(value):
    """The classes of what a function returns, or of what a class's fields, properties and methods give."""
    value = getattr(value, "fget", getattr(value, "func", value))
    if inspect.isclass(value):
        for base in filter(is_ours, value.__mro__):
            for name, hint in inspect.get_annotations(base).items():
                yield from () if name.startswith("_") else classes_in(hint)
        for name in members(value):
            yield from classes_handed_out(getattr(value, name, None))
    elif inspect.isroutine(value):
        yield from classes_in(getattr(value, "__annotations__", {}).get("return"))


def exported(module):
    if hasattr(module, "__all__"):
        return module.__all__
    names = []
    for node in ast.parse(inspect.getsource(module)).body:
        targets = getattr(node, "targets", [getattr(node, "target", node)])
        names += [getattr(target, "id", getattr(target, "name", "_")) for target in targets]
    return [name for name in names if not name.startswith("_")]


def add_class(name, kind, *, constructed):
    sets[f"class {name}"] |= members(kind)
    if constructed and not getattr(kind, "_is_protocol", False):
        add_call(name, kind)
    for member in members(kind) - set(field_names(kind)):
        if not member.startswith("_") and inspect.isroutine(method := getattr(kind, member)) and callable(method):
            add_call(f"{name}.{member}", method)


def add_python():
    """Exported names, and the members of the classes that they hand out without exporting them."""
    values = {}
    for module in map(importlib.import_module, MODULES):
        sets[f"module {module.__name__}"] |= set(exported(module))
        values |= {f"{module.__name__}.{name}": getattr(module, name) for name in exported(module)}
    values["failtrack.config.AlertSettings"] = config.AlertSettings
    sets["module failtrack.config"].add("AlertSettings")
    for name, value in values.items():
        if inspect.isclass(value) and is_ours(value):
            add_class(name, value, constructed=True)
        elif inspect.isfunction(value):
            add_call(name, value)
        elif isinstance(value, dict):
            sets[f"constant {name}"] |= set(map(str, value))
        elif isinstance(value, str | int | float | Path) and name != "failtrack.__version__":
            sets[f"constant {name}"].add(shown(value))
    waiting = list(values.values())
    seen = set(filter(inspect.isclass, waiting))
    while waiting:
        for kind in set(classes_handed_out(waiting.pop())) - seen:
            seen.add(kind)
            waiting.append(kind)
            if kind.__module__.startswith("failtrack.analytics"):
                package = max((name for name in MODULES if f"{kind.__module__}.".startswith(f"{name}.")), key=len)
                add_class(f"{package}.({kind.__name__})", kind, constructed=False)


def choices_of(option):
    if hasattr(option, "type"):  # Older releases of Typer describe a value by a Click type.
        return getattr(option.type, "choices", ())
    hint = option.type_descriptor.annotation
    return typing.get_args(hint) if typing.get_origin(hint) is typing.Literal else ()


def add_command(name, command):
    arguments, flags = [], []
    for own in command.params:
        default = "" if own.required else f"={shown(own.default)}"
        if own.param_type_name == "argument":
            arguments.append((own.metavar or own.name).upper() + "..." * (own.nargs == -1) + default)
            continue
        for flag in own.opts + own.secondary_opts:
            flags.append(flag + ("" if own.is_flag else " X") + "..." * own.multiple + default)
        if choices := choices_of(own):
            sets[f"choices {name} {own.opts[0]}"] |= set(map(str, choices))
        if own.envvar:
            sets[f"variables of {name}"].add(own.envvar)
    signatures[f"command {name}"] = [*arguments, "*", *sorted(flags)]
    if hasattr(command, "list_commands"):
        for word in command.list_commands(None):
            add_command(f"{name} {word}", command.get_command(None, word))


def add_keys(name, value, path=""):
    if isinstance(value, list):
        for item in value:
            add_keys(name, item, f"{path}[]")
    elif isinstance(value, dict) and not path.endswith(".reasons"):  # Its keys are the figures undefined just then.
        for key, item in value.items():
            sets[f"json {name} -> {path or '.'}"].add(key)
            add_keys(name, item, f"{path}.{key}")


def add_command_line():
    """Flags by introspection. Exit codes and JSON keys by running commands on the release's own examples."""
    main = importlib.import_module("failtrack.cli.main")
    add_command("failtrack", typer.main.get_command(main.app))
    Path("refused.jsonl").write_text('{"type": "failure"}\n')
    Path("coverage.info").write_text("SF:a.py\nFN:1,f\nFNDA:1,f\nDA:1,1\nDA:2,0\nend_of_record\n")
    for line in COMMAND_LINES:
        with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "utf-8")) as out, redirect_stderr(io.StringIO()):
            try:
                main.execute(shlex.split(line))
            except SystemExit as ended:
                sets[f"exit {line}"].add(str(ended.code))
        if "--json" in line and (printed := out.detach().getvalue()):
            add_keys(re.match(r"[a-z-]+( [a-z]+(?= ))?", line)[0], json.loads(printed))


def add_schema(name, schema, document, path=""):
    """The keys in a JSON schema, by their path, because the names of its components are inner names."""
    if "$ref" in schema:
        schema = functools.reduce(dict.get, schema["$ref"].split("/")[1:], document)
    for choice in schema.get("anyOf", ()):
        add_schema(name, choice, document, path)
    for key, mark in (("items", "[]"), ("additionalProperties", ".*")):
        if isinstance(schema.get(key), dict):
            add_schema(name, schema[key], document, path + mark)
    for key, own in schema.get("properties", {}).items():
        sets[f"json {name} -> {path or '.'}"].add(key)
        add_schema(name, own, document, f"{path}.{key}")


def add_routes(document):
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            signatures[f"route {route}"] = ["*"] + [
                own["name"] + ("" if own["required"] else f"={own['schema'].get('default')}")
                for own in operation.get("parameters", ())
            ]
            sets[f"answers {route}"] |= set(operation["responses"])
            if "requestBody" in operation:
                sets[f"accepts {route}"] |= set(operation["requestBody"]["content"])
            for code, response in operation["responses"].items():
                for content in response.get("content", {}).values() if code < "300" else ():
                    add_schema(route, content["schema"], document)


def add_metrics(text):
    for family in text_string_to_metric_families(text):
        if family.name.startswith("failtrack") and not family.name.endswith("_created"):
            labels = {f"label {label}" for sample in family.samples for label in sample.labels}
            sets[f"metric {family.name}"] |= {family.type, *labels}


@contextmanager
def running_server():
    command = [sys.executable, "-m", "failtrack", "serve", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            url = next(found[0] for line in process.stdout if (found := re.search(r"http://127\.0\.0\.1:\d+", line)))
            with httpx.Client(base_url=url, timeout=60, trust_env=False) as http:
                yield http
        finally:
            process.kill()


def add_server():
    """What a running server offers, and the batch that `failtrack import` sends to one of another release."""
    kind = inner("RawBatch", "Parcel")
    add_fields("sent POST /v1/parcels", kind)
    add_fields("sent POST /v1/parcels refused[]", events.DeadLetter)
    line = Path("events.jsonl").read_bytes().splitlines()[0]
    batch = msgspec.msgpack.encode(kind("file", [line], [1]))
    add_keys("msgpack of a batch", msgspec.msgpack.decode(batch))
    with running_server() as http:
        add_routes(http.get("/openapi.json").json())
        answer = http.post("/v1/parcels", content=msgspec.msgpack.encode(
            {"source": "file", "items": [line], "positions": [1], "refused": []}
        ))  # fmt: skip
        sets["answers POST /v1/parcels"].add(str(answer.status_code))
        add_keys("POST /v1/parcels", answer.json())
        # The count of errors has no sample, and so shows no label, until a request has failed.
        add_keys("a refused request", http.get("/v1/history").json())
        http.get("/v1/status")
        add_metrics(http.get("/metrics").text)


def add_worker():
    health = inner("Health")()
    health.set_lags({("topic", 0): 1})
    with socket.create_server(("127.0.0.1", 0)) as listener, inner("serve_health")(listener, health, None):
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        for path in ("/healthz", "/readyz", "/metrics"):
            answer = httpx.get(url + path, trust_env=False)
            sets[f"answers GET {path} of a starting worker"].add(str(answer.status_code))
        add_metrics(answer.text)


def add_fields(name, kind):
    """A struct by the names of its fields on the wire, where their order does not matter."""
    signatures[name] = ["*"] + [
        own.encode_name + ("" if own.required else f"={shown(own.default)}") for own in msgspec.structs.fields(kind)
    ]


def add_events_and_topics():
    kafka = servers.KafkaSettings("broker")
    for kind in classes_in(events.Event):
        tag = kind.__struct_config__.tag
        add_fields(f"event {kind.__struct_config__.tag_field}={tag}", kind)
        sets[f"topic {kafka.topic_of(tag)}"].add(tag)
    sets[f"topic {kafka.dead_letters_topic}"].add("dead letters")


def add_settings():
    """The keys that each table allows and the variables that are looked up, noted while settings are parsed."""

    class Environment(dict):
        def get(self, name, default=None):
            sets["variables"].add(name)
            return default

    section = inner("Section")
    original = section.__init__

    def noting(self, path, values, keys):
        if keys is not None:
            sets[f"settings [{path}]"] |= set(keys)
        original(self, path, values, keys)

    with mock.patch.object(section, "__init__", noting):
        for objective in ("availability = 0.9, downtime = '1h'", "reliability = 0.9, hours = 1"):
            config.parse_config(f"[systems.NAME]\nobjective = {{ {objective} }}", Environment(UNUSED="1"))
    for text in SOURCES.values():
        sets["variables"] |= set(re.findall(r'"(FAILTRACK_[A-Z_]*[A-Z])"', text))


def add_store():
    with closing(inner("ChdbConnection")(Path("empty-store"))) as connection:
        inner("migrate")(connection)
        views = connection.query(
            "SELECT name FROM system.tables WHERE database = currentDatabase() AND engine = 'View'"
        )
        columns = connection.query("SELECT table, name, type FROM system.columns WHERE database = currentDatabase()")
    for column in columns.to_pylist():
        if column["table"] in views["name"].to_pylist():
            sets[f"view {column['table']}"].add(f"{column['name']} {column['type']}")
        elif column["table"] in ("bookmarks", "checkpoints"):
            sets[f"stored table {column['table']}"].add(f"{column['name']} {column['type']}")
    for name in ("Bookmark", "Checkpoint"):
        sets[f"stored {name}"] |= set(field_names(inner(name)))


def surface():
    for name in [name for name in os.environ if name.startswith("FAILTRACK_")]:
        del os.environ[name]
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        shutil.copytree(EXAMPLES, ".", dirs_exist_ok=True)
        for add in (
            add_python,
            add_events_and_topics,
            add_settings,
            add_command_line,
            add_server,
            add_worker,
            add_store,
        ):
            add()
    lines = {subject: sorted(items) for subject, items in sets.items()} | signatures
    return "".join(f"{subject} :: {' | '.join(items)}".rstrip() + "\n" for subject, items in sorted(lines.items()))


if __name__ == "__main__":
    sys.stdout.buffer.write(surface().encode())

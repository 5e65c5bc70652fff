"""Every parser takes a mutated file or refuses it with a message. `make fuzz` runs many more rounds."""

import json
import os
import random
import re
import shutil
from contextlib import suppress
from pathlib import Path

import pytest

from failtrack.cli.main import execute
from failtrack.config import parse_config
from failtrack.errors import InputError
from failtrack.ingest.events.raw_batch import split_body
from failtrack.ingest.files.event_file import EventFile, holds_events
from failtrack.ingest.files.incident_rows import TableOptions
from failtrack.ingest.files.incident_table import IncidentTable
from failtrack.ingest.files.source import Source
from failtrack.streams.backends.embedded import Embedded
from tests.support.events import RANDOM_TOML, Clock, failure, report, send
from tests.support.mutation import mutated, odd_word
from tests.support.needs import ROOT
from tests.support.packing import PACKINGS

ROUNDS = int(os.environ.get("FAILTRACK_TEST_ROUNDS", "12"))
CLOUD = {"specversion": "1.0", "id": "1", "source": "a", "type": "x.failure", "time": "2026-03-01T00:00:00Z"}
SAMPLES = {
    "gaps.csv": "gap,severity\n" + "".join(f"{gap},minor\n" for gap in (3, 30, 11, 81, 115, 9, 120, 91, 212, 250)),
    "counts.txt": "T\tFC\n1\t9\n2\t7\n3\t7\n4\t3\n5\t2\n6\t0\n7\t1\n",
    "model.csv": "from,stimulus,to,probability\nin,open,a,1\na,again,a,0.25\n"
    "a,next,b,1/4\na,leave,out,50%\nb,leave,out,1\n",
    "results.csv": "sequence,stimulus,result\n1,open,pass\n1,leave,pass\n2,open,pass\n2,next,fail\n2,leave,pass\n",
    "modules.csv": "module,probability,model,results\na,0.75,model.csv,results.csv\nb,0.25,model.csv,results.csv\n",
    "visits.csv": "session,time,page\n1,2026-03-01 10:00,a\n1,2026-03-01 10:01,b\n2,2026-03-02 10:00,a\n",
    "lcov.info": "TN:a\nSF:p.py\nFN:1,f\nDA:1,3\nDA:2,0\nBRDA:1,0,0,1\nBRDA:1,0,1,-\nend_of_record\n"
    "TN:b\nSF:p.py\nDA:1,1\nDA:2,1\nend_of_record\n",
    "cobertura.xml": '<coverage><sources><source>.</source></sources><class filename="p.py"><lines>\n'
    '<line number="1" hits="2" branch="true" condition-coverage="50% (1/2)"/>\n<line number="2" hits="0"/>\n'
    "</lines></class></coverage>",
    "coverage.json": '{"meta": {"format": 3},\n"files": {"p.py": {"executed_lines": [1, 2],\n"missing_lines": [3],\n'
    '"contexts": {"1": ["t.py::a|run", "t.py::b|run"], "2": ["t.py::b|run"]},\n"executed_branches": [[1, 2]],\n'
    '"missing_branches": [[1, -1]]}}}',
    "junit.xml": '<testsuite tests="2">\n<testcase classname="t" name="a" time="0.5"/>\n'
    '<testcase classname="t" name="b" time="1.5"><failure message="no"/></testcase>\n</testsuite>',
    "issues.json": json.dumps(
        [{"number": n, "created_at": f"2026-03-0{n}T10:00:00Z", "labels": [{"name": "bug"}]} for n in (1, 2, 9)],
        indent=0,
    ),
    "durations.tsv": "ID\tOpened\tDuration\tCount\n1\t13/03/2026 10:00\t1h 30m\t2\n"
    "2\tMar 14, 2026 3:05 PM\t0:45:10\t1\n",
    "months.csv": "Start;End\nmar. 3 févr. 2026 à 10h30;3. Feb. 2026 11.30 Uhr\n3 lis 2025 1:00 p. m.;?\n"
    "3 paź 2025;4 de octubre de 2025\n",
    "cloud.json": json.dumps([CLOUD | {"data": {"count": 2}}, CLOUD | {"data_base64": "e30="}], indent=0),
    "all.toml": RANDOM_TOML
    + '[kafka]\nservers = "k:9092"\npartitions = 4\n[clickhouse]\nurl = "clickhouse://h:9000/d"',
}
COMMANDS = [
    "analyze *gaps.csv --model goel-okumoto --model jelinski-moranda --objective 0.002",
    "analyze *counts.txt --model goel-okumoto",
    "certify *gaps.csv --objective 0.01",
    "profile *shop_operations.csv --tests 250",
    "markov analyze *model.csv",
    "markov assess model.csv *results.csv",
    "markov combine *modules.csv",
    "markov learn *visits.csv",
    "architecture *shop_architecture.toml",
    "coverage efficiency *shop_coverage.csv",
    "coverage filter *shop_test_log.csv",
    "coverage filter *junit.xml --coverage coverage.json",
    "coverage filter junit.xml --coverage *coverage.json",
    "coverage risk *lcov.info",
    "coverage risk *cobertura.xml",
    "defects *shop_tickets.csv",
    "defects *issues.json",
    "defects inspections *shop_inspections.csv",
]
"""A star marks the file to mutate."""


@pytest.fixture
def mutants(tmp_path, monkeypatch):
    """Writes one mutant of a sample after another. The last one stays, to be looked at after a failure."""
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    for name, text in SAMPLES.items():
        Path(name).write_text(text, "utf-8")

    def each(name, rounds=ROUNDS):
        rng, text = random.Random(f"{name} {rounds}"), Path(name).read_text("utf-8")
        for _ in range(rounds):
            Path(name).write_bytes(mutated(rng, text))
            yield Path(name)

    return each


@pytest.mark.parametrize("command", COMMANDS)
def test_the_toolkits_files(mutants, cli, command):
    words = command.replace("*", "").split()
    cli(*words)
    for n, _ in enumerate(mutants(command.partition("*")[2].split()[0])):
        with pytest.raises(SystemExit) as ended:
            execute([*words, *(["--json"] if n % 2 else ["--report", "report.html"] if n % 8 == 0 else [])])
        assert ended.value.code in (0, 2)


@pytest.mark.parametrize(
    "command",
    [
        *COMMANDS,
        "markov plan model.csv",
        "markov generate model.csv --count 5",
        "defects compare shop_tickets.csv --action 2026-03-16",
        "defects seeding --seeded 20 --seeded-found 16 --found 40",
    ],
)
def test_the_toolkits_flags(mutants, cli, command):
    rng, words = random.Random(command), command.replace("*", "").split()
    usage = cli(*(["defects", "summary"] if "defects *" in command else words), "--help").stdout
    flags = sorted(set(re.findall(r"(?m)^  (--[\w-]+) \S", usage)) - {"--report", "--output", "--data", "--config"})
    for _ in range(ROUNDS // 2):
        flag = f"{rng.choice(flags)}={odd_word(rng)}"
        print(flag[:80])
        with pytest.raises(SystemExit) as ended:
            execute([*words, flag])
        assert ended.value.code in (0, 2)


@pytest.mark.parametrize(
    "command",
    [
        "report --system checkout --to 2026-04-01 --by day",
        "report --system checkout --by unit",
        "silence add --system checkout --reason test --for 1h",
        "silence list",
        "maintenance add --system checkout --from 2026-03-02T08:00:00Z --for 2h",
        "maintenance list",
        "config check",
    ],
)
def test_the_operating_commands_flags(mutants, cli, command):
    rng, words = random.Random(command), command.split()
    cli("import", "events.jsonl")
    cli(*words)
    usage = cli(*words, "--help").stdout
    flags = sorted(set(re.findall(r"(?m)^  (--[\w-]+)(?:, \S+)? \S", usage)) - {"--report", "--data", "--config"})
    for _ in range(ROUNDS // 4):
        flag = f"{rng.choice(flags)}={odd_word(rng)}"
        print(flag[:80])
        with pytest.raises(SystemExit) as ended:
            execute([*words, flag])
        assert ended.value.code in (0, 2)


@pytest.mark.parametrize("name", ["events.jsonl", "cloud.json", "incidents.csv", "durations.tsv", "months.csv"])
def test_whatever_is_accepted_as_an_event_gives_figures_and_comes_back(mutants, name):
    raw_batches = []
    for path in mutants(name, 5 * ROUNDS):
        with suppress(InputError):
            raw_batches.append(split_body(path.read_bytes(), "body"))
            source, options = Source(path), TableOptions(system="shop", timezone="Europe/Berlin")
            raw_batches += (
                EventFile(source) if holds_events(source, True) else IncidentTable(source, options)
            ).raw_batches()
    with Embedded(Path("data"), clock=Clock(3000)) as backend:
        accepted = sum(receipt.accepted for receipt in backend.ingest(raw_batches))
        assert accepted > 0 < len(backend.status())
        backend.alerts(), backend.dead_letters(100_000)
        assert backend.ingest([split_body(b"".join(backend.export()), "export")])[0].refused == []


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_damaged_packed_file_is_read_or_refused(tmp_path, packing):
    rng, packed = random.Random(packing), PACKINGS[packing](SAMPLES["gaps.csv"].encode())
    for _ in range(5 * ROUNDS):
        damaged = bytearray(packed)
        for _ in range(rng.choice([1, 1, 3])):
            at = rng.randrange(len(damaged))
            damaged[at : at + (rng.random() < 0.9)] = rng.choice([b"", b"\0", b"\xff", rng.randbytes(1)])
        (tmp_path / "log").write_bytes(damaged)
        with suppress(InputError):
            source = Source(tmp_path / "log")
            source.require_size(1000)
            # Damage to the first bytes makes it a plain file, and the zstd frames made here have no checksum.
            assert source.head in (SAMPLES["gaps.csv"].encode(), damaged) or "zst" in packing


@pytest.mark.parametrize("name", ["failtrack.toml", "all.toml"])
def test_settings_that_are_accepted_work(mutants, name):
    with Embedded(Path("data")) as backend:
        send(
            backend,
            *(e for s in ("shop", "checkout", "site") for e in (failure("f", 1, 2, s), report("r", 0, 9, 9, s))),
        )
    for n, path in enumerate(mutants(name, 5 * ROUNDS)):
        with suppress(InputError):
            config = parse_config(path.read_text(errors="replace"), {})
            if n % 10 == 0:
                with Embedded(Path("data"), config, Clock(12)) as backend:
                    assert backend.status()
                    backend.alerts()

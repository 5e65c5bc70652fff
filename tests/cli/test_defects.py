import csv
import json
from collections import Counter
from pathlib import Path

import pytest

from tests.support.events import failure, lines, report, stamp
from tests.support.needs import ROOT

TICKETS = ROOT / "examples" / "shop_tickets.csv"
HOSTILE = "</text></svg><img src=x onerror=alert(1)>"


def counts(pareto):
    return {own["name"]: own["defects"] for own in pareto["categories"]}


def test_the_summary_is_each_command_and_agrees_with_a_plain_count(cli):
    with TICKETS.open() as file:
        rows = list(csv.DictReader(file))
    summary = cli("defects", TICKETS, "--json")
    for name in ("pareto", "causes", "backlog", "phases", "rayleigh"):
        assert cli("defects", name, TICKETS, "--json") == summary[name]
    assert counts(summary["pareto"]["component"]) == Counter(row["component"] for row in rows)
    assert summary["backlog"]["gap"] == sum(not row["resolved"] for row in rows)
    change = cli("defects", "compare", TICKETS, "--action", "2026-03-16", "--only", "Type=gui", "--json")
    before = sum(row["type"] == "GUI" and row["opened"] < "2026-03-16" for row in rows)
    assert (change["before"]["defects"], change["after"]["exposure"], change["verdict"]) == (before, 70, "fewer")
    worked = cli("defects", "compare", TICKETS, "--action", "2026-03-16", "--exposures", 78, 26, "--json")
    assert worked["ratio"]["value"] == pytest.approx(2)


def test_jira_and_github_exports(cli):
    Path("jira.csv").write_text(
        "Summary,Issue key,Issue Type,Status,Created,Resolved,Labels,Labels,Custom field (Root Cause)\n"
        "a,P-1,Bug,Open,12/Mar/26 3:04 PM,,ui,slow,Specification\n"
        "b,P-2,Bug,Open,13/Mar/26 9:00 AM,,,,\n"
        "b,P-2,Bug,Done,13/Mar/26 9:00 AM,15/Mar/26 9:00 AM,UI,,Oversight\n"
        "c,P-3,Story,Open,14/Mar/26 9:00 AM,,ui,,\n"
    )
    issues = [
        {
            "number": 1,
            "createdAt": "2026-03-12T15:04:00Z",
            "closedAt": None,
            "labels": [{"name": "ui"}, {"name": "slow"}],
        },
        {
            "number": 2,
            "createdAt": "2026-03-13T09:00:00Z",
            "closedAt": "2026-03-15T09:00:00Z",
            "labels": [{"name": "UI"}],
        },
    ]
    Path("github.json").write_text(json.dumps(issues))
    jira = cli("defects", "jira.csv", "--by", "labels", "--exclude", "issue type=story", "--json")
    github = cli("defects", "github.json", "--by", "labels", "--json")
    assert counts(jira["pareto"]["labels"]) == counts(github["pareto"]["labels"]) == {"ui": 2, "slow": 1}
    assert jira["backlog"] == github["backlog"]
    assert [cause["name"] for cause in jira["causes"]["causes"]] == ["Oversight", "Specification"]
    assert "no defect has a cause" in github["reasons"]["causes"]


def test_a_table_of_totals_keeps_its_order(cli):
    Path("t.csv").write_text("Phase,Number\nZ review,50\nA review,30\nlab,15\nField,5\n")
    result = cli("defects", "phases", "t.csv", "--json")
    assert [own["efficiency"]["value"] for own in result["phases"]] == [0.5, 0.6, 0.75, None]


def test_seeded_faults_are_not_defects(cli):
    Path("t.csv").write_text("type,seeded\n" + "a,yes\n" * 8 + "b,\n" * 12)
    assert cli("defects", "seeding", "t.csv", "--seeded", 10, "--json")["total_defects"]["value"] == 15
    assert counts(cli("defects", "pareto", "t.csv", "--json")["type"]) == {"b": 12}


def test_a_tracked_system_is_compared_on_its_exposure(cli):
    events = [report("a", 0, 100), report("b", 100, 200, hours=1000)]
    events += [failure(f"f{n}", 5 + 10 * n, until=6 + 10 * n, cause="db: lock", component="db") for n in range(19)]
    Path("e.jsonl").write_bytes(lines([*events, failure("open", 195, down=True, unit="node-1")]))
    cli("import", "e.jsonl")
    result = cli("defects", "--system", "shop", "--action", stamp(100), "--report", "r.html", "--json")
    assert (result["compare"]["ratio"]["value"], result["compare"]["after"]["rate"]["unit"]) == (
        pytest.approx(0.1),
        "per hour",
    )
    assert (result["backlog"]["gap"], result["backlog"]["median_time_to_resolve"]) == (1, pytest.approx(1 / 24))
    assert (counts(result["pareto"]["component"]), result["causes"]["causes"][0]["name"]) == ({"db": 19}, "db")


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        ("id,type\n1,a", ["pareto", "--by", "tpye"], "did you mean 'type'"),
        ("opened,resolved\n2026-01-05,2026-01-02", ["backlog"], "line 2, column 'resolved'"),
        ("opened\n01/02/2026", ["backlog"], "--date-order"),
        ("id,found\n1,alpha\n2,omega", ["phases"], "--phases A,B,C"),
        ("opened\n2026-01-05", ["compare", "--action", "2027-01-01"], "runs from 2026-01-05"),
        ("type,count\na,1\nTotal,1", ["pareto"], "line 3, column 'type': 'Total' looks like a total"),
        ("x,y\n1,2", [], "none of its columns"),
        ("name,effort,defects,size\na,1,1,0", ["inspections"], "line 2, column 'size'"),
    ],
    ids=range(8),
)
def test_bad_input(cli, text, words, message):
    Path("t.csv").write_text(text)
    assert message in cli("defects", *words, "t.csv", code=2).stderr


def test_titles_and_causes_stay_text(cli, tmp_path, page):
    rows = [f"{n},{HOSTILE},{HOSTILE},{HOSTILE}: {HOSTILE},2026-01-0{n},{'2026-02-01' * (n > 1)}" for n in (1, 2, 3)]
    Path("t.csv").write_text("\n".join(["id,title,type,cause,opened,resolved", *rows]))
    cli("defects", "t.csv", "--only", f"type={HOSTILE}", "--report", "r.html")
    page.goto((tmp_path / "r.html").as_uri())
    assert page.locator("img").count() == 0
    assert page.locator("td").all_text_contents().count(HOSTILE) == 3
    assert page.locator(".chart.js-plotly-plot").count() == page.locator("figure").count() == 5

"""Grafana's files against its published models, and each query on chDB over the demo's data."""

import json
import re
import xml.etree.ElementTree as ET

import msgspec
import pyarrow as pa
import pytest
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models import alerting, dashboard

from failtrack.config import parse_config
from failtrack.grafana.dashboards import dashboards
from failtrack.grafana.rules import alert_rules
from failtrack.ingest.events.raw_batch import split_body
from failtrack.ingest.simulator.fleet import CONFIG, Simulator
from failtrack.status import HistoryRequest
from failtrack.store.tables.evaluations import LoopState
from failtrack.streams.backends.embedded import Embedded
from failtrack.streams.jobs.history_rows import write_history
from failtrack.streams.jobs.refits import Forecaster
from failtrack.times import DAY, HOUR, MINUTE, NEVER, SECOND, system_clock
from tests.support.events import failure, maintenance, report, send
from tests.support.grafana import expanded
from tests.support.inbox import hours_now
from tests.support.needs import ROOT

BOARDS = dashboards()
PANELS = {f"{board['title']}: {p['title']} ({p['type']})": p for board in BOARDS for p in board["panels"]}
AWKWARD = "it's 100%5C \\"
NIGHTLY = '[systems.search.maintenance]\ndays = "daily"\nstart = "02:00"\nend = "02:30"\ntimezone = "UTC"\n'


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    now = system_clock()
    with Embedded(tmp_path_factory.mktemp("demo"), parse_config(CONFIG + NIGHTLY), lambda: now) as backend:
        send(backend, *msgspec.to_builtins(list(Simulator(1, now).advance(now))))
        send(
            backend,
            failure("f", hours_now() - 2, system=AWKWARD),
            report("r", hours_now() - 9, hours_now() - 1, system=AWKWARD),
            maintenance("m", hours_now() - 5, hours_now() - 4, system=AWKWARD, message="<b>"),
        )
        backend.ingest([split_body(b"{}", "test")])
        backend.refresh(), backend.alerts()
        forecaster = Forecaster(backend.pipeline)
        while write_history(backend.pipeline) or forecaster.step():
            pass
        backend.store.progress.save({("topic", 0): 9}, {("topic", 0): 4}, "worker", now)
        backend.store.samples.add("worker", 0, now, 12.5, 4)
        backend.store.evaluations.save([0], LoopState(now, NEVER), "worker", now)
        yield backend


def run(demo, sql, system="search"):
    return demo.store.connection.query(expanded(sql, system))


def rows(demo, title, system="search"):
    (panel,) = (panel for name, panel in PANELS.items() if name.startswith(title))
    return run(demo, panel["targets"][0]["rawSql"], system).to_pylist()


@pytest.mark.parametrize("name", PANELS)
def test_each_panel_has_rows_of_the_shape_that_it_needs(demo, name):
    panel = PANELS[name]
    result = run(demo, panel["targets"][0]["rawSql"])
    assert result.num_rows
    assert {override["matcher"]["options"] for override in panel["fieldConfig"]["overrides"]} <= set(
        result.column_names
    )
    if panel["type"] == "stat":
        assert (result.num_rows, result.num_columns, result[0].null_count) == (1, 1, 0)
    if panel["type"] == "timeseries":
        assert (
            run(demo, f"SELECT toTypeName(time) AS t FROM ({panel['targets'][0]['rawSql']})")["t"][0]
            .as_py()
            .startswith("DateTime")
        )
        assert result.column_names[0] == "time"
        assert result["time"].to_pylist() == sorted(result["time"].to_pylist())
        assert pa.types.is_floating(result.columns[-1].type)


def test_the_panels_show_the_products_own_figures(demo):
    status = {(s.system, s.release): s for s in demo.status()}
    assert rows(demo, "System detail: λ/λF (stat") == [{"ratio": status["search", None].ratio}]
    assert rows(demo, "Fleet overview: Systems, the worst")[0]["System"] == "search (simulated)"
    assert [row["Failures"] for row in rows(demo, "Release comparison: Field")] == [
        status["search", r].failures for r in ("3.0", "2.4", "2.3")
    ]
    start = system_clock() // DAY * DAY - 20 * DAY
    point = demo.history(HistoryRequest("search", start=start + HOUR, end=start + 2 * HOUR, step=HOUR))[0]
    stored = run(
        demo,
        f"SELECT ratio, laplace FROM status_history "
        f"WHERE system = 'search' AND scope = 'system' AND time = {(start + HOUR) // SECOND}",
    )
    assert stored.to_pylist() == [{"ratio": pytest.approx(point.ratio), "laplace": pytest.approx(point.laplace)}]


def test_variables_annotations_and_rules_give_rows_and_an_awkward_name_stays_text(demo):
    choices = run(demo, BOARDS[1]["templating"]["list"][0]["query"])[0].to_pylist()
    (awkward,) = set(choices) - {"search", "checkout", "print-service"}
    assert len(rows(demo, "System detail: Recent failures", awkward)) == 1
    for board in BOARDS[:3]:
        assert run(demo, board["annotations"]["list"][0]["target"]["rawSql"]).num_rows
    assert run(demo, BOARDS[3]["annotations"]["list"][0]["target"]["rawSql"]).column_names[0] == "time"
    for rule in alert_rules():
        sql = rule["data"][0]["model"]["rawSql"]
        result = run(demo, sql)
        assert "$" not in sql
        assert result.num_rows
        assert [column.type for column in result.columns] == [pa.string()] * (result.num_columns - 1) + [pa.float64()]


def test_the_budget_is_the_statuss_own_and_both_kinds_of_maintenance_are_shaded(demo):
    (status,) = (s for s in demo.status() if (s.system, s.release) == ("search", None))
    (budget,) = rows(demo, "System detail: Error budget (table")
    assert (budget["Left"], budget["Down time left"]) == (status.budget_left, status.budget_left_hours)
    assert rows(demo, "System detail: Left out") == [
        {"Hours": status.planned_hours, "Failures": status.planned_failures}
    ]
    sql = BOARDS[1]["annotations"]["list"][1]["target"]["rawSql"]
    assert run(demo, sql).num_rows >= 20
    (shaded,) = run(demo, sql, AWKWARD.replace("%", "%25").replace("\\", "%5C")).to_pylist()
    assert (shaded["text"], shaded["timeEnd"] > shaded["time"]) == ("&lt;b&gt;", True)
    for board in (BOARDS[0], BOARDS[2]):
        assert run(demo, board["annotations"]["list"][1]["target"]["rawSql"]).num_rows


def test_the_history_table_follows_a_late_event(demo):
    def failures():
        return {row["time"]: row["failures"] for row in rows(demo, "System detail: Cumulative", "checkout")}

    before = failures()
    send(demo, failure("late", hours_now() - 100 * 24, system="checkout"))
    demo.status()
    while write_history(demo.pipeline):
        pass
    # A point may have expired meanwhile, so go by those that are there now.
    assert {count - before[time] for time, count in failures().items()} == {1}


@pytest.mark.parametrize(
    ("minutes", "firing"),
    [
        ((-1, 4, 0, None), []),
        ((-1, 4, 1, -1), []),
        ((-7, -2, 0, None), ["not-evaluating"]),
        ((-7, 4, 0, None), ["evaluating-late"]),
        ((None, 4, 0, None), ["evaluating-late"]),
        ((-1, 4, 3, -6), ["undelivered"]),
    ],
)
def test_the_pipelines_panels_and_rules_follow_the_worst_alert_loop(demo, minutes, firing):
    now, (evaluated, stalls, undelivered, waiting) = system_clock(), minutes
    times = [0 if offset is None else now + offset * MINUTE for offset in (evaluated, stalls, waiting)]
    demo.store.evaluations.save([0], LoopState(now, NEVER), "well", now)
    demo.store.evaluations.save([1, 2], LoopState(*times[:2], undelivered, times[2]), "other", now)
    values = {rule["uid"]: run(demo, rule["data"][0]["model"]["rawSql"])["value"] for rule in alert_rules()[3:]}
    titles = ("Last alert", "Stalled part", "Undelivered", "Oldest undelivered")
    shown = [next(iter(rows(demo, f"Pipeline health: {title}")[0].values())) for title in titles]
    demo.store.evaluations.save([0, 1, 2], LoopState(now, NEVER), "well", now)
    assert [uid.removeprefix("failtrack-") for uid, value in values.items() if value[0].as_py()] == firing
    assert shown[1:3] == [2 * (stalls < 0), undelivered]
    assert shown[::3] == pytest.approx([evaluated and -60 * evaluated, -60 * (waiting or 0)], abs=20)


def test_availability_never_comes_without_its_note_nor_a_trend_without_dispersion():
    for board in BOARDS:
        queries = [(panel["gridPos"]["y"], panel["targets"][0]["rawSql"]) for panel in board["panels"]]
        for row, sql in queries:
            assert not re.search(r"\blaplace\b", sql)
            if re.search(r"\bavailability\b", sql):
                assert any(y == row and "availability_note" in beside for y, beside in queries), sql


def assert_kept(ours, modelled, path=""):
    """A model drops what it does not know, so every part of ours must come back from it."""
    if isinstance(ours, dict):
        for key, value in ours.items():
            assert key in modelled or value is None, f"{path}.{key}"
            assert_kept(value, modelled.get(key), f"{path}.{key}")
    elif isinstance(ours, list):
        for pair in zip(ours, modelled, strict=True):
            assert_kept(*pair, path)
    else:
        assert ours == modelled, path


def test_dashboards_and_rules_fit_grafanas_published_models():
    register_default_plugins()
    for model, documents in ((dashboard.Dashboard, BOARDS), (alerting.Rule, alert_rules())):
        for document in documents:
            assert_kept(document, json.loads(JSONEncoder().encode(model.from_json(document))))


def test_the_database_user_can_only_read():
    user = ET.parse(ROOT / "deploy" / "grafana" / "clickhouse-user.xml")
    assert user.findtext("profiles/grafana/readonly") == "1"
    assert [query.text for query in user.iterfind("users/grafana/grants/query")] == ["GRANT SELECT ON `failtrack`.*"]

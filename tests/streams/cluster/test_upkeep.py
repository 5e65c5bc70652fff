"""Maintenance, deletion, retention and undoing imports on real Kafka and ClickHouse."""

import json

from pytest import approx  # noqa: PT013

from failtrack.ingest.kafka.producer import Record, partition_of
from tests.cli.test_imports import Desk, corrections_stand_in_and_are_undone
from tests.support.cluster import unique_name
from tests.support.events import failure, lines, maintenance, report, retract, send, stamp
from tests.support.processes import eventually


def failures(statuses):
    return {(row["system"], row["release"]): row["failures"] for row in statuses}


def test_what_is_deleted_stays_deleted_when_a_new_clickhouse_is_filled_from_kafka(cluster, failtrack, clickhouse):
    worker, kafka = cluster.worker(), cluster.kafka
    send(cluster.backend, failure("a", 1, release="1"), failure("b", 2, release="2"), report("r", 0, 9, release="2"))
    # It is in the wrong topic and the wrong partition, and has a second system in its record.
    stray = lines([failure("c", 1, system="shpo"), failure("d", 1, system="site")])
    cluster.produce([Record(kafka.in_service_topic, stray, (partition_of("shpo", 4) + 1) % 4)])
    cluster.settle()
    assert failtrack("delete", "--system", "shop", "--release", "2", "--yes", "--json", env=cluster.env)["deleted"]
    assert [(s.release, s.failures) for s in cluster.backend.status(system="shop")] == [(None, 1), ("1", 1)]
    worker.kill()
    failtrack("delete", "--system", "shpo", "--yes", env=cluster.env)
    assert "shpo" not in failtrack("export", env=cluster.env).stdout

    send(cluster.backend, failure("new", 5, release="2", count=3))
    expected = {("shop", None): 4, ("shop", "1"): 1, ("shop", "2"): 3, ("site", None): 1, ("site", ""): 1}
    for env in (cluster.env, cluster.env | {"FAILTRACK_CLICKHOUSE": f"{clickhouse.address}/{unique_name()}"}):
        assert failures(failtrack("rebuild", "--json", env=env)) == expected
    assert sorted(json.loads(line)["id"] for line in failtrack("export", env=env).stdout.splitlines()) == [
        "a",
        "d",
        "new",
    ]


def test_a_worker_leaves_out_maintenance_and_summarises_old_reports(cluster, tmp_path):
    (tmp_path / "failtrack.toml").write_text(
        '[systems.shop]\nretention = "7d"\nresolution = "1h"\n'
        'maintenance = { days = "mon", start = "01:00", end = "02:00", timezone = "UTC" }'
    )
    reports = [report(f"{unit}{n}", n / 4, n / 4 + 0.25, unit=unit) for unit in "abc" for n in range(4 * 48)]
    send(cluster.backend, *reports, maintenance("m", 10, 12, unit="a"), failure("f", 11, 13, unit="a"))
    cluster.worker()
    cluster.settle()

    def figures():
        status = cluster.backend.status(system="shop")[0]
        return status.failures, status.up_hours, status.down_hours, status.planned_hours

    assert figures() == approx((1, 139, 1, 6))
    windows = "SELECT toString(started) AS began, unit, recurring FROM maintenance_windows ORDER BY started LIMIT 2"
    query = cluster.backend.store.connection.query
    eventually(lambda: query(windows).num_rows == 2)
    assert [tuple(row.values()) for row in query(windows).to_pylist()] == [
        ("2026-03-01 10:00:00", "a", 0),
        ("2026-03-02 01:00:00", "", 1),
    ]

    (done,) = eventually(cluster.backend.compact, 120)
    assert (done.days, done.reports, done.summaries) == (2, 576, 48 + 8)
    eventually(lambda: query("SELECT id FROM events").num_rows == 56 + 2)
    send(cluster.backend, reports[0], retract("x", "m"))
    cluster.settle()
    assert "summarised" in cluster.backend.dead_letters(1)[0].reason
    cluster.backend.rebuild()
    assert figures() == approx((1, 141, 2, 3))


def test_imports_stand_in_and_stay_undone_when_a_new_clickhouse_is_filled(
    cluster, cli, tmp_path, clickhouse, monkeypatch
):
    for name, value in cluster.env.items():
        monkeypatch.setenv(name, value)
    desk, worker = Desk(cli, tmp_path), cluster.worker()
    corrections_stand_in_and_are_undone(desk)
    desk.events(
        report("r", 0, 5, system="s"),
        {"specversion": "1.0", "id": "c", "source": "s", "type": "failure", "time": stamp(1)},
    )
    desk.run("imports", "undo", "last")
    before = desk.export(), desk.imports()
    assert len(before[0]) == 6
    worker.kill()
    monkeypatch.setenv("FAILTRACK_CLICKHOUSE", f"{clickhouse.address}/{unique_name()}")
    desk.run("rebuild")
    assert (desk.export(), desk.imports()) == before

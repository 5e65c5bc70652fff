"""A report's rows against the status, against a slow reference, and against cases worked by hand."""

import os
import random
from zoneinfo import ZoneInfo

import pytest

from failtrack.config import parse_config
from failtrack.errors import InputError, NotFoundError, TooLargeError
from failtrack.results.report import ReportRequest
from failtrack.streams.backends.embedded import Embedded
from failtrack.streams.queries import report_labels
from failtrack.streams.queries.report_calendar import asked_range, periods
from failtrack.times import HOUR, format_instant, parse_instant
from tests.support.events import (
    RANDOM_CONFIG,
    RANDOM_TOML,
    Clock,
    failure,
    maintenance,
    micros,
    random_log,
    report,
    send,
    stamp,
)
from tests.support.reference import reference_status

SUMS = ("failures", "up_hours", "exposure", "down_hours", "outages")
ALL_SUMS = (*SUMS, "planned_hours", "planned_failures")
SYSTEMS = ("shop", "printer", "site")


def ask(shop, by, **request):
    return shop.backend.report(ReportRequest("shop", by, **request))


def by_group(result, *names):
    return {row.group: tuple(getattr(row, name) for name in names) for row in result.rows}


def added(rows, names=ALL_SUMS):
    return pytest.approx({name: sum(getattr(row, name) for row in rows) for name in names}, abs=1e-7)


@pytest.mark.parametrize(("seed", "zone"), [(1, "UTC"), (2, "Asia/Kathmandu")])
def test_each_period_is_the_difference_of_two_reference_statuses(tmp_path, seed, zone):
    events = random_log(seed)
    with Embedded(tmp_path, RANDOM_CONFIG, Clock(111.3)) as backend:
        send(backend, *events)
        for system, release in (*((system, None) for system in SYSTEMS), ("printer", "1.0")):
            result = backend.report(ReportRequest(system, "day", release, timezone=zone))
            assert len(result.rows) >= 4
            for row in result.rows:
                ends = (reference_status(events, RANDOM_CONFIG, parse_instant(t) / 1e6) for t in (row.start, row.end))
                before, after = (own.get((system, release), dict.fromkeys(SUMS, 0)) for own in ends)
                assert {name: after[name] - before[name] for name in SUMS} == added([row], SUMS), row.group


@pytest.mark.parametrize("seed", range(int(os.environ.get("FAILTRACK_TEST_ROUNDS", "1"))))
def test_every_grouping_adds_up_to_the_status_with_maintenance(tmp_path, seed):
    rng = random.Random(seed)
    events = random_log(seed + 10)
    for event in events:
        event.update(operation=rng.choice("xy"), component=event.get("unit"))
    for n in range(40):
        start, unit = rng.randrange(440) / 4, rng.choice([None, None, "a", "b"])
        events.append(maintenance(f"m{n}", start, start + rng.choice([0.25, 1.1, 7]), SYSTEMS[n % 3], unit=unit))
    config = parse_config(RANDOM_TOML.replace("fleet_size = 2", "fleet_size = 5"))
    with Embedded(tmp_path, config, Clock(111.3)) as backend:
        send(backend, *events)
        statuses = {(status.system, status.release): status for status in backend.status()}
        for system in SYSTEMS:
            whole = {name: getattr(statuses[system, None], name) for name in ALL_SUMS}
            assert whole["planned_hours"]
            for by in ("day", "week", "unit"):
                result = backend.report(ReportRequest(system, by, timezone="Asia/Kathmandu"))
                assert whole == added(result.rows), (system, by)
                assert whole == added([result.total]), (system, by)
            for by, names in (("unit", ALL_SUMS), ("component", ("failures", "down_hours", "planned_failures"))):
                part = backend.report(ReportRequest(system, by, start=stamp(20.1), end=stamp(77.7)))
                assert {name: getattr(part.total, name) for name in names} == added(part.rows, names), (system, by)
        for row in backend.report(ReportRequest("printer", "release")).rows:
            assert {name: getattr(statuses["printer", row.group], name) for name in ALL_SUMS} == added([row])
        operations = backend.report(ReportRequest("printer", "operation"))
        assert sum(row.exposure for row in operations.rows) == pytest.approx(statuses["printer", None].exposure)


def test_an_outage_is_split_at_a_local_midnight_inside_a_bucket_on_the_day_the_clocks_change(shop):
    site = shop(f'fleet_size = 1\nsince = {stamp(0)}\nresolution = "1d"\navailability_objective = 0.9', now=24 * 40)
    site.send(failure("f", 28 * 24 + 20, 28 * 24 + 25), failure("g", 28 * 24 + 21, 28 * 24 + 23))
    result = ask(site, "day", start="2026-03-29", end="2026-03-31", timezone="Europe/Berlin")
    assert by_group(
        result, "failures", "up_hours", "down_hours", "outages", "restore_median_hours", "objective_met"
    ) == {
        "2026-03-29": (2, 21, 2, 1, 5, True),
        "2026-03-30": (0, 21, 3, 0, None, False),
    }
    assert [row.budget_used for row in result.rows] == pytest.approx([2 / 2.3, 3 / 2.4])
    assert result.rows[1].reasons["restore_median_hours"] == "no outage began here"


@pytest.mark.parametrize(
    ("zone", "start", "hours"),
    [
        ("America/Santiago", "2026-09-05T12:00:00Z", {"2026-09-05": 24, "2026-09-06": 23, "2026-09-07": 24}),
        ("America/Havana", "2026-10-31T12:00:00Z", {"2026-10-31": 24, "2026-11-01": 25, "2026-11-02": 24}),
        ("Australia/Lord_Howe", "2026-04-04T00:00:00Z", {"2026-04-04": 24, "2026-04-05": 24.5, "2026-04-06": 24}),
        ("Pacific/Apia", "2011-12-29T12:00:00Z", {"2011-12-29": 24, "2011-12-31": 24, "2012-01-01": 24}),
    ],
)
def test_days_where_midnight_is_skipped_or_repeated(zone, start, hours):
    found = periods("day", parse_instant(start), parse_instant(start) + 48 * HOUR, ZoneInfo(zone))
    assert {period.label: (period.end - period.start) / HOUR for period in found} == hours


@pytest.mark.parametrize(
    ("period", "start", "end"),
    [
        ("last-month", "2026-12-01", "2027-01-01"),
        ("yesterday", "2026-12-31", "2027-01-01"),
        ("this-week", "2026-12-28", "2027-01-04"),
        ("last-quarter", "2026-10-01", "2027-01-01"),
        ("2026-W53", "2026-12-28", "2027-01-04"),
        ("2024-02", "2024-02-01", "2024-03-01"),
        ("2026", "2026-01-01", "2027-01-01"),
    ],
)
def test_a_named_period_follows_the_zones_own_date(period, start, end):
    asked = asked_range(ReportRequest("s", period=period, timezone="Asia/Tokyo"), parse_instant("2026-12-31T16:00:00Z"))
    assert asked == tuple(parse_instant(f"{day}T00:00:00+09:00") for day in (start, end))


def test_open_outages_count_as_lasting_at_least_until_now(shop):
    site = shop().send(report("r", 0, 100, 500), *(failure(u, 10, 10 + n + 1, unit=u) for n, u in enumerate("abcd")))
    assert by_group(ask(site, "month"), "restore_median_hours", "restore_p90_hours") == {"2026-03": (2.5, 4)}
    result = ask(site.send(failure("e", 50, down=True, unit="e", message="stuck")), "month")
    assert by_group(result, "open_outages", "restore_median_hours", "restore_p90_hours") == {"2026-03": (1, 3, None)}
    assert result.total.reasons["restore_p90_hours"] == "too many of the outages are still open"
    assert "1 outage is still open" in result.warnings
    longest = result.longest_outages[0]
    assert (longest.end, longest.hours, longest.unit, longest.message) == (None, 50, "e", "stuck")


def test_a_chain_of_outages_far_past_the_range_keeps_its_whole_length(shop):
    site = shop(now=900).send(report("r", 0, 900), *(failure(f"f{n}", n, n + 2) for n in range(10, 800, 2)))
    result = ask(site, "day", period="2026-03-15")
    (outage,) = result.longest_outages
    assert (outage.start, outage.end, outage.hours, outage.hours_in_range) == (stamp(10), stamp(800), 790, 24)
    assert ask(site, "day", period="2026-03-01").total.restore_median_hours == 790


def test_maintenance_is_left_out_of_the_time_to_restore(shop):
    site = shop(f"fleet_size = 2\nsince = {stamp(0)}", now=24).send(
        maintenance("m", 4, 6, unit="a"), failure("across", 3, 7, unit="a"), failure("within", 4.5, 5, unit="a")
    )
    names = ("failures", "up_hours", "down_hours", "planned_hours", "planned_failures", "restore_median_hours")
    assert by_group(ask(site, "unit"), *names) == {"a": (1, 20, 2, 2, 1, 2), "": (0, 24, 0, 0, 0, None)}


def test_a_gap_in_the_reports_is_undefined_and_a_day_wholly_down_is_not(shop):
    site = shop('objective = "1 per 10 hours"', now=120)
    site.send(report("a", 0, 23), failure("long", 23, 49), failure("brief", 80, 81), report("b", 96, 120))
    result = ask(site, "day")
    assert [row.availability for row in result.rows] == pytest.approx([23 / 24, 0, None, None, 1])
    assert result.rows[3].reasons["ratio"] == "no in-service time was reported"
    for row in result.rows:
        assert {name for name in row.__struct_fields__ if getattr(row, name) is None} == set(row.reasons)


def test_components_are_set_against_the_whole_and_operations_against_their_own_requests(shop):
    site = shop('objective = "99%"\navailability_objective = 0.9').send(
        report("a", 0, 10, 0, volume=1000, operation="read"),
        report("b", 0, 10, 0, volume=100, operation="write"),
        failure("f", 1, count=5, operation="read", component="db"),
        failure("g", 2, count=6, operation="write", component="api"),
    )
    names = ("exposure_of", "exposure", "ratio", "availability")
    assert by_group(ask(site, "operation"), *names) == {
        "read": ("group", 1000, 0.5, None),
        "write": ("group", 100, 6, None),
    }
    components = ask(site, "component")
    assert by_group(components, "exposure_of", "exposure") == {"api": ("system", 1100), "db": ("system", 1100)}
    assert sum(row.budget_used for row in components.rows) == pytest.approx(components.total.budget_used) == 1
    assert "set against the exposure of the whole" in components.notes[0]


def test_only_the_unit_that_keeps_failing_is_worse_than_chance(shop):
    hours = {f"u{n}": 720 for n in range(20)} | {"busy": 14_400, "bad": 720, "stormy": 720}
    events = [report(unit, 0, 720, amount, unit=unit) for unit, amount in hours.items()]
    for unit, count in (dict.fromkeys(hours, 1) | {"busy": 20, "bad": 15}).items():
        events += [failure(f"{unit}-{n}", 5 + 30 * n, unit=unit) for n in range(count)]
    events += [failure(f"storm-{n}", 47.5 + n / 60, unit="stormy") for n in range(60)]
    result = ask(shop(now=720).send(*events, failure("lost", 1, unit="unreported")), "unit")
    assert [row.group for row in result.rows if row.worse_than_chance] == ["bad"] == [result.rows[0].group]
    assert [row.group for row in result.rows if row.worse_than_chance is None] == ["unreported"]


def test_the_units_of_a_fixed_fleet_that_never_failed_count_in_the_comparison(shop):
    site = shop(f"fleet_size = 50\nsince = {stamp(0)}", now=720)
    result = ask(site.send(*(failure(f"f{n}", 50 * n, unit="a") for n in range(8))), "unit")
    assert by_group(result, "up_hours", "worse_than_chance") == {"a": (720, True), "": (49 * 720, None)}


def test_what_is_refused(shop, monkeypatch):
    site = shop().send(report("r", 0, 9), *(failure(unit, 1, unit=unit) for unit in "abc"))
    for request, message in [
        ({"period": "march"}, "period: found 'march'"),
        ({"period": "2026-02-30"}, "period: found"),
        ({"period": "2026-03", "end": "2026-04-01"}, "either a period"),
        ({"period": "2026-04"}, "in the future"),
        ({"start": "2026-03-02", "end": "2026-03-02"}, "is empty"),
        ({"timezone": "Europe/Berlim"}, "Europe/Berlin"),
        ({"start": "1950-01-01"}, "over 10,000 days"),
    ]:
        with pytest.raises(InputError, match=message):
            ask(site, "day", **request)
    with pytest.raises(NotFoundError):
        ask(site, "day", release="9")
    monkeypatch.setattr(report_labels, "MOST_GROUPS", 2)
    with pytest.raises(TooLargeError, match="over 2 units"):
        ask(site, "unit")


@pytest.mark.parametrize("settings", ["", f"fleet_size = 2\nsince = {stamp(500)}"])
def test_a_system_without_events_has_an_empty_report(shop, settings):
    site = shop(settings)
    for by in ("month", "unit", "release", "component"):
        for request in ({}, {"end": "2026-01-01"}):
            result = ask(site, by, **request)
            assert (result.rows, result.total.availability) == ([], None)
    assert by_group(ask(site, "month", period="2026-02"), "end") == {"2026-02": (format_instant(micros(0)),)}

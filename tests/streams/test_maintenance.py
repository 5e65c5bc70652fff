"""Maintenance is left out of the figures and the rules, whenever it is declared. All logs are simulated."""

import json
import random
from datetime import date
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from failtrack.config import parse_config
from failtrack.errors import InputError
from failtrack.ingest.events.raw_batch import split_body
from failtrack.status import HistoryRequest
from failtrack.streams.backends.embedded import Embedded
from failtrack.times import HOUR, format_instant, parse_instant
from tests.support.events import (
    RANDOM_TOML,
    Clock,
    failure,
    lines,
    maintenance,
    micros,
    random_log,
    report,
    restore,
    retract,
    send,
    stamp,
)
from tests.support.reference import clean_log, seconds
from tests.support.seeds import seeds

OBJECTIVES = 'objective = "1 per 100 hours"\navailability_objective = 0.999\n'
NIGHTLY = 'maintenance = { days = "daily", start = "02:10", end = "04:40", timezone = "UTC" }\n'


def figures(status):
    names = ("failures", "outages", "up_hours", "down_hours", "planned_failures", "planned_hours")
    return tuple(getattr(status, name) for name in names)


def fleet(units, start, end, step=1, off=lambda unit, hour: False):
    hours = np.arange(start, end, step).tolist()
    return [report(u, h, h + step, unit=u) for u in units for h in hours if not off(u, h)]


@pytest.mark.parametrize(
    ("began", "until", "expected"),
    [
        (10.5, None, (0, 0, 22, 0, 1, 2)),
        (10, 12, (0, 0, 22, 0, 1, 4)),
        (12, None, (1, 0, 22, 0, 0, 2)),
        (11, 13.5, (1, 1, 22, 1.5, 0, 3)),
        (9, 11, (1, 1, 22, 1, 0, 3)),
        (9, 13, (1, 1, 22, 2, 0, 4)),
    ],
)
def test_a_failure_around_two_hours_of_maintenance(shop, began, until, expected):
    tracked = shop().send(report("r", 0, 24), failure("f", began, until), maintenance("m", 10, 12))
    assert figures(tracked.status()) == approx(expected)


def test_an_overrun_counts_from_the_end_as_one_failure(shop):
    tracked = shop(now=11).send(maintenance("m", 10, 12), report("r", 0, 10), failure("f", 10.5, down=True, count=5))
    assert figures(tracked.status()) == approx((0, 0, 10, 0, 4, 0.5))
    tracked.clock.hours = 12.25
    assert figures(tracked.status()) == approx((1, 1, 10, 0.25, 4, 1.5))
    assert tracked.backend.failure_log("shop").instants == [micros(12)]
    # More maintenance that follows without a gap takes the failure along.
    assert figures(tracked.send(maintenance("more", 12, 13)).status()) == approx((0, 0, 10, 0, 4, 1.75))
    tracked.clock.hours = 20
    assert figures(tracked.send(restore("back", "f", 12.5)).status()) == approx((0, 0, 10, 0, 5, 2))
    assert figures(tracked.send(retract("no", "m")).status()) == approx((5, 1, 10, 1.5, 0, 0.5))


def test_a_fleet_size_system_loses_the_planned_time_of_its_units(shop):
    tracked = shop(f"fleet_size = 3\nsince = {stamp(0)}", now=10)
    tracked.send(maintenance("all", 1, 3), maintenance("one", 2, 5, unit="a"), failure("f", 4, 6, unit="a"))
    assert figures(tracked.status()) == approx((1, 1, 30 - 8 - 1, 1, 0, 8))


CELLS = 100
"""To an hour. Every time in the random logs is a whole number of these."""


def cell(text):
    return round((seconds(text) - micros(-40) / 1e6) / 3600 * CELLS)


def by_brute_force(events, system, settings, at):
    """The system's figures, from one flag for each unit and hundredth of an hour."""
    log = [e for e in clean_log(events) if e["system"] == system]
    size, end, since = 400 * CELLS, cell(stamp(at)), cell(format_instant(settings.since)) if settings.since else 0
    clock = (np.arange(size) - 40 * CELLS) % (24 * CELLS) / CELLS
    planned = {unit: (clock >= 2.5) & (clock < 4.75) & bool(settings.maintenance) for unit in ("", *"abc")}
    for e in (e for e in log if e["type"] == "maintenance"):
        for unit in [e["unit"]] if e["unit"] else planned:
            planned[unit][cell(e["time"]) : cell(e["until"])] = True
    down, repairs = ({unit: np.zeros(size, bool) for unit in "abc"} for _ in range(2))
    counted = spared = up = left_out = 0
    for e in (e for e in log if e["type"] == "failure"):
        ends = [cell(r["time"]) for r in log if r.get("failure_id") == e["id"]]
        time, own, count = cell(e["time"]), planned[e["unit"]], e.get("count", 1)
        until = min(ends) if ends else cell(e["restored_at"]) if "restored_at" in e else size if "down" in e else time
        over = time + int(np.argmin(own[time:]))
        kept = count if over == time else int(until > over)
        counted += kept * (since <= over < end)
        spared += (count - kept) * (since <= time < end)
        down[e["unit"]][time:until] |= ~own[time:until]
        repairs[e["unit"]][time:until] |= own[time:until]
    for e in (e for e in log if e["type"] == "in_service"):
        cells = np.arange(cell(e["start"]), max(cell(e["time"]), cell(e["start"]) + 1))
        inside = planned[e["unit"]][cells]
        up += e["hours"] * (~inside & (cells < end)).mean()
        left_out += e["hours"] * (inside & (cells < end)).mean()
    down_hours, repair_hours = (sum(own[since:end].sum() for own in kind.values()) / CELLS for kind in (down, repairs))
    found = {"failures": counted, "planned_failures": spared, "down_hours": down_hours}
    if settings.fleet_size:
        away = np.where(planned[""], settings.fleet_size, sum(planned[unit].astype(int) for unit in "abc"))[since:end]
        up = settings.fleet_size * (end - since) / CELLS - away.sum() / CELLS - down_hours
        return found | {"up_hours": up, "planned_hours": away.sum() / CELLS}
    return found | {"up_hours": up, "planned_hours": left_out + repair_hours}


@pytest.mark.parametrize("seed", seeds(0, 4))
def test_any_order_of_arrival_gives_the_figures_of_a_brute_force_count(tmp_path, seed):
    nightly = 'maintenance = { days = "daily", start = "02:30", duration = "135m", timezone = "UTC" }'
    settings = RANDOM_TOML.replace("fleet_size = 2", f"fleet_size = 3\n{nightly}")
    config = parse_config(settings.replace("[systems.shop]", f"[systems.shop]\n{nightly}"))
    rng, events = random.Random(seed), random_log(seed)
    for n in range(40):
        # They take the ids of other events now and then, and are the targets of their retractions.
        start, system = rng.randrange(500) / 4, events[n]["system"]
        id, until = f"e{n}" if n % 3 == 0 else f"m{n % 16}", start + rng.choice([0.01, 1, 3.25, 12])
        events.append(maintenance(id, start, until, system, unit=rng.choice(["", "a", "b"])))
    rng.shuffle(events)
    clock, cuts = Clock(104), [0, *sorted(rng.sample(range(1, len(events)), 6)), len(events)]
    backend = Embedded(tmp_path, config, clock)
    for start, end in pairwise(cuts):
        send(backend, *events[start:end])
        clock.hours += rng.randrange(300) / CELLS
        for status in (status for status in backend.status() if status.release is None):
            expected = by_brute_force(events[:end], status.system, config.system(status.system), clock.hours)
            assert {name: getattr(status, name) for name in expected} == approx(expected, abs=1e-6), status.system
        if rng.random() < 0.3:
            backend.close()
            backend = Embedded(tmp_path, config, clock)
    with backend:
        before = backend.status(), backend.history(HistoryRequest("shop")), backend.alerts()
        assert (backend.rebuild(), backend.history(HistoryRequest("shop")), backend.alerts()) == before


def test_maintenance_around_the_present_takes_effect_at_once_and_can_be_cancelled(shop):
    tracked = shop(now=10).send(*fleet("ab", 0, 10, 0.25))
    plain = figures(tracked.status())
    assert figures(tracked.send(maintenance("m", 9.9, 11, unit="a")).status()) == approx((0, 0, 19.9, 0, 0, 0.1))
    tracked.send(failure("f", 9.95, unit="a"), failure("g", 9.95, unit="b"))
    assert figures(tracked.status()) == approx((1, 0, 19.9, 0, 1, 0.1))
    assert figures(tracked.send(retract("r", "m")).status()) == approx((2, *plain[1:]))


@pytest.mark.parametrize(
    ("units", "unit", "reporting", "days"),
    [("abcd", "", False, 0.5), ("abcd", "", True, 10), ("a", "a", False, 0.5), ("ab", "a", False, 10)],
)
def test_maintenance_pages_nobody_unless_it_overruns(shop, units, unit, reporting, days):
    start, end = 24 * days + 0.1, 24 * days + 5.9

    def off(own, hour):
        return not reporting and unit in ("", own) and start < hour + 0.25 and hour < end

    tracked = shop(OBJECTIVES, now=end + 6).send(*fleet(units, 0, 24 * days + 12, 0.25, off))
    tracked.send(*(failure(f"f{n}", start + n / 10, end - 0.2, unit="a") for n in range(40)))
    assert {"IntensityAboveObjective", "AvailabilityBelowObjective"} <= {a.name for a in tracked.backend.alerts()}
    tracked.send(maintenance("m", start, end, unit=unit))
    assert tracked.backend.alerts() == []
    during = tracked.status(at=end - 1)
    assert (during.silent, tracked.status().unaccounted_hours, tracked.status().availability) == (False, 0, 1)
    tracked.send(failure("stuck", start + 1, down=True, unit="a"))
    (alert,) = tracked.backend.alerts()
    assert (alert.name, parse_instant(alert.starts_at) > micros(end)) == ("AvailabilityBelowObjective", True)


@pytest.mark.parametrize(("unit", "earliest"), [("", 54), ("a", 48)])
def test_a_fleet_that_stays_dark_still_pages(shop, unit, earliest):
    tracked = shop(now=60).send(*fleet("abcd", 0, 48, 0.25), maintenance("m", 48, 54, unit=unit))
    (lost,) = (alert for alert in tracked.backend.alerts() if alert.name == "ServiceLost")
    assert earliest < (parse_instant(lost.starts_at) - micros(0)) / HOUR < earliest + 0.75


def test_a_change_of_the_recurring_windows_applies_to_all_history(shop):
    tracked = shop().send(report("r", 0, 96), failure("f", 27), failure("g", 30))
    assert figures(tracked.status()) == (2, 0, 96, 0, 0, 0)
    assert figures(shop(NIGHTLY).status()) == approx((1, 0, 86, 0, 1, 10))
    assert figures(shop(NIGHTLY.replace("}", ", since = 2026-03-03 }")).status()) == approx((2, 0, 91, 0, 0, 5))
    assert figures(shop().status()) == (2, 0, 96, 0, 0, 0)


def occurrences(settings, start, end):
    (window,) = parse_config(f"[[systems.s.maintenance]]\n{settings.replace('; ', chr(10))}").system("s").maintenance
    found = window.occurrences(parse_instant(start), parse_instant(end))
    return [(format_instant(low)[5:16], (high - low) / HOUR) for low, high in found]


@pytest.mark.parametrize(
    ("times", "spring", "autumn"),
    [
        ('start = "01:00"; end = "04:00"', ("03-29T00:00", 2), ("10-24T23:00", 4)),
        ('start = "01:00"; duration = "3h"', ("03-29T00:00", 3), ("10-24T23:00", 3)),
        ('start = "02:00"; end = "03:00"', ("03-29T01:00", 1), ("10-25T00:00", 2)),
        ('start = "02:15"; end = "02:45"', ("03-29T01:15", 0.5), ("10-25T00:15", 1.5)),
        ('start = "22:00"; end = "06:00"', ("03-29T20:00", 8), ("10-25T21:00", 8)),
    ],
)
def test_recurring_windows_follow_the_local_clock(times, spring, autumn):
    """Berlin's clocks skip from 02:00 to 03:00 on 29 March 2026, and show that hour twice on 25 October."""
    settings = f'days = "Sunday"; timezone = "europe/berlin"; {times}'
    assert occurrences(settings, "2026-03-25", "2026-04-01") == [spring]
    assert occurrences(settings, "2026-10-21", "2026-10-28") == [autumn]


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        ('"second tue"', [10]),
        ('["last sat", 1]', [1, 28]),
        ('"fri-mon"', [d for d in range(1, 29) if date(2026, 2, d).weekday() in (4, 5, 6, 0)]),
        ("30", []),
    ],
)
def test_the_days_of_a_recurring_window(days, expected):
    settings = f'days = {days}; start = 09:00:00; duration = "1h"; timezone = "Asia/Kathmandu"'
    assert occurrences(settings, "2026-02-01", "2026-03-01") == [(f"02-{day:02}T03:15", 1) for day in expected]


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (('"UTC"', '"Europe/Berlinn"'), "timezone: .*did you mean 'Europe/Berlin'"),
        (('"daily"', '"someday"'), "days: found 'someday'"),
        (('"02:10"', '"2 am"'), "start: .*24-hour clock"),
        (('"04:40"', '"02:10"'), "end: is the same as start"),
        ((', end = "04:40"', ""), "either end"),
        ((', timezone = "UTC"', ""), "timezone: is missing"),
    ],
)
def test_a_wrong_window_is_named(wrong, message):
    with pytest.raises(InputError, match=f"systems.shop.maintenance.*{message}"):
        parse_config(f"[systems.shop]\n{NIGHTLY.replace(*wrong)}")


def test_maintenance_may_lie_a_year_ahead_and_must_have_a_length(shop):
    tracked, year = shop(now=0), 365 * 24
    events = [maintenance("a", year - 2, year), maintenance("b", 2 * year, 2 * year + 1), maintenance("c", 0, 2 * year)]
    events += [maintenance("d", 5, 5), maintenance("e", 5, 6) | {"until": "soon"}]
    (receipt,) = tracked.backend.ingest([split_body(lines(events), "test")])
    assert [(own.position, own.field) for own in receipt.refused] == [
        (2, "time"),
        (3, "until"),
        (4, "until"),
        (5, "until"),
    ]
    assert [json.loads(line) for line in b"".join(tracked.backend.export()).splitlines()] == events[:1]


def test_many_maintenance_events_written_alike_are_read_like_a_few(shop):
    events = [maintenance(f"m{n}", n / 10, n / 10 + 0.05, unit="a") for n in range(900)]
    tracked = shop().send(report("r", 0, 100, unit="a"), *events)
    assert figures(tracked.status()) == approx((0, 0, 55, 0, 0, 45))


def test_the_commands(cli, tmp_path):
    (tmp_path / "events.jsonl").write_bytes(lines([report("r", 0, 24), failure("f", 10.5, 11)]))
    cli("import", "events.jsonl")

    def planned():
        status = cli("status", "--json")[0]
        return status["planned_failures"], status["planned_hours"]

    add = ("maintenance", "add", "--system", "shop", "--from", "2026-03-01 11:00", "--timezone", "Europe/Berlin")
    first, again = (cli(*add, "--for", "2h", "--json") for _ in range(2))
    assert cli("maintenance", "list", "--json") == [first] == [again]
    assert (first["time"], planned()) == (stamp(10), (1, 2.5))
    assert "ended already" in cli("maintenance", "cancel", first["id"], "--end-now", code=2).stderr
    cli("maintenance", "cancel", first["id"])
    assert planned() == (0, 0)
    assert "stays cancelled" in cli(*add, "--for", "2h", "--id", first["id"], code=2).stderr
    cli(*add, "--for", "2h")
    assert planned() == (1, 2.5)
    assert "--until: is not after" in cli(*add, "--until", "2026-03-01", code=2).stderr
    assert "no maintenance 'x'" in cli("maintenance", "cancel", "x", code=2).stderr

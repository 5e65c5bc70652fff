"""Changing things from the dashboard, in Chromium: by mouse, by keyboard, and with each kind of token."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.support.events import failure, report
from tests.support.inbox import incident_now
from tests.support.serving import serving

MARKUP = "<img src=x onerror=window.broken=1>"
CONFIG = '[systems.shop]\nobjective = 0.1\n[systems."s[1]"]\nobjective = 0.1\n'

expect.set_options(timeout=30_000)


@pytest.fixture
def server(tmp_path):
    with serving(tmp_path / "data", CONFIG) as server:
        yield server


def stored(server, kind):
    events = map(json.loads, server.http.get("/v1/export").content.splitlines())
    return [event for event in events if event["type"] == kind]


def lose_the_next_answer(page, path):
    """The server gets the request and acts on it, but the browser never hears."""

    def cut(route):
        if route.request.method != "POST" or lost:
            return route.fallback()
        lost.append(route.fetch().status)
        return route.abort()

    lost = []
    page.route(f"**/v1/{path}*", cut)


def tab_to(page, target):
    for _ in range(60):
        page.keyboard.press("Tab")
        assert page.evaluate("getComputedStyle(document.activeElement).outlineStyle") == "solid"
        if target.evaluate("node => node === document.activeElement"):
            return
    pytest.fail("the Tab key does not reach it")


def test_an_alert_is_silenced_and_heard_again_by_keyboard_alone(page, server):
    server.send(*incident_now(), *incident_now("s[1]"))
    page.goto(f"{server.url}/#view=alerts")
    row = page.locator("#firing li", has_text="s[1] Failing more often than the objective")
    opener, dialog = row.get_by_role("button"), page.get_by_role("dialog", name="Silence alerts")
    expect(opener).to_be_visible()
    tab_to(page, opener)
    page.keyboard.press("Enter")
    expect(dialog.get_by_label("Reason")).to_be_focused()
    page.keyboard.press("Shift+Tab")
    expect(dialog.get_by_role("button", name="Silence")).to_be_focused()
    page.keyboard.press("Tab")
    expect(dialog.get_by_label("Reason")).to_be_focused()
    page.keyboard.press("Escape")
    expect(opener).to_be_focused()

    page.keyboard.press("Enter")
    page.keyboard.type(MARKUP)
    server.send(*incident_now("till"))
    expect(page.locator("#firing")).to_contain_text("till")
    lose_the_next_answer(page, "silences")
    page.keyboard.press("Enter")
    expect(dialog).to_contain_text("It is safe to try again")
    page.keyboard.press("Enter")
    expect(row).to_contain_text(f"UTC: {MARKUP}")
    expect(row.locator(".tag")).to_have_text("silenced")
    expect(page.locator("#silences li")).to_have_count(1)
    assert {(a["system"], a["name"]) for a in server.alerts() if a["silence_id"]} == {
        ("s[1]", "IntensityAboveObjective")
    }

    expect(opener).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Go back")).to_be_focused()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(row.locator(".tag")).to_have_text("critical")
    assert server.http.get("/v1/silences").json() == []
    assert page.evaluate("window.broken") is None


def test_an_old_open_outage_is_found_and_ended_and_an_old_failure_retracted(page, server):
    server.send(
        report("r", 0, 1000), failure(MARKUP, 1, down=True, unit="attic"), failure("wrong", 2, message="Ölleck")
    )
    server.send(*(failure(f"f{n}", 10 + n, down=n < 12, unit=f"u{n}") for n in range(300)))
    page.goto(f"{server.url}/#system=shop&from=24h")
    expect(page.locator("#notices")).to_contain_text("13 outages are still open. The oldest began at 2026-03-01 01:00")
    page.get_by_role("button", name="Show them").click()
    page.get_by_role("button", name="Next: outages").click()
    expect(page.locator("#open tbody tr")).to_have_count(3)
    page.get_by_label("Find an open outage").fill("attic")
    page.get_by_role("button", name=f"End outage: {MARKUP}").click()
    dialog = page.get_by_role("dialog")
    for time, words in (("2026-03-01T00:30", "before the outage began"), ("2026-03-01T03:00", "an outage of 2 h")):
        dialog.get_by_label("Service came back at").fill(time)
        expect(dialog).to_contain_text(words)
    lose_the_next_answer(page, "events")
    dialog.get_by_role("button", name="End the outage").click()
    expect(dialog).to_contain_text("It is safe to try again")
    dialog.get_by_role("button", name="End the outage").dblclick()
    expect(page.locator("#open-note")).to_have_text("None matches.")
    expect(page.get_by_role("heading", name="Open outages")).to_be_focused()
    assert [(e["failure_id"], e["time"][:19]) for e in stored(server, "restore")] == [(MARKUP, "2026-03-01T03:00:00")]

    page.get_by_role("link", name="All", exact=True).click()
    expect(page.locator("#recent-pager")).to_contain_text("1 to 10 of 302")
    page.get_by_label("Find a failure").fill("öLL")
    page.get_by_role("button", name="Retract: wrong").dblclick()
    dialog.get_by_role("button", name="Go back").click()
    assert stored(server, "retract") == []
    page.get_by_role("button", name="Retract: wrong").click()
    dialog.get_by_role("button", name="Retract").dblclick()
    expect(page.locator("#failures .value")).to_have_text("301")
    assert [event["target_id"] for event in stored(server, "retract")] == ["wrong"]


def test_each_token_gets_what_its_role_allows_and_the_report_opens(page, start):
    server = start(env={"FAILTRACK_TOKEN": "all", "FAILTRACK_READ_TOKEN": "look", "FAILTRACK_WRITE_TOKEN": "send"})
    server.http.headers["Authorization"] = "Bearer all"
    server.send(report("r", 0, 1000), failure("f", 1), failure("g", 2, 3))
    page.goto(f"{server.url}/#system=shop")
    for token, words in (("send", "may only send events"), ("look", "Read only")):
        page.fill("#token", token)
        page.keyboard.press("Enter")
        expect(page.get_by_text(words)).to_be_visible()

    page.get_by_role("button", name="Retract: f").click()
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text("Your token may only read")
    for token, words in (("guess", "did not accept the token"), ("look", "refused: this token may only read")):
        dialog.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")
        expect(dialog.get_by_role("alert")).to_contain_text(words)
    assert server.status()["failures"] == 2
    dialog.get_by_label("Token").fill("all")
    page.keyboard.press("Enter")
    expect(page.locator("#failures .value")).to_have_text("1")
    assert page.evaluate("Object.values(sessionStorage)") == ["look"]

    page.get_by_role("link", name="Report").click()
    page.wait_for_selector("figure .main-svg")
    expect(page.locator("table").first).to_contain_text("2026-03")
    with page.expect_download() as download:
        page.click("#save")
    assert download.value.path().read_text().startswith("<!doctype html>")
    page.go_back()
    page.click("#account")
    expect(page.locator("#sign-in")).to_be_visible()


def test_a_row_keeps_the_focus_when_the_order_changes(page, tmp_path):
    with serving(tmp_path, "".join(f"[systems.{name}]\nobjective = 1\n" for name in "abc")) as server:
        server.send(*(report("r", 0, 100, system=name) for name in "abc"))
        page.goto(server.url)
        page.locator("#systems").get_by_role("link", name="c").focus()
        for count, name, order in ((1, "c", "cab"), (2, "b", "bca"), (3, "a", "abc")):
            server.send(failure("f", 99, system=name, count=count))
            expect(page.locator("#systems tbody a")).to_have_text(list(order))
            expect(page.locator(":focus")).to_have_text("c")
        page.keyboard.press("Enter")
        expect(page.locator("#title")).to_have_text("c")


def test_maintenance_is_declared_on_the_local_clock_shaded_and_cancelled(browser, server):
    """Berlin's clocks went from 02:00 to 03:00 on 29 March 2026, 673 hours into the log."""
    server.send(
        report("r", 600, 700), failure("planned", 672.5, 673), failure("overran", 673.5, 675), failure("f", 690)
    )
    with browser.new_context(timezone_id="Europe/Berlin") as context:
        page = context.new_page()
        page.goto(f"{server.url}/#system=shop&to=2026-03-31")
        page.get_by_role("button", name="Declare maintenance").click()
        dialog = page.get_by_role("dialog")
        dialog.get_by_label("Start").fill("2026-03-29T01:00")
        dialog.get_by_label("Time zone").select_option("Europe/Berlin")
        for end, words in (
            ("2026-03-29T00:00", "must come after"),
            ("2026-03-29T02:30", "The clocks in Europe/Berlin skip"),
            ("2026-03-29T04:00", "for 2 h, from 2026-03-29 00:00 to 02:00 UTC"),
        ):
            dialog.get_by_label("End").fill(end)
            expect(dialog).to_contain_text(words)
        dialog.get_by_label("Unit").fill("u" * 300)
        page.keyboard.press("Enter")
        expect(dialog.get_by_role("alert")).to_contain_text(re.compile("The server refused: unit.*256"))
        dialog.get_by_label("Unit").fill("")
        dialog.get_by_label("What is being done").fill(MARKUP)
        dialog.get_by_role("button", name="Declare").dblclick()

        expect(page.locator("#maintenance li")).to_contain_text([MARKUP])
        expect(page.locator("#failures > p")).to_contain_text("1 failure left out")
        expect(page.locator("#recent .tag")).to_have_text(
            ["counts from 2026-03-29 02:00 UTC", "left out as maintenance"]
        )
        shapes = page.evaluate("document.querySelector('#availability .chart').layout.shapes")
        shaded = [(shape["x0"], shape["x1"]) for shape in shapes if shape.get("name") == "Maintenance"]
        assert (shaded, len(stored(server, "maintenance"))) == ([("2026-03-29T00:00:00", "2026-03-29T02:00:00")], 1)

        page.get_by_role("button", name="Cancel: maintenance").click()
        dialog.get_by_role("button", name="Cancel the maintenance").click()
        expect(page.locator("#failures .value")).to_have_text("3")
        expect(page.locator("#maintenance-panel")).to_be_hidden()

"""The dashboard in Chromium."""

import re
import time

import pytest
from playwright.sync_api import expect

from tests.support import field_logs
from tests.support.events import failure, report, stamp
from tests.support.processes import eventually

MARKUP = "<img src=x onerror=window.broken=1>"
CONFIG = "[systems.shop]\nobjective = 0.1\n[systems.till]\nobjective = 0.001\n"

expect.set_options(timeout=20_000)


@pytest.fixture
def server(start, tmp_path):
    (tmp_path / "failtrack.toml").write_text(CONFIG)
    server = start()
    for system in ("shop", "till", MARKUP):
        server.send(report("r", 0, 100, system=system, release="1"), failure("f", 30, 31, system, release=MARKUP))
    return server


def plotted(page, card, trace=-1):
    """The values that a chart shows."""
    page.wait_for_selector(f"#{card} .main-svg")
    return page.evaluate("([card, n]) => document.querySelector(`#${card} .chart`).data.at(n).y", [card, trace])


def test_systems_are_ordered_by_ratio_and_each_has_its_four_charts(page, server):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(server.url)
    expect(page.locator("#systems tbody a")).to_have_text(["till", "shop", MARKUP])
    status = server.status("till")
    for card in ("failures", "ratio", "laplace", "availability"):
        assert plotted(page, card)[-1] == status[card]
    assert {status["ratio_low"], status["ratio_high"]} <= set(plotted(page, "ratio", 0))
    band = page.evaluate("document.querySelector('#laplace .chart').layout.shapes[0]")
    assert (band["y0"], band["y1"]) == (-2, 2)
    assert all(url.startswith(server.url) for url in requests)


def test_a_new_event_shows_within_2_seconds(page, server):
    page.goto(f"{server.url}/#system=shop")
    plotted(page, "failures")
    delays = []
    for count in (2, 3, 4):
        sent = time.monotonic()
        server.send(failure(f"new-{count}", 50))
        page.wait_for_function(
            "n => document.querySelector('#failures .value').textContent == n"
            " && document.querySelector('#failures .chart').data[0].y.at(-1) == n",
            arg=count,
        )
        delays.append(time.monotonic() - sent)
    # The median, since another test may take the processor for a moment.
    assert sorted(delays)[1] < 2


def test_names_stay_text_and_an_undefined_figure_says_why(page, server):
    page.goto(server.url)
    page.locator("#systems").get_by_role("link", name=MARKUP).click()
    expect(page.locator("#title")).to_have_text(MARKUP)
    expect(page.locator("#ratio .chart")).to_have_text("No objective is configured.")
    page.select_option("#release", label=MARKUP)
    expect(page.locator("#availability .chart")).to_have_text("No in-service time was reported.")
    assert page.evaluate("window.broken") is None


def test_the_page_asks_for_the_token_and_says_when_it_is_empty_or_cut_off(page, start):
    server = start(env={"FAILTRACK_TOKEN": "sesame"})
    page.goto(server.url)
    for token, answer in (("wrong", "did not accept"), ("sesame", "No events yet")):
        page.fill("#token", token)
        page.click("#sign-in button")
        expect(page.get_by_text(answer)).to_be_visible()
    server.kill()
    expect(page.locator("#offline")).to_contain_text("cannot be reached")


def test_the_demo_is_labelled_simulated_and_fires_an_alert_in_its_first_minute(page, start):
    demo = start("demo")
    page.goto(f"{demo.url}/#system=search")
    expect(page.locator("#simulated")).to_be_visible()
    expect(page.locator("#systems tbody a")).to_have_text(
        [re.compile("search|print"), re.compile("search|print"), "checkout"]
    )
    expect(page.locator("#releases tbody a")).to_have_text(["3.0", "2.4", "2.3"])
    expect(page.locator("#past")).to_contain_text("Worse than its baseline release")
    expect(page.locator("#demonstration .value")).to_have_text("Objective missed")
    expect(page.locator("#firing")).to_contain_text("print-service Failing more often", timeout=60_000)
    eventually(lambda: "[CRITICAL] IntensityAboveObjective: print-service (simulated)" in demo.output)


def test_a_real_incident_list_imported_while_the_page_is_open_appears(page, start, failtrack, shared_data, tmp_path):
    (tmp_path / "failtrack.toml").write_text(field_logs.CONFIG)
    page.goto(f"{start().url}/#system=github")
    expect(page.locator("#failures .value")).to_have_text("0")
    failtrack("import", shared_data / "field/github_downtime_windows.csv", *field_logs.GITHUB_FLAGS)
    expect(page.locator("#failures .value")).to_have_text("801")


def test_the_range_in_the_address_decides_what_is_counted_and_the_theme_is_kept(page, server):
    server.send(failure("late", 80, down=True, cause=MARKUP), failure("later", 81, cause=MARKUP))
    page.goto(f"{server.url}/#system=shop&from={stamp(50)}&to={stamp(90)}")
    expect(page.locator("#by-cause li")).to_have_text([f"{MARKUP}2100%"])
    expect(page.locator("#outages .value")).to_have_text("1 open")
    expect(page.locator("#recent tbody tr")).to_have_count(2)
    page.get_by_role("link", name="All", exact=True).click()
    expect(page.locator("#recent tbody tr")).to_have_count(3)
    expect(page.locator("#outages")).to_contain_text("1 of 2 restored")
    page.click("#theme")
    page.reload()
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")


def test_of_many_systems_the_page_loads_a_hundred_and_the_filter_finds_the_rest(page, start):
    server = start()
    server.send(*(failure("f", 1, system=f"system-{n:03}") for n in range(150)))
    page.goto(server.url)
    expect(page.locator("#more")).to_contain_text("The worst 100 of 150")
    page.fill("#filter", "149")
    expect(page.locator("#systems tbody a")).to_have_text(["system-149"])

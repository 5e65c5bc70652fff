"""A report from the command line and the API, and the error budget in the printed status and the metrics."""

import csv
import io
import re

import pytest

from failtrack.times import parse_instant
from tests.support.events import failure, maintenance, report
from tests.support.inbox import hours_now
from tests.support.serving import serving

SETTINGS = '[systems."*"]\nobjective = "1 per 100 hours"\navailability_objective = 0.99\n'
NAMES = ["=1+1", " @SUM(A1)", "a;=1", '<img src=x onerror=alert(1)>"', "Zürich\n1", "\x1b[31m"]
EVENTS = [
    *(report(f"r{n}", 0, 1400, unit=name) for n, name in enumerate(NAMES)),
    *(failure(f"f{n}", 743, 745 + n, unit=name, message="secret", cause="secret") for n, name in enumerate(NAMES)),
]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("reports"), SETTINGS) as running:
        running.send(*EVENTS)
        yield running


def get(server, **query):
    return server.http.get("/v1/report", params={"system": "shop", **query})


def test_the_command_gives_the_same_through_a_server_as_the_route(start, cli, tmp_path):
    running = start()
    running.send(*EVENTS)
    flags = ("report", "--system", "shop", "--from", "2026-03-01", "--timezone", "+05:45")
    rows = cli(*flags, "--json")
    assert [(row["group"], row["failures"]) for row in rows][:2] == [("2026-03", 0), ("2026-04", 6)]
    assert rows == running.http.get("/v1/report?system=shop&from=2026-03-01&timezone=+05:45").json()
    printed = cli(*flags, "--by", "unit", "--report", "r.html").stdout
    assert "secret" in printed
    assert "\x1b" not in printed
    assert "secret" not in (tmp_path / "r.html").read_text().partition("<footer>")[0]
    assert "did you mean 'shop'" in cli("report", "--system", "shopp", code=2).stderr


def test_text_stays_text_in_a_spreadsheet(server):
    response = get(server, by="unit", format="csv")
    rows = list(csv.DictReader(io.StringIO(response.text)))
    assert {row["group"] for row in rows} == {"'=1+1", "' @SUM(A1)", *NAMES[2:]}
    assert '"a;=1"' in response.text
    assert list(rows[0]) == list(get(server, by="unit").json()[0])
    assert response.headers["content-disposition"] == 'attachment; filename="shop-by-unit.csv"'


def test_bad_requests(server):
    codes = [get(server, **query).status_code for query in ({"by": "x"}, {"timezone": "../x"}, {"system": "x"})]
    assert codes == [400, 400, 404]


def test_the_page_loads_nothing_and_has_internal_text_only_when_asked(server, page, tmp_path):
    assert ">secret<" in get(server, format="html", internal=True).text
    by_month = get(server, format="html").text.partition("<footer>")[0]
    assert not re.search("secret|Zürich", by_month)
    (tmp_path / "r.html").write_text(get(server, by="unit", format="html").text, "utf-8")
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.emulate_media(color_scheme="dark")
    page.goto((tmp_path / "r.html").as_uri())
    assert (len(requests), page.locator("img").count(), page.locator(".js-plotly-plot").count()) == (1, 0, 2)
    assert NAMES[3] in page.locator("td").all_text_contents()

    page.set_viewport_size({"width": 688, "height": 1000})
    page.emulate_media(media="print")
    page.evaluate("onbeforeprint()")
    assert page.get_attribute("html", "data-theme") == "light"
    assert page.evaluate("document.documentElement.scrollWidth") <= 688


def test_the_budget_and_maintenance_in_the_status_and_the_metrics(start, cli, tmp_path):
    (tmp_path / "failtrack.toml").write_text(SETTINGS)
    running, now = start(), hours_now()
    running.send(
        report("r", now - 400, now, 4000),
        failure("f", now - 5, down=True),
        maintenance("m", now - 300, now - 298),
        failure("g", now - 299),
    )
    status = running.status()
    assert re.search(r"shop +7\d% +1\d(\.\d)? h down +[\d.]+x +\d{4}-\d\d-\d\d ", printed := cli("status").stdout)
    assert "shop: maintenance left out 20 h and 1 failure" in printed
    for name in ("planned_hours", "planned_failures", "budget_left", "budget_left_hours", "budget_left_failures"):
        assert running.metric(f"failtrack_{name}", scope="system") == pytest.approx(status[name], rel=0.05)
    assert running.metric("failtrack_budget_burn_rate", scope="system") > 1
    exhausted = running.metric("failtrack_budget_exhausted_timestamp_seconds", scope="system")
    assert exhausted == pytest.approx(parse_instant(status["budget_exhausted_at"]) / 1e6, abs=7200)

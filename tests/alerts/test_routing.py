"""Which receivers hear of an alert, also when the routes change while it fires."""

import json
import re
import threading
import time

import pytest
from msgspec.structs import replace
from standardwebhooks import Webhook

from failtrack.alerts import dispatcher
from failtrack.alerts.notifier import notifiers
from failtrack.config import parse_config
from failtrack.config.rule_names import NO_DATA
from failtrack.errors import InputError
from failtrack.results.silence import SilenceRequest
from failtrack.store.tables.alerts import Notification
from failtrack.streams.alerting import silences
from failtrack.streams.alerting.evaluator import Judgement
from failtrack.times import HOUR, system_clock
from tests.support.inbox import http_server
from tests.support.pager import episode
from tests.support.processes import eventually


def route(path, **keys):
    lines = (f"{key.rstrip('_')} = {json.dumps(value)}\n" for key, value in keys.items())
    return f'[[alerts.routes]]\nwebhook = "URL/{path}"\n{"".join(lines)}'


def default(path):
    return f'[alerts]\nwebhook = "URL/{path}"\n'


def alert(system, end=None, **fields):
    return replace(episode(system, 9, end), system=system, **fields)


class Teams:
    """A notifier whose webhooks are the paths of one server. It answers those in `slow` only once `answer` is set."""

    def __init__(self, store):
        self.store, self.notifier, self.requests = store, None, []
        self.slow, self.answer = (), threading.Event()

    def receive(self, request):
        self.requests.append(request)
        if request.path.startswith(self.slow):
            self.answer.wait()
        return 200, {}

    def load(self, settings, env=None):
        if self.notifier:
            self.notifier.close()
        env = {name: value.replace("URL", self.url) for name, value in (env or {}).items()}
        self.notifier = notifiers(parse_config(settings.replace("URL", self.url), env))(self.store, bool)

    def judge(self, *alerts, wait=True):
        """Returns what has been heard since the last call, sorted."""
        now = system_clock()
        judgements = [Judgement(own.system, now, [own], set(), 1, True, False, now - HOUR) for own in alerts]
        self.notifier.update(judgements, lambda _: [], False)
        if not wait:
            return None
        eventually(lambda: not self.notifier.undelivered())
        self.last, self.requests = self.requests, []
        return sorted("{} {system} {status}".format(own.path[1:], **json.loads(own.body)) for own in self.last)


@pytest.fixture
def teams(store):
    teams = Teams(store)
    with http_server(teams.receive) as teams.url:
        yield teams
        teams.answer.set()
        teams.notifier.close()


def test_the_first_route_that_matches_takes_an_alert_unless_it_continues(teams):
    teams.load(
        default("rest")
        + '[[alerts.routes]]\nsystem = "*-test"\nlog_only = true\n'
        + route("pager", severity="critical", continue_=True)
        + route("pay", system=["pay-*", "till"])
        + route("pay", system="pay-eu")
        + route("data", rule="NoData", system="shop")
        + route("pager", system="twice")
    )
    quiet = {"name": NO_DATA, "severity": "warning"}
    alerts = alert("pay-eu"), alert("till", **quiet), alert("shop", **quiet), alert("pay-test"), alert("twice")
    heard = ["data shop", "pager other", "pager pay-eu", "pager twice", "pay pay-eu", "pay till", "rest other"]
    assert teams.judge(*alerts, alert("other")) == [f"{words} firing" for words in heard]
    assert teams.judge(alert("till", 10, **quiet), alert("pay-test", 10)) == ["pay till resolved"]


def test_a_named_route_takes_its_address_and_secret_from_variables(teams):
    secret = "whsec_c2VjcmV0IGZvciB0aGUgdGVzdHM="
    env = {"FAILTRACK_ALERTS_ROUTE_PAY_EU_WEBHOOK": "URL/pay", "FAILTRACK_ALERTS_ROUTE_PAY_EU_WEBHOOK_SECRET": secret}
    teams.load('[[alerts.routes]]\nname = "pay-eu"\nsystem = "pay"', env)
    assert teams.judge(alert("pay"), alert("shop")) == ["pay pay firing"]
    assert Webhook(secret).verify(teams.last[0].body, dict(teams.last[0].headers))["system"] == "pay"
    assert teams.url not in repr(teams.store.notifications.unfinished())


def test_rearranging_the_settings_tells_nobody_twice_and_the_end_goes_to_all_who_heard(teams):
    teams.load(default("a"))
    assert teams.judge(alert("shop")) == ["a shop firing"]
    for settings in [
        default("b") + route("a", system="shop"),
        route("c", system="till") + route("a", system="sh*", name="renamed"),
        default("a"),
    ]:
        teams.load(settings)
        assert teams.judge(alert("shop")) == []
    teams.load(default("a") + route("b", system="shop"))
    assert teams.judge(alert("shop")) == ["b shop firing"]
    assert teams.judge(alert("shop", 10)) == ["a shop resolved", "b shop resolved"]
    eventually(lambda: not teams.store.notifications.unfinished())


def test_a_notification_stored_before_there_were_routes_is_understood(teams):
    teams.store.notifications.save(Notification(alert("shop"), told={"log": "firing", "webhook": "firing"}))
    gone = Notification(alert("till", 10), told={"log": "resolved", "webhook": "resolved", "slack": "firing"})
    teams.store.notifications.save(gone)
    teams.load(default("a") + route("a", system="shop"))
    assert teams.judge(alert("shop")) == []
    assert teams.judge(alert("shop", 10)) == ["a shop resolved"]
    eventually(lambda: not teams.store.notifications.unfinished())


def test_a_reload_during_a_slow_send_sends_no_copy(teams, monkeypatch):
    monkeypatch.setattr(dispatcher, "_CLOSING_SECONDS", 0)
    teams.slow = "/a"
    teams.load(default("a"))
    teams.judge(alert("shop"), wait=False)
    eventually(lambda: teams.requests)
    teams.load(default("a"))
    time.sleep(0.3)
    teams.answer.set()
    assert teams.judge(alert("shop")) == ["a shop firing"]


def test_a_silenced_alert_is_released_after_a_reload_without_waiting_to_be_judged_again(teams):
    made = silences.add(teams.store, system_clock(), SilenceRequest(system="shop", duration="1h", reason="known"))
    teams.load(default("a"))
    assert teams.judge(alert("shop")) == teams.judge(alert("shop", summary="Worse.")) == []
    teams.load(default("a") + route("b", system="shop"))
    silences.cancel(teams.store, system_clock(), made.id)
    assert eventually(teams.judge, 20) == ["b shop firing"]
    assert json.loads(teams.last[0].body)["summary"] == "Worse."


def test_hundreds_of_routes_need_no_threads_at_rest_and_those_that_hang_delay_no_other(teams):
    before, teams.slow = threading.active_count(), "/slow"
    slow = "".join(route(f"slow{n}", system="shop", continue_=True) for n in range(10))
    teams.load(slow + "".join(route(f"team{n}", system=f"s{n}") for n in range(500)))
    assert threading.active_count() <= before + 1
    teams.judge(alert("shop"), wait=False)
    eventually(lambda: len(teams.requests) >= 10)
    teams.judge(alert("s499"), wait=False)
    eventually(lambda: any(request.path == "/team499" for request in teams.requests), 9)
    teams.answer.set()
    eventually(lambda: not teams.notifier.undelivered() and threading.active_count() <= before + 1)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("[alerts.routes.pay]", "start each with [[alerts.routes]]"),
        (route("a", system="a") + route("a", sytem="a"), "alerts.routes[2].sytem: unknown key; did you mean 'system'"),
        (route("a", name="pay", rule=["NoDat"]), "alerts.routes[pay].rule: found 'NoDat'; did you mean 'NoData'"),
        (route("a", severity="page"), "alerts.routes[1].severity: found 'page'; the choices are critical, warning"),
        (route("a", system=[]), "alerts.routes[1].system: the list is empty"),
        (route("a"), "alerts.routes[1]: it needs a system, a severity or a rule"),
        (route("a", system="a", slack="hooks/secret"), "alerts.routes[1].slack: expected an address"),
        (route("a", name="pay", webhook_secret="secret"), "set FAILTRACK_ALERTS_ROUTE_PAY_WEBHOOK_SECRET"),
        (route("a", name="a b"), "alerts.routes[1].name: found 'a b'"),
        (route("a", name="a-b", system="a") + route("b", name="A_b", system="b"), "routes 1 and 2 have the same name"),
        ('[[alerts.routes]]\nname = "pay"\nsystem = "a"', "variable such as FAILTRACK_ALERTS_ROUTE_PAY_SLACK"),
        (route("a", system="a", log_only=True), "alerts.routes[1]: it has both"),
        (route("a", system="a", kafka_topic="t"), "alerts.routes[1].kafka_topic needs FAILTRACK_KAFKA"),
        (default("a") + route("a", system="a", name="signed"), "alerts.routes[signed]: its webhook is given earlier"),
    ],
)
def test_an_error_names_the_route(settings, words):
    env = {"FAILTRACK_ALERTS_ROUTE_SIGNED_WEBHOOK_SECRET": "secret"}
    with pytest.raises(InputError, match=re.escape(words)) as raised:
        notifiers(parse_config(settings.replace("URL", "http://127.0.0.1"), env))
    assert "/secret" not in str(raised.value)


def test_a_check_lists_the_errors_of_all_routes(cli, tmp_path):
    no_receiver = '[[alerts.routes]]\nsystem = "a"\n'
    for settings in (route("a", system=[]) + route("a", rule="x") + route("a"), no_receiver * 3):
        (tmp_path / "failtrack.toml").write_text(settings.replace("URL", "http://127.0.0.1"))
        assert re.findall(r"alerts\.routes\[(\d)", cli("config", "check", code=2).stderr) == ["1", "2", "3"]


def test_a_trial_follows_the_routes_and_says_where_it_went(cli, inbox, tmp_path):
    settings = default("rest") + route("pager", name="pager", system="pay-*", severity="critical", continue_=True)
    (tmp_path / "failtrack.toml").write_text((settings + route("data", rule="NoData")).replace("URL", inbox.url))
    assert cli("alerts", "test", "--system", "pay-eu", "--severity", "critical").stdout.splitlines() == [
        "Goes to route pager: webhook",
        "Goes to the default receivers: webhook",
        "webhook of route pager: delivered",
        "webhook: delivered",
    ]
    assert "webhook of route 2: delivered" in cli("alerts", "test", "--rule", "NoData").stdout
    cli("alerts", "test", "--dry-run")
    sent = [(own.path, *map(json.loads(own.body).get, ("name", "system"))) for own in inbox.accepted]
    assert sent == [("/pager", "Test", "pay-eu"), ("/rest", "Test", "pay-eu"), ("/data", "Test", "failtrack")]
    assert cli("alerts", "test").stdout.count("delivered") == 3
    assert "is always warning" in cli("alerts", "test", "--rule", "NoData", "--severity", "critical", code=2).stderr

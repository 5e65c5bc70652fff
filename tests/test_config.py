import pytest

from failtrack.config import load_config, parse_config
from failtrack.config.patterns import matches
from failtrack.errors import InputError
from failtrack.times import DAY, MINUTE, SECOND
from tests.support.events import failure, lines, report


def system(text):
    return parse_config(f"[systems.shop]\n{text}").system("shop")


@pytest.mark.parametrize(
    ("text", "objective", "unit"),
    [
        ('objective = "3 per 100 hours"', 0.03, "hours"),
        ('objective = "1 failure per day"', 1 / 24, "hours"),
        ('objective = "2/30 min"', 4, "hours"),
        ("objective = 0.25", 0.25, "hours"),
        ("objective = { reliability = 0.992, hours = 8 }", 0.00100402, "hours"),
        ('objective = { availability = 0.99, downtime = "6m" }', 0.101010, "hours"),
        ('exposure = "volume"\nobjective = "1 per 10,000 pages"', 1e-4, "pages"),
        ('objective = "1 per 1000 sessions"', 1e-3, "sessions"),
        ("objective = { reliability = 0.992, volume = 8 }", 0.00100402, "units"),
        ('objective = 0.1\nseverity_objectives = { high = "99%" }', 0.1, "requests"),
        ('exposure = "volume"\nobjective = "4 per million requests"', 4e-6, "requests"),
        ('exposure = "volume"\nobjective = { reliability = 0.992, volume = 8 }', 0.00100402, "units"),
    ],
)
def test_every_objective_form(text, objective, unit):
    assert (system(text).objective, system(text).exposure_unit) == (pytest.approx(objective, rel=1e-5), unit)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("objectve = 1", "systems.shop.objectve: unknown key; did you mean 'objective'"),
        ("objective = { reliabilty = 0.9, hours = 1 }", "did you mean 'reliability'"),
        ("objective = { reliability = 0.9 }", "objective.hours: is missing"),
        ('exposure = "hours"\nobjective = "1 per 100 pages"', 'set exposure = "volume"'),
        ('objective = "1 per 100 huors"', "objective: did you mean 'hours'"),
        ('objective = "1 per 100 device-hours"', "did you mean 'hours'"),
        ('objective = "100%"', "above 0% and below 100%"),
        ('objective = "0%"', "above 0% and below 100%"),
        ('objective = "99,9%"', 'like "99.9%"'),
        ('severity_objectives = { high = "101%" }', "severity_objectives.high: .* below 100%"),
        ('exposure = "hours"\nobjective = "99.9%"', "share of good requests, but exposure is hours"),
        (
            'objective = "1 per day"\nseverity_objectives = { high = "99%" }',
            "high: .* but objective counts it in hours",
        ),
        ('objective = "99%"\nfleet_size = 1\nsince = 2026-01-01T00:00:00Z', "but fleet_size counts it in hours"),
        ('exposure = "volume"\nobjective = "1 per hour"', "is per time"),
        ('objective = "0 per hour"', "above 0"),
        ('objective = "1,5 per hour"', "write it like"),
        ("objective = nan", "above 0"),
        ("availability_objective = 99.9", "between 0 and 1"),
        ("fleet_size = 3", "since: is missing"),
        ("fleet_size = 3\nsince = 2026-01-01T00:00:00", "no time zone"),
        ("resolution = 5", "is not a duration"),
        ('window = "1m"', "shorter than the resolution"),
        ("[system.other]", "did you mean 'systems'"),
        ("objective =\u00a01", "line 2, column 12.*no-break space"),
        ("objective = 3 per day\n", "line 2"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(InputError, match=message):
        system(text)


@pytest.mark.parametrize(("text", "rate"), [("99.9%", 0.001), (" 99.95 % ", 0.0005), ("90%", 0.1), ("99.999%", 1e-5)])
def test_a_share_of_good_requests_is_an_exact_rate(text, rate):
    own = system(f'objective = "{text}"\nseverity_objectives = {{ High = "{text}" }}')
    assert (own.objective, own.exposure, own.exposure_unit) == (rate, "volume", "requests")
    assert own.severity_objectives == (("high", rate),)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "c.toml").write_bytes('[systems."café"]\r\nobjective = 2\r\n'.encode(encoding))
    assert load_config(tmp_path / "c.toml").system("café").objective == 2


def test_the_installations_budget_is_shared_among_its_objectives():
    systems = "".join(f"[systems.s{n}]\nobjective = 1\n" for n in range(97))
    systems += "[systems.big]\nobjective = 1\nfalse_alarms_per_year = 1.5\nseverity_objectives = { critical = 0.1 }\n"
    config = parse_config(f"[alerts]\ntotal_false_alarms_per_year = 4\n{systems}[systems.watched]")
    budgets = [config.system(name).false_alarms_per_year for name in ("s0", "big", "watched", "unconfigured")]
    assert budgets == pytest.approx([0.04, 0.06, 0.04, 0.04])
    roomy = parse_config(f"[alerts]\ntotal_false_alarms_per_year = 500\n{systems}")
    assert roomy.system("s0").false_alarms_per_year == 1


PATTERNS = """
[systems."shop-eu-*"]
objective = "99.99%"
otel = { slower_than = "1s" }
[systems."*"]
window = "2d"
ratio_threshold = 2
[systems."shop-*"]
objective = "99.9%"
resolution = "1m"
severity_objectives = { High = "99.999%", low = "99%" }
otel = { environment = "production" }
[systems.shop-eu-cart]
resolution = "10m"
severity_objectives = { high = "99.9%" }
[systems.shop-status]
inherit = false
fleet_size = 1
since = 2026-01-01T00:00:00Z
[systems.shop-app]
sentry = { project = 1, key = "k" }
"""


def test_each_key_comes_from_the_most_specific_table_that_has_it():
    config = parse_config(PATTERNS)
    cart, other = config.system("shop-eu-cart"), config.system("shop-us")
    assert (cart.objective, cart.resolution, cart.window) == (1e-4, 10 * MINUTE, 2 * DAY)
    assert dict(cart.severity_objectives) == {"high": 1e-3, "low": 1e-2}
    assert (other.objective, other.resolution, other.ratio_threshold) == (1e-3, MINUTE, 2)
    assert config.system("shop").objective is config.system("shop-status").window is None
    assert list(config.systems) == ["shop-eu-cart", "shop-status", "shop-app"]
    otel = config.sources.otel("shop-eu-pay")
    assert (otel.environment, otel.slower_than) == ("production", SECOND)
    assert config.sources.otel("shop-status") is config.sources.otel("bank") is None
    assert config.sources.counting("shop-app") == ["sentry"]


def test_of_equally_specific_patterns_the_later_holds_and_a_name_with_a_star_keeps_its_own():
    config = parse_config(
        '[systems."a*"]\nobjective = 1\n[systems."*z"]\nobjective = 2\n[systems."a**"]\nobjective = 3'
    )
    assert [config.system(name).objective for name in ("az", "bz", "a*", "*z", "b")] == [3, 2, 1, 2, None]
    assert config.configured("b") is None


@pytest.mark.parametrize(
    ("pattern", "name", "fits"),
    [
        ("a*a", "a", False),
        ("a*b*b", "abb", True),
        ("a*b*b", "ab", False),
        ("a?[b].*", "a?[b].c\nd", True),
        ("a?*", "ab", False),
        ("*a" * 100 + "*b*", "a" * 256, False),
    ],
)
def test_only_a_star_is_special(pattern, name, fits):
    assert matches(pattern, name) == fits


def test_overlapping_patterns_that_contradict_each_other_leave_out_the_weaker(caplog):
    config = parse_config('[systems."*-up"]\nfleet_size = 1\nsince = 2026-01-01\n[systems."shop-*"]\nobjective = "99%"')
    assert (config.system("shop-up").objective, config.system("shop-up").fleet_size) == (0.01, None)
    assert '[systems."*-up"] is left out' in caplog.text


def test_a_pattern_shares_the_total_budget_as_the_systems_that_it_expects():
    config = parse_config(
        '[alerts]\ntotal_false_alarms_per_year = 5\n[systems."s*"]\nobjective = 1\nexpected_systems = 499\n[systems.s]'
    )
    assert config.system("s7").false_alarms_per_year == config.system("s").false_alarms_per_year == 0.01
    assert not list(config.budget_warnings(f"s{n}" for n in range(499)))
    assert "10 false alarms a year, not 5" in next(config.budget_warnings(f"s{n}" for n in range(999)))


def test_a_pattern_gives_figures_and_is_no_system(cli, tmp_path):
    (tmp_path / "failtrack.toml").write_text('[systems."sh*"]\nobjective = 0.25')
    (tmp_path / "events.jsonl").write_bytes(lines([report("r", 0, 2), failure("f", 1)]))
    cli("import", "events.jsonl")
    assert {(row["system"], row["objective"]) for row in cli("status", "--json")} == {("shop", 0.25)}


def test_config_check_tells_every_error_once(cli, tmp_path):
    (tmp_path / "failtrack.toml").write_text("""
        max_series = 0
        colour = 1
        kafka = { partitions = "many", password = "s3cret" }
        alerts = { link = "here", webhook = "there" }
        tokens = { a = {}, b = { systems = 3 } }
        [systems."shop-*"]
        resolution = 5
        objective = "99%"
        sentry = { project = 1, key = "k" }
        [systems.shop-a]
        windw = "1d"
        objective = "100%"
        severity_objectives = { high = "1 per 100 huors", low = { reliability = 2, volume = 0 } }
        maintenance = { days = "sun", start = "25:00", duration = "1h", timezone = "Mars" }
        otel = { signal = "logs" }
        [systems.shop-b]
        fleet_size = 1
        [systems.c]
        fleet_size = -1
        since = 2026-01-01
        prometheus = { url = "nowhere", up = "rate(x)" }
    """)
    answer = cli("config", "check", "--json", code=2)
    assert sorted(error.split(": ")[1] for error in answer["errors"]) == sorted(
        [
            *("max_series", "colour", "kafka.partitions", "kafka.password", "alerts.link", "alerts.webhook"),
            *("tokens.a.systems", "tokens.b.systems", 'systems."shop-*".resolution', 'systems."shop-*".sentry'),
            *(f"systems.shop-a.{key}" for key in ("windw", "objective", "otel.signal", "maintenance.start")),
            *(f"systems.shop-a.severity_objectives.{key}" for key in ("high", "low.reliability", "low.volume")),
            *("systems.shop-a.maintenance.timezone", "systems.shop-b.since", "systems.shop-b.objective"),
            *("systems.c.fleet_size", "systems.c.prometheus.url", "systems.c.prometheus.up"),
        ]
    )
    told = cli("config", "check", code=2).stderr
    assert 'inherits from [systems."shop-*"]; inherit = false' in told
    assert "s3cret" not in told
    assert "and 22 more" in cli("status", code=2).stderr


def test_config_check_finds_what_only_a_server_would_and_shows_a_systems_settings(cli, tmp_path):
    assert cli("config", "check", "--json")["file"] is None
    assert "No such file" in cli("config", "check", "--config", "absent", code=2).stderr
    (tmp_path / "failtrack.toml").write_text("[alerts]\nheartbeat_alert = true")
    assert "needs alerts.alertmanager" in cli("config", "check", code=2).stderr
    (tmp_path / "failtrack.toml").write_text(PATTERNS)
    shown = cli("config", "check", "--system", "shop-eu-cart", "--json")["system"]
    assert shown["tables"] == ["shop-eu-cart", "shop-eu-*", "shop-*", "*"]
    assert shown["written"]["objective"] == {"value": "99.99%", "table": "shop-eu-*"}
    assert shown["settings"]["objective"] == 1e-4

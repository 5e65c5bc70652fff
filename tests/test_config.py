import pytest

from failtrack.config import load_config, parse_config
from failtrack.errors import InputError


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

import pytest

from failtrack.config import parse_config
from failtrack.errors import InputError


def test_the_environment_comes_before_the_file():
    text = 'clickhouse = "clickhouse://db/figures"\n[kafka]\nservers = "a:1"\npartitions = 3\nprefix = "p"'
    kafka, clickhouse = parse_config(text, {"FAILTRACK_KAFKA": "b:2, c:3", "FAILTRACK_KAFKA_PARTITIONS": "6"}).servers()
    assert (kafka.client_options()["bootstrap_servers"], kafka.partitions) == (["b:2", "c:3"], 6)
    assert (kafka.failures_topic, clickhouse.database) == ("p.failures", "figures")


@pytest.mark.parametrize(
    ("text", "environment", "message"),
    [
        ('kafka = "a:1"', {}, "needs both"),
        ('[kafka]\npassword = "hunter2"', {}, "set FAILTRACK_KAFKA_PASSWORD"),
        ('clickhouse = "clickhouse://me:hunter2@db"', {}, "set FAILTRACK_CLICKHOUSE_PASSWORD"),
        ("", {"FAILTRACK_CLICKHOUSE": "http://me:hunter2@db"}, "FAILTRACK_CLICKHOUSE: expected clickhouse://"),
        ("", {"FAILTRACK_KAFKA": "me:hunter2@a:1"}, "expected host:port"),
        ('kafka = "a:1"', {"FAILTRACK_KAFKA_PASSWORD": "hunter2", "FAILTRACK_KAFKA_USERNAME": "me"}, "go together"),
        ('[kafka]\nserver = "a:1"', {}, "did you mean 'servers'"),
    ],
)
def test_a_mistake_is_named_and_a_secret_is_not(text, environment, message):
    with pytest.raises(InputError, match=message) as caught:
        parse_config(text, environment).servers()
    assert "hunter2" not in str(caught.value)


def test_printing_the_settings_shows_no_secret():
    names = ("FAILTRACK_TOKEN", "FAILTRACK_CLICKHOUSE_PASSWORD", "FAILTRACK_KAFKA_KEY_PASSWORD")
    environment = {"FAILTRACK_KAFKA": "a:1", "FAILTRACK_CLICKHOUSE": "clickhouse://me:hunter2@db:9000"}
    config = parse_config("", environment | dict.fromkeys(names, "hunter2"))
    assert "hunter2" not in repr(config) + config.clickhouse.place

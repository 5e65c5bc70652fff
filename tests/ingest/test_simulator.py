import msgspec

from failtrack.config import parse_config
from failtrack.ingest.simulator.fleet import CONFIG, Simulator
from failtrack.streams.backends.embedded import Embedded
from tests.support.events import Clock, micros, send


def history(seed):
    return msgspec.to_builtins(list(Simulator(seed, micros(0)).advance(micros(0))))


def test_the_seed_decides_the_events():
    assert history(1) == history(1) != history(2)


def test_the_fleet_tells_its_three_stories(tmp_path):
    with Embedded(tmp_path, parse_config(CONFIG), Clock(0)) as backend:
        send(backend, *history(1))
        statuses = {(status.system, status.release): status for status in backend.status()}
    assert statuses["checkout", None].trend == "growth"
    assert statuses["checkout", None].ratio_high < 1
    assert statuses["search", "3.0"].ratio_low > 1 > statuses["search", "2.4"].ratio
    assert statuses["print-service", None].exposure_unit == "pages"
    assert all(status.simulated for status in statuses.values())

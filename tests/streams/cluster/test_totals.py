"""Impossible totals in a cluster."""

from failtrack.status import impossible_totals
from tests.streams.test_totals import DOWN, HOURS, OVERLAP, REQUESTS, WRONG
from tests.support.events import micros, retract, send


def test_workers_flag_each_kind_until_it_is_mended(cluster):
    def flags(at=None):
        statuses = cluster.backend.status(at)
        return {own.system: "".join(impossible_totals(own)) for own in statuses if own.release is None}

    kinds = {"seconds": HOURS, "monthly": HOURS, "sliding": OVERLAP, "outage": DOWN, "every hour": REQUESTS}
    cluster.worker()
    send(cluster.backend, *(event | {"system": name} for name in kinds for event in WRONG[name][1]))
    cluster.settle()
    found = flags()
    assert all(words in found[name] for name, words in kinds.items())
    assert flags(micros(50)) == found
    assert not flags(micros(1))["seconds"]
    send(cluster.backend, retract("x", "r2", system="seconds"))
    cluster.settle()
    assert flags() == found | {"seconds": ""}

"""A system counted in requests, read through a gateway that knows none of its reports."""

from failtrack.status import HistoryRequest
from tests.support.events import failure, micros, report, send


def test_a_gateway_counts_a_system_as_the_workers_do(cluster):
    cluster.worker()
    backend = cluster.backend
    send(backend, report("r", 1, 2, 0, volume=1000), failure("f", 1.5, count=30))
    cluster.settle()
    past = backend.status(micros(3))[0], backend.history(HistoryRequest("shop", end=micros(3)))[-1]
    for status in (backend.status()[0], *past):
        assert (status.exposure, status.exposure_unit, status.intensity) == (1000, "requests", 0.03)
    assert [(status.good_share, status.suggested_objective) for status in past] == [(0.97, "95%")] * 2
    assert backend.status()[0].suggested_objective == "95%"
    assert backend.failure_log("shop").unit == "requests"

    send(backend, report("h", 1, 2))
    cluster.settle()
    for status in (backend.status()[0], backend.status(micros(3))[0]):
        assert (status.exposure, status.exposure_unit) == (1, "hours")

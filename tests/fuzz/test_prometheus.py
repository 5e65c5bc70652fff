"""Whatever a server answers, a pull gives valid events or a SourceError. `make fuzz` runs many more rounds."""

import json
import os
import random
from contextlib import suppress

import msgspec
import pytest

from failtrack.config import parse_config
from failtrack.errors import InputError
from failtrack.ingest.events.decode import decode
from failtrack.ingest.events.raw_batch import RawBatch
from failtrack.ingest.telemetry.prometheus.api import PrometheusApi
from failtrack.ingest.telemetry.prometheus.cursor import resume
from failtrack.ingest.telemetry.prometheus.puller import Puller
from failtrack.ingest.telemetry.prometheus.samples import SourceError
from failtrack.times import SECOND
from tests.support.mutation import mutated
from tests.support.prometheus import counters, setting

ROUNDS = int(os.environ.get("FAILTRACK_TEST_ROUNDS", "12"))
NOW = 1_780_000_000
URL = "http://ann:s3cret@127.0.0.1:9090"
SETTINGS = {
    "counters": counters(URL, "shop", since="8m", release_label="version", operation_label="path"),
    "gauge": setting(URL, up='probe_success{job="shop"}', since="8m", release_label="version", step="30s"),
}
LABELS = {"__name__": "http_requests_total", "job": "shop", "version": "shop@1.2", "path": "/cart"}
VALUES = [[NOW - ago, str(value)] for ago, value in ((900, 3), (400, 0), (385, 0), (370.5, 9), (90, 2), (15, 0))]
RESULT = [
    {"metric": LABELS | {"instance": "a"}, "values": VALUES},
    {"metric": LABELS | {"instance": "b"}, "values": VALUES[3:]},
    {"metric": LABELS | {"instance": "c"}, "histograms": [[NOW - 300, {"count": "4"}], [NOW - 200, {"count": "6"}]]},
    {"metric": {}, "value": [NOW, "12"]},
]
ANSWER = json.dumps({"status": "success", "data": {"resultType": "matrix", "result": RESULT}}, indent=0)


def pull(settings, answer, state):
    """Returns the events' count and the cursor. `answer` stands in for the network."""

    class Api(PrometheusApi):
        async def _post(self, form):
            form["query"].encode()
            return 200, answer()

    accepted, cursor = 0, resume(state, settings, NOW * SECOND)
    try:
        for chunk in Puller("shop", settings, Api(settings), cursor).pull(NOW * SECOND):
            batch = decode([RawBatch("prometheus", chunk.events, range(len(chunk.events)))], NOW * SECOND)
            assert batch.dead_letters == []
            accepted, state = accepted + batch.events.num_rows, msgspec.json.encode(chunk.cursor).decode()
    except SourceError as error:
        problem = str(error)
        assert problem.isprintable() and "s3cret" not in problem  # noqa: PT018
    return accepted, state


@pytest.mark.parametrize("kind", SETTINGS)
def test_mutated_answers(kind):
    settings = parse_config(f"[systems.shop]\n{SETTINGS[kind]}").sources.prometheus["shop"]
    accepted, state = pull(settings, ANSWER.encode, "")
    assert accepted > 3
    for seed in range(5 * ROUNDS):
        rng = random.Random(seed)
        odd = mutated(rng, ANSWER)
        pull(settings, lambda rng=rng, odd=odd: rng.choice([odd, odd, ANSWER.encode()]), rng.choice(["", state]))


@pytest.mark.parametrize("kind", SETTINGS)
def test_mutated_settings(kind):
    for seed in range(20 * ROUNDS):
        text = mutated(random.Random(seed), SETTINGS[kind]).decode(errors="replace")
        with suppress(InputError):
            for settings in parse_config(f"[systems.shop]\n{text}").sources.prometheus.values():
                resume("", settings, NOW * SECOND)
                with suppress(SourceError), PrometheusApi(settings).turn():
                    pass

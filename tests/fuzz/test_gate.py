"""A mutated webhook is understood or refused with a message, and a random log gets a verdict."""

import json
import os
import random

from failtrack.errors import InputError
from failtrack.results.comparison import CompareRequest
from failtrack.streams.backends.embedded import Embedded
from failtrack.web.access import gate_token
from failtrack.web.flagger import parse_webhook
from tests.support.events import RANDOM_CONFIG, RANDOM_HOURS, Clock, random_log, send
from tests.support.mutation import mutated

ROUNDS = int(os.environ.get("FAILTRACK_TEST_ROUNDS", "12"))
SECRET = "gate_0123456789"
METADATA = {"system": "shop", "release": "2.0", "baseline": "1.0", "tolerance": "1.5", "token": SECRET}
WEBHOOK = {"name": "shop", "namespace": "test", "phase": "Progressing", "checksum": "85d557f47b", "metadata": METADATA}


def test_mutated_webhooks():
    rng, understood = random.Random(1), 0
    for _ in range(100 * ROUNDS):
        body, refusal = mutated(rng, json.dumps(WEBHOOK, indent=1)), ""
        try:
            request, token = parse_webhook(body)
            gate_token(token, request.system)
            assert 1 <= request.tolerance <= 1000
            understood += 1
        except InputError as error:
            refusal = str(error)
        assert SECRET not in refusal, body
    assert 0 < understood < 100 * ROUNDS


def test_random_logs_get_a_verdict_that_agrees_with_its_interval(tmp_path):
    for seed in range(max(ROUNDS // 12, 1)):
        rng, clock = random.Random(seed), Clock(RANDOM_HOURS - 20)
        with Embedded(tmp_path / str(seed), RANDOM_CONFIG, clock) as backend:
            send(backend, *random_log(seed, 300))
            for clock.hours in sorted(rng.uniform(RANDOM_HOURS - 20, RANDOM_HOURS + 30) for _ in range(3)):
                for system in ("shop", "printer", "site", "it's a \\ 'stranger'"):
                    for names in (("2.0", None), ("1.0", None), ("1.0", "2.0"), (None, None)):
                        result = backend.compare(CompareRequest(system, *names, tolerance=rng.choice([1, 1.5, 20])))
                        assert (result.verdict == "not_worse") == ((result.ratio_high or 1e9) <= result.tolerance)
                        assert result.verdict != "worse" or result.ratio_low >= 1

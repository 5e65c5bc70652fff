import json
from concurrent.futures import ThreadPoolExecutor

import httpx

from tests.support.events import failure, report
from tests.support.processes import eventually

BATCHES, SIZE = 600, 20


def batch(number):
    at = number / 10
    failures = [failure(f"{number}-{n}", at, at + 0.5, unit=f"{number}-{n}") for n in range(SIZE)]
    return [*failures, report(str(number), at, at + 1)]


def test_kill_9_in_the_middle_of_a_load_loses_no_acknowledged_event_and_counts_none_twice(start):
    acknowledged = set()

    def post(server, number):
        try:
            server.send(*batch(number))
            acknowledged.add(number)
        except httpx.TransportError:
            pass

    server = start()
    for enough in (60, 200):
        with ThreadPoolExecutor(4) as senders:
            sends = [senders.submit(post, server, number) for number in range(BATCHES) if number not in acknowledged]
            eventually(lambda enough=enough: len(acknowledged) >= enough and server.status())  # noqa: B023
            server.kill()
        for send in sends:
            send.result()
        assert len(acknowledged) < BATCHES

        server = start()
        stored = [json.loads(line) for line in server.http.get("/v1/export").text.splitlines()]
        assert {event["id"] for n in acknowledged for event in batch(n)} <= {event["id"] for event in stored}
        assert server.status()["failures"] == sum(event["type"] == "failure" for event in stored)

    server.send(*(event for number in range(BATCHES) for event in batch(number)))
    status = server.status()
    assert (status["failures"], status["up_hours"], status["down_hours"]) == (
        BATCHES * SIZE,
        BATCHES,
        BATCHES * SIZE / 2,
    )

"""The time from posting the event that completes the evidence to the webhook's arrival, on an embedded server.

Twenty systems each have two quiet days. Each in turn is then sent an incident, while the others keep reporting.
"""

import json
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.workload import verdict
from tests.support.events import report
from tests.support.inbox import Inbox, hours_now, http_server, incident_now
from tests.support.processes import Running, eventually

SYSTEMS = [f"system-{n}" for n in range(20)]


def delay(server, inbox, system):
    def arrivals():
        bodies = ((request.at, json.loads(request.body)) for request in inbox.accepted)
        return [at for at, body in bodies if (body["system"], body["severity"]) == (system, "critical")]

    now = hours_now()
    server.send(*(report(f"beat-{now}", now - 0.0003, now, system=other) for other in SYSTEMS))
    time.sleep(0.1)
    sent = time.time()
    server.send(*(event for event in incident_now(system, hours_ago=0.001) if event["type"] == "failure"))
    return eventually(arrivals)[0] - sent


def main():
    inbox = Inbox()
    with tempfile.TemporaryDirectory() as name, http_server(inbox.answer) as url:
        folder = Path(name)
        (folder / "failtrack.toml").write_text("".join(f"[systems.{system}]\nobjective = 1\n" for system in SYSTEMS))
        server = Running(["serve"], folder, {"FAILTRACK_ALERTS_WEBHOOK": url}, folder / "log")
        try:
            server.wait().send(*(e for system in SYSTEMS for e in incident_now(system) if e["type"] == "in_service"))
            delays = [delay(server, inbox, system) for system in SYSTEMS]
        finally:
            server.kill()
    verdict(f"event to webhook, slowest of {len(delays)} (median {median(delays):.2f} s)", max(delays), "s", at_most=2)


if __name__ == "__main__":
    main()

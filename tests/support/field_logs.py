"""Two real failure logs and their figures.

GitHub's incidents come from mrshu/github-statuses (Marek Šuppa). The GPU trace is from Shou et al.,
"InfiniteHBD", SIGCOMM 2025.
"""

import json
from collections import defaultdict, deque
from datetime import UTC, datetime, timedelta

import pytest

CONFIG = """
[systems.github]
fleet_size = 1
since = 2022-03-25T00:00:00Z
objective = "1 per 2 days"
[systems.gpu]
fleet_size = 400
since = 2024-01-01T00:00:00Z
objective = "1 per 200 days"
"""
GITHUB_FLAGS = ("--system", "github", "--exclude", "impact=maintenance")
GITHUB_AT = "2026-08-22T00:00:00Z"
GITHUB = {
    "failures": 801,
    "outages": 730,
    "down_hours": pytest.approx(1801.917, abs=5e-4),
    "mttf_hours": pytest.approx(46.0201, abs=5e-5),
    "mttr_hours": pytest.approx(2.24958, abs=5e-6),
    "availability": pytest.approx(0.953395, abs=5e-7),
    "laplace": pytest.approx(8.23928, abs=5e-6),
}


def gpu_day(days):
    return (datetime(2024, 1, 1, tzinfo=UTC) + timedelta(days=days)).isoformat()


GPU_AT = gpu_day(349)
GPU = {
    "failures": 584,
    "outages": 582,
    "down_hours": pytest.approx(77_551.73, abs=5e-3),
    "availability": pytest.approx(0.976853, abs=5e-7),
    "laplace": pytest.approx(0.51719, abs=5e-6),
}


def gpu_events(shared_data):
    """Each fault's start as a failure, and its end as a restore."""
    trace = json.loads((shared_data / "field/infinitehbd_fault_trace.json").read_text())
    events, waiting = [], defaultdict(deque)
    for n, row in sorted(enumerate(trace), key=lambda p: (p[1]["event_time"], p[1]["event_type"] == "fault_end")):
        event = {"id": str(n), "system": "gpu", "unit": row["node_id"], "time": gpu_day(row["event_time"])}
        faults = waiting[row["node_id"], row["fault_type"]["Desc"]]
        if row["event_type"] == "fault_start":
            faults.append(event["id"])
            events.append(event | {"type": "failure", "cause": row["fault_type"]["Class"]})
        else:
            events.append(event | {"type": "restore", "failure_id": faults.popleft()})
    return events


def assert_figures(statuses, system, expected):
    (status,) = (row for row in statuses if row["system"] == system)
    assert {name: status[name] for name in expected} == expected

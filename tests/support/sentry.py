"""Envelopes and items as Sentry's SDKs write them."""

import json
import time
from datetime import UTC, datetime

STARTED = datetime.fromtimestamp(time.time() // 60 * 60 - 600, UTC).isoformat()


def envelope(*items, header=None, lengths=True):
    lines = [json.dumps(header or {}).encode()]
    for kind, value in items:
        payload = value if isinstance(value, bytes) else json.dumps(value).encode()
        lines += [json.dumps({"type": kind} | ({"length": len(payload)} if lengths else {})).encode(), payload]
    return b"\n".join(lines)


def aggregates(release="shop@1.0", environment=None, **counts):
    attributes = {"release": release, "environment": environment}
    return "sessions", {"attrs": attributes, "aggregates": [{"started": STARTED} | counts]}


def session(sid, status):
    return "session", {"sid": sid, "started": STARTED, "status": status, "attrs": {"release": "@acme/web@2.0"}}


def error(id, handled):
    thrown = {"type": "TypeError", "value": "alice", "mechanism": {"handled": handled}, "stacktrace": {"frames": []}}
    return "event", {
        "event_id": id,
        "timestamp": time.time(),
        "exception": {"values": [thrown]},
        "user": {"id": "alice"},
    }

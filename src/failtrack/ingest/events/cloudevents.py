"""CloudEvents 1.0 in structured JSON form."""

import base64
import json
from typing import Any

from failtrack.errors import FieldError


def unwrap(envelope: dict[str, Any]) -> dict[str, Any]:
    """The event in `data`, with what it lacks taken from the envelope. Raises FieldError."""
    if envelope["specversion"] != "1.0":
        raise FieldError("specversion", 'must be "1.0"')
    for name in ("id", "source", "type"):
        if not isinstance(envelope.get(name), str) or not envelope[name]:
            raise FieldError(name, "a CloudEvent needs this attribute, as a string")
    source = envelope["source"]
    event = {"type": envelope["type"].rpartition(".")[2], "system": envelope.get("subject") or source}
    if "time" in envelope:
        event["time"] = envelope["time"]
    event |= _data(envelope)
    if "id" not in event:
        # An envelope's id is unique only within its source, and several sources may report on one system.
        prefix = "" if event["system"] == source else f"{source}#"
        event["id"] = prefix + envelope["id"]
        for name in ("failure_id", "target_id"):
            if isinstance(event.get(name), str) and "#" not in event[name]:
                event[name] = prefix + event[name]
    return event


def _data(envelope: dict[str, Any]) -> dict[str, Any]:
    data = envelope.get("data")
    if "data_base64" in envelope:
        try:
            data = json.loads(base64.b64decode(envelope["data_base64"], validate=True))
        except (TypeError, ValueError):
            raise FieldError("data_base64", "must be a JSON object in Base64") from None
    if data is not None and not isinstance(data, dict):
        raise FieldError("data", "must be a JSON object")
    return data or {}

"""Sending to `failtrack serve`."""

import encodings.idna  # noqa: F401  (the first connection would import it, at a moment when the program may fork)
import gzip
import http.client
import json
from collections.abc import Sequence
from contextlib import closing
from urllib.parse import urlsplit

_TIMEOUT_SECONDS = 15


class HttpTransport:
    """Posts each batch to /v1/events as gzipped JSON lines, on a new connection."""

    def __init__(self, url: str, token: str | None) -> None:
        self._url = urlsplit(url)
        self._headers = {"Content-Type": b"application/x-ndjson", "Content-Encoding": b"gzip"}
        if token:
            self._headers["Authorization"] = f"Bearer {token}".encode()

    def send(self, lines: Sequence[bytes]) -> list[str]:
        kind = http.client.HTTPSConnection if self._url.scheme == "https" else http.client.HTTPConnection
        path = self._url.path.rstrip("/").removesuffix("/v1/events") + "/v1/events"
        with closing(kind(self._url.hostname or "", self._url.port, timeout=_TIMEOUT_SECONDS)) as connection:
            connection.request("POST", path, gzip.compress(b"\n".join(lines), 3), self._headers)
            response = connection.getresponse()
            body = response.read()
        # Only a receipt shows that failtrack itself, and not some proxy, has the events.
        if response.status not in (202, 400) or not body.startswith(b'{"accepted"'):
            raise ConnectionError(f"the server answered {response.status}: {body[:200].decode(errors='replace')}")
        return [f"{refusal['field']}: {refusal['reason']}" for refusal in json.loads(body)["refused"]]

    def close(self) -> None:
        """There is nothing to close, because `send` closes its own connection."""

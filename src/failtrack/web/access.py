"""Who may use the server."""

import hmac
import secrets
from collections.abc import Sequence
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from failtrack.servers import TOKEN_VARIABLE
from failtrack.web.sockets import is_loopback

_BEARER = HTTPBearer(auto_error=False, description=f"The server's {TOKEN_VARIABLE}, if it has one.")


def gate_token(token: str, system: str) -> str:
    """A token that is good only for one system's verdicts through the webhooks, for as long as `token` is the server's.

    Flagger can send a token only from its Canary resource, which is no secret. The server's own must not be put there.
    """
    return "gate_" + hmac.new(token.encode(), f"canary gate of {system}".encode(), "sha256").hexdigest()[:40]


class Guard:
    """With tokens, a request needs one of them. Without, it must not come from another site's page."""

    def __init__(self, tokens: Sequence[str]) -> None:
        self._tokens = [token.encode() for token in tokens]

    async def __call__(
        self, request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]
    ) -> None:
        if self._tokens:
            # Headers arrive decoded as Latin-1; this gives back the bytes that were sent.
            given = bearer.credentials.encode("latin-1") if bearer else b""
            if not any(secrets.compare_digest(given, token) for token in self._tokens):
                raise HTTPException(
                    401,
                    "send the server's token as Authorization: Bearer TOKEN",
                    {"WWW-Authenticate": "Bearer"},
                )
        else:
            self._require_local(request)

    def admit_to_gate(self, request: Request, system: str, token: str) -> None:
        """For a webhook, whose token comes in its body. Raises HTTPException."""
        if not self._tokens:
            self._require_local(request)
            return
        given = token.encode() or request.headers.get("authorization", "").removeprefix("Bearer ").encode("latin-1")
        accepted = [*self._tokens, *(gate_token(own.decode(), system).encode() for own in self._tokens)]
        if not any(secrets.compare_digest(given, own) for own in accepted):
            raise HTTPException(401, "set metadata.token to what `failtrack compare --webhook-token` prints")

    def _require_local(self, request: Request) -> None:
        # A page on any site can make a browser post to loopback, or point its own name there and read.
        host = request.headers.get("host", "localhost")
        foreign = request.headers.get("origin", host).rpartition("//")[2] != host
        if foreign or not is_loopback(_name(host)):
            raise HTTPException(403, f"only loopback names and this server's own pages work without {TOKEN_VARIABLE}")


def _name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""

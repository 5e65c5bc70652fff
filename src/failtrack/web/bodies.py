"""Reading a request's body within the limits."""

import zlib

from fastapi import HTTPException, Request

from failtrack import limits
from failtrack.errors import InputError, TooLargeError
from failtrack.web.committer import Claim

_GZIP = 16 + zlib.MAX_WBITS
_TOO_LARGE = f"the body is over {limits.BODY_BYTES // limits.MIB} MiB, sent or decompressed; send it in parts"


async def read_body(request: Request, claim: Claim) -> bytes:
    """The decompressed body. Stops reading as soon as it is too large or there is no room for it."""
    encoding = request.headers.get("content-encoding", "").strip().lower()
    if encoding not in ("", "identity", "gzip", "x-gzip"):
        raise HTTPException(415, f"Content-Encoding {encoding!r} is not supported; use gzip or none")
    if int(request.headers.get("content-length", 0)) > limits.BODY_BYTES:
        raise TooLargeError(_TOO_LARGE)
    inflater = _Inflater() if encoding.endswith("gzip") else None
    body, sent = bytearray(), 0
    async for chunk in request.stream():
        sent += len(chunk)
        piece = inflater.feed(chunk, limits.BODY_BYTES + 1 - len(body)) if inflater else chunk
        if max(sent, len(body) + len(piece)) > limits.BODY_BYTES:
            raise TooLargeError(_TOO_LARGE)
        claim.grow(len(piece))
        body += piece
    if inflater and not inflater.complete:
        raise InputError("the gzip body is cut short")
    return bytes(body)


class _Inflater:
    """Decompresses gzip, which may be several members in a row."""

    def __init__(self) -> None:
        self._member = zlib.decompressobj(_GZIP)

    @property
    def complete(self) -> bool:
        return self._member.eof

    def feed(self, data: bytes, most: int) -> bytes:
        output = bytearray()
        while data and len(output) < most:
            if self._member.eof:
                self._member = zlib.decompressobj(_GZIP)
            try:
                output += self._member.decompress(data, most - len(output))
            except zlib.error:
                raise InputError("Content-Encoding is gzip, but the body is not valid gzip") from None
            data = self._member.unused_data
        return bytes(output)

"""Reading a request's body within the limits."""

import zlib
from collections.abc import Collection

import brotli
from fastapi import HTTPException, Request

from failtrack import limits
from failtrack.errors import InputError, TooLargeError
from failtrack.web.committer import Claim

_WINDOW_BITS = {"gzip": 16 + zlib.MAX_WBITS, "deflate": zlib.MAX_WBITS}
_TOO_LARGE = f"the body is over {limits.BODY_BYTES // limits.MIB} MiB, sent or decompressed; send it in parts"


async def read_body(request: Request, claim: Claim, encodings: Collection[str] = ("gzip",)) -> bytes:
    """The decompressed body. Stops reading as soon as it is too large or there is no room for it."""
    encoding = request.headers.get("content-encoding", "").strip().lower().replace("x-gzip", "gzip")
    if encoding not in ("", "identity", *encodings):
        raise HTTPException(415, f"Content-Encoding {encoding!r} is not supported; use {', '.join(encodings)} or none")
    if int(request.headers.get("content-length", 0)) > limits.BODY_BYTES:
        raise TooLargeError(_TOO_LARGE)
    inflater = _Brotli() if encoding == "br" else _Inflater(encoding) if encoding in _WINDOW_BITS else None
    body, sent = bytearray(), 0
    async for chunk in request.stream():
        sent += len(chunk)
        piece = inflater.feed(chunk, limits.BODY_BYTES + 1 - len(body)) if inflater else chunk
        if max(sent, len(body) + len(piece)) > limits.BODY_BYTES:
            raise TooLargeError(_TOO_LARGE)
        claim.grow(len(piece))
        body += piece
    if inflater and not inflater.complete:
        raise InputError(f"the {encoding} body is cut short")
    return bytes(body)


class _Inflater:
    """Decompresses gzip or deflate, which may be several members in a row."""

    def __init__(self, encoding: str) -> None:
        self._encoding = encoding
        self._member = zlib.decompressobj(_WINDOW_BITS[encoding])

    @property
    def complete(self) -> bool:
        return self._member.eof

    def feed(self, data: bytes, most: int) -> bytes:
        output = bytearray()
        while data and len(output) < most:
            if self._member.eof:
                self._member = zlib.decompressobj(_WINDOW_BITS[self._encoding])
            try:
                output += self._member.decompress(data, most - len(output))
            except zlib.error:
                raise _not_valid(self._encoding) from None
            data = self._member.unused_data
        return bytes(output)


class _Brotli:
    def __init__(self) -> None:
        self._stream = brotli.Decompressor()

    @property
    def complete(self) -> bool:
        return bool(self._stream.is_finished())

    def feed(self, data: bytes, most: int) -> bytes:
        try:
            return bytes(self._stream.process(data, output_buffer_limit=most)) if data else b""
        except brotli.error:
            raise _not_valid("br") from None


def _not_valid(encoding: str) -> InputError:
    return InputError(f"Content-Encoding is {encoding}, but the body is not valid {encoding}")

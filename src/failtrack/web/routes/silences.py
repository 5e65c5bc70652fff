"""Silences, which hold back the delivery of some alerts for a time."""

from typing import Annotated

import msgspec
from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from failtrack.errors import BusyError, InputError, TooLargeError
from failtrack.results.silence import Silence, SilenceRequest
from failtrack.web.bodies import read_body
from failtrack.web.committer import Room
from failtrack.web.openapi import answer, problems, schema
from failtrack.web.routes.service import Served, json_response

router = APIRouter()

_BODY_BYTES = 64 * 1024
_BODY = {"requestBody": {"required": True, "content": {"application/json": {"schema": schema(SilenceRequest)}}}}


@router.get("/silences", responses={200: answer("In the order they start.", schema(list[Silence]))})
def read_silences(
    service: Served, ended: Annotated[bool, Query(description="Include those that are over.")] = False
) -> Response:
    """The silences that are active or have yet to start."""
    return json_response(service.backend.silences(ended))


@router.post(
    "/silences",
    status_code=201,
    openapi_extra=_BODY,
    responses={201: answer("It is stored, and holds from now on.", schema(Silence)), **problems(413, 415)},
)
async def add_silence(service: Served, request: Request) -> Response:
    """Hold back the notifications of a system, a release or a rule for a time."""
    try:
        # It has room of its own, so that the flood of events behind an alert cannot stop anyone from silencing it.
        with Room(_BODY_BYTES).claim() as claim:
            wanted = msgspec.json.decode(await read_body(request, claim), type=SilenceRequest)
    except (BusyError, TooLargeError):
        raise TooLargeError(f"the body is over {_BODY_BYTES // 1024} KiB, sent or decompressed") from None
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        fields = ", ".join(SilenceRequest.__struct_fields__)
        raise InputError(f"the body is not a silence: {error}; its fields are {fields}") from None
    return json_response(await run_in_threadpool(service.backend.add_silence, wanted), 201)


@router.delete("/silences/{id}", responses={200: answer("It is over.", schema(Silence)), **problems(404)})
def cancel_silence(service: Served, id: Annotated[str, Path(description="The silence's id.")]) -> Response:
    """End a silence now. The alerts that it held back are delivered if they still fire."""
    return json_response(service.backend.cancel_silence(id))

"""The routes under /v1 (docs/http.md)."""

import asyncio
from dataclasses import dataclass
from typing import Annotated

import msgspec
from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import StreamingResponse

from failtrack import limits
from failtrack.errors import InputError
from failtrack.ingest.events.raw_batch import RawBatch, Receipt, split_body
from failtrack.status import HistoryRequest
from failtrack.streams.backends.protocol import ServedBackend
from failtrack.times import NEVER, optional_instant, parse_instant
from failtrack.web import openapi
from failtrack.web.bodies import read_body
from failtrack.web.committer import Committer, Room
from failtrack.web.live import Live
from failtrack.web.metrics import Metrics
from failtrack.web.openapi import answer, problems
from failtrack.web.overview import overview

_JSON_LINES = "application/x-ndjson"
_TIME = "RFC 3339, or a date."


@dataclass(frozen=True)
class Service:
    """What the routes of one server share."""

    backend: ServedBackend
    room: Room
    committer: Committer
    live: Live
    metrics: Metrics

    async def commit(self, raw_batch: RawBatch) -> Receipt:
        with self.metrics.commit.time():
            receipt = await self.committer.commit(raw_batch)
        self.live.written()
        self.metrics.accepted.inc(receipt.accepted)
        self.metrics.refused.inc(len(receipt.refused))
        return receipt


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


From = Annotated[str | None, Query(alias="from", description=_TIME)]
To = Annotated[str | None, Query(alias="to", description=_TIME)]
Served = Annotated[Service, Depends(_service)]
router = APIRouter(prefix="/v1", responses=problems(400, 401, 403, 503))


def json_response(value: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(value), status, {"Cache-Control": "no-store"}, "application/json")


@router.post(
    "/events",
    status_code=202,
    openapi_extra=openapi.EVENTS_BODY,
    responses={
        202: answer("The accepted events are on disk. Any others are listed.", openapi.RECEIPT),
        400: answer("No event was accepted.", {"anyOf": [openapi.RECEIPT, openapi.PROBLEM]}),
        **problems(413, 415, 429),
    },
)
async def send_events(request: Request, service: Served) -> Response:
    """Store events. Sending one again changes nothing, so retry whenever there was no 202."""
    with service.room.claim() as claim:
        body = await read_body(request, claim)
        if not body.strip():
            raise InputError("the body is empty; send one event, an array, or one event per line")
        # A small body is split faster than a thread is woken.
        raw_batch = (
            split_body(body, "http") if len(body) < 65_536 else await asyncio.to_thread(split_body, body, "http")
        )
        receipt = await service.commit(raw_batch)
    return json_response(receipt, 400 if receipt.refused and not receipt.accepted else 202)


@router.post("/parcels", include_in_schema=False)
async def send_raw_batch(request: Request, service: Served) -> Response:
    """For `failtrack import` alone: it carries a file's name and line numbers for the dead letters."""
    with service.room.claim() as claim:
        try:
            raw_batch = msgspec.msgpack.decode(await read_body(request, claim), type=RawBatch)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            raise InputError(f"not a raw batch: {error}") from None
        if not len(raw_batch.positions) == len(raw_batch.items) <= limits.BODY_EVENTS:
            raise InputError("not a raw batch: wrong number of items")
        return json_response(await service.commit(raw_batch), 202)


@router.get("/status", responses={200: answer("One entry for each series.", openapi.STATUSES)})
async def read_status(
    service: Served,
    at: Annotated[str | None, Query(description=f"The figures as of then. {_TIME}")] = None,
    system: str | None = None,
) -> Response:
    """The figures of each system and release. They include every event that was acknowledged."""
    time = optional_instant("at", at)
    if time is None and system is None:
        return json_response(await service.live.status())
    return json_response(await asyncio.to_thread(service.backend.status, time, system))


async def _range(
    system: str,
    release: Annotated[str | None, Query(description="Left out, the whole system.")] = None,
    start: From = None,
    end: To = None,
    step: Annotated[str | None, Query(description="A multiple of the resolution, such as 5m or 1d.")] = None,
) -> HistoryRequest:
    return HistoryRequest.parse(system, release, start, end, step)


@router.get("/history", responses={200: answer("One entry for each step.", openapi.STATUSES), **problems(404)})
def read_history(service: Served, request: Annotated[HistoryRequest, Depends(_range)]) -> Response:
    """One series' figures over time."""
    return json_response(service.backend.history(request))


@router.get("/details", responses={200: answer("For the range.", openapi.DETAILS), **problems(404)})
def read_details(service: Served, request: Annotated[HistoryRequest, Depends(_range)]) -> Response:
    """The failures behind one series' figures: leading causes, the latest, outages, the demonstration chart."""
    return json_response(service.backend.details(request))


@router.get("/failures", responses={200: answer("In the order they came.", openapi.FAILURES), **problems(404, 413)})
def read_failures(service: Served, system: str, release: str | None = None) -> Response:
    """Every failure of one series, on its axis of exposure."""
    return json_response(service.backend.failure_log(system, release))


@router.get("/operations", responses={200: answer("By name.", openapi.OPERATIONS), **problems(404, 413)})
def read_operations(service: Served, system: str, release: str | None = None) -> Response:
    """The hours, volume and failures of each operation of one series."""
    return json_response(service.backend.operations(system, release))


@router.get("/forecasts", responses={200: answer("One entry for each series fitted so far.", openapi.FORECASTS)})
def read_forecasts(service: Served, system: str | None = None) -> Response:
    """The best growth model, its forecast and the time to the objective. They are refitted in the background."""
    return json_response(service.backend.forecasts(system))


@router.get("/alerts", responses={200: answer("In the order they started.", openapi.ALERTS)})
def read_alerts(service: Served, system: str | None = None, start: From = None, end: To = None) -> Response:
    """The episodes that fired at some time in the range."""
    since, until = optional_instant("from", start), optional_instant("to", end)
    alerts = service.backend.alerts(system, -NEVER if since is None else since)
    return json_response([alert for alert in alerts if until is None or parse_instant(alert.starts_at) <= until])


@router.get("/alerting", responses={200: answer("Null until a gateway has reached ClickHouse.", openapi.ALERTING)})
async def read_alerting(service: Served) -> Response:
    """Whether the alert rules are being evaluated and notifications delivered. It answers even if the rest is stuck."""
    return json_response(service.backend.liveness().alerting)


@router.get("/overview", include_in_schema=False)
async def read_overview(service: Served, system: str | None = None, filter: str = "") -> Response:
    """For the dashboard alone."""
    statuses, firing = await asyncio.gather(
        service.live.status(), asyncio.to_thread(service.backend.alerts, None, NEVER, False)
    )
    return json_response(overview(statuses, firing, system, filter))


@router.get(
    "/export",
    response_class=StreamingResponse,
    responses={200: answer("The log.", {"type": "string"}, _JSON_LINES)},
)
def export_events(service: Served) -> Response:
    """Every event, one to a line."""
    return StreamingResponse(service.backend.export(), media_type=_JSON_LINES)


@router.get("/dead-letters", responses={200: answer("The newest first.", openapi.DEAD_LETTERS)})
def read_dead_letters(service: Served, limit: Annotated[int, Query(ge=1, le=limits.DEAD_LETTERS)] = 100) -> Response:
    """Refused events, with the reason for each."""
    return json_response(service.backend.dead_letters(limit))


@router.post("/rebuild", responses={200: answer("The present figures.", openapi.STATUSES)})
def rebuild_results(service: Served) -> Response:
    """Compute all results again from the events."""
    statuses = service.backend.rebuild()
    service.live.written()
    return json_response(statuses)

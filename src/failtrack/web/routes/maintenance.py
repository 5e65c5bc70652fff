"""Planned maintenance. It is declared and cancelled by sending events."""

from fastapi import APIRouter, Response

from failtrack.results.maintenance import MaintenanceWindow
from failtrack.times import optional_instant
from failtrack.web.openapi import answer, schema
from failtrack.web.routes.service import From, Served, To, json_response

router = APIRouter()


@router.get("/maintenance", responses={200: answer("In the order they start.", schema(list[MaintenanceWindow]))})
def read_maintenance(service: Served, system: str | None = None, start: From = None, end: To = None) -> Response:
    """The maintenance that overlaps a range.

    Without a range, that is every maintenance event, and the recurring windows from a week ago to a week ahead.
    """
    span = optional_instant("from", start), optional_instant("to", end)
    return json_response(service.backend.maintenance(system, *span))

"""Whether the sources that failtrack pulls from are answering."""

from fastapi import APIRouter, Response

from failtrack.web import openapi
from failtrack.web.openapi import answer
from failtrack.web.routes.service import Served, json_response

router = APIRouter()


@router.get("/sources", responses={200: answer("In the order of their systems' names.", openapi.SOURCES)})
async def read_sources(service: Served) -> Response:
    """Each source that is pulled, with when that last succeeded and why it is failing."""
    return json_response(service.backend.sources())

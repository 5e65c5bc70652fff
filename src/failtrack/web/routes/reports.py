"""A system's figures by period, unit or another group."""

import re
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from failtrack.reports.page import to_html
from failtrack.reports.service import service_document
from failtrack.reports.spreadsheet import rows_to_csv
from failtrack.results.report import Grouping, ReportRequest, ReportRow, SystemReport
from failtrack.web.openapi import problems, schema
from failtrack.web.routes.service import From, Served, To, json_response

router = APIRouter()

_CONTENT = {
    "application/json": {"schema": schema(list[ReportRow] | SystemReport)},
    "text/csv": {"schema": {"type": "string"}},
    "text/html": {"schema": {"type": "string"}},
}
_FORMATS = "`json` lists the rows. `full` is an object that also has their total and the longest outages."


@router.get(
    "/report", responses={200: {"description": "One row for each group.", "content": _CONTENT}, **problems(404, 413)}
)
def read_report(
    service: Served,
    system: str,
    by: Grouping = "month",
    period: Annotated[str | None, Query(description="The range by name, such as last-month or 2026-03.")] = None,
    start: From = None,
    end: To = None,
    timezone: Annotated[str, Query(description="Of the periods, and of a bare date.")] = "UTC",
    release: Annotated[str | None, Query(description="Left out, the whole system.")] = None,
    format: Annotated[Literal["json", "full", "csv", "html"], Query(description=_FORMATS)] = "json",
    internal: Annotated[bool, Query(description="Put the outages' units, causes and messages on the page.")] = False,
) -> Response:
    """One system's figures by period, unit, release, component or operation."""
    report = service.backend.report(ReportRequest(system, by, release, start, end, period, timezone))
    if format in ("json", "full"):
        return json_response(report.rows if format == "json" else report)
    name = re.sub(r"[^\w.-]+", "-", f"{system[:80]}-by-{by}.{format}", flags=re.ASCII).lstrip(".-")
    headers = {
        "Cache-Control": "no-store",
        "X-Content-Type-Options": "nosniff",
        "Content-Disposition": f'{"attachment" if format == "csv" else "inline"}; filename="{name}"',
    }
    text = rows_to_csv(report.rows) if format == "csv" else to_html(service_document(report, internal))
    return Response(text, headers=headers, media_type=f"text/{format}")

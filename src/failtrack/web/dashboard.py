"""The dashboard's files. They hold no data, so they need no token."""

from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse

_STATIC = Path(__file__).parent / "static"
_HEADERS = {
    "Cache-Control": "no-cache",
    "X-Content-Type-Options": "nosniff",
    # Plotly sets styles inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "frame-ancestors 'none'",
}
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml", ".html": "text/html"}

router = APIRouter(include_in_schema=False)


def plotly_script() -> Path:
    """Plotly's JavaScript in the installed package, found without the cost of importing it."""
    spec = find_spec("plotly")
    assert spec is not None
    return Path(spec.origin or "").parent / "package_data" / "plotly.min.js"


@router.get("/")
async def page() -> FileResponse:
    return await asset("index.html")


@router.get("/static/{name}")
async def asset(name: str) -> FileResponse:
    files = {path.name: path for path in (*_STATIC.iterdir(), plotly_script())}
    if name not in files:
        raise HTTPException(404, "Not Found")
    return FileResponse(files[name], headers=_HEADERS, media_type=_MEDIA_TYPES.get(files[name].suffix))

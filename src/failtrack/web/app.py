"""The ASGI application: the API, health checks, metrics and the dashboard."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.requests import ClientDisconnect

from failtrack import __version__
from failtrack.errors import BusyError, FailtrackError, InputError, NotFoundError, TooLargeError
from failtrack.streams.backend import Backend
from failtrack.web import dashboard, openapi
from failtrack.web.access import Guard
from failtrack.web.committer import Committer, Room
from failtrack.web.live import Live
from failtrack.web.metrics import Metrics
from failtrack.web.routes import Service, json_response, router

_STATUSES = (
    (NotFoundError, 404),
    (TooLargeError, 413),
    (BusyError, 429),
    (InputError, 400),
    (Exception, 503),
)


def create_app(backend: Backend, tokens: Sequence[str] = ()) -> FastAPI:
    """With `tokens`, everything that reads or writes data needs one of them."""
    room = Room()
    service = Service(backend, room, Committer(backend), Live(backend), Metrics(lambda: room.used))

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        timer = asyncio.create_task(service.live.run())
        yield
        await service.committer.drain()
        service.live.stop()
        await timer

    # FastAPI's own documentation pages load their scripts from the internet, so they are left out.
    app = FastAPI(
        title="failtrack",
        version=__version__,
        description="Send failure and in-service events; read reliability figures.",
        docs_url=None,
        redoc_url=None,
        lifespan=lifespan,
    )
    app.state.service = service
    guarded = [Depends(Guard(tokens))]
    app.include_router(router, dependencies=guarded)
    app.include_router(dashboard.router)

    @app.get("/healthz")
    async def health() -> Response:
        """The process is running."""
        return json_response({"status": "ok"})

    @app.get("/readyz", responses=openapi.problems(503))
    async def readiness() -> Response:
        """The figures are up to date, and the store works."""
        if service.live.problem:
            return json_response({"detail": "not ready: starting, or the store failed; see the log"}, 503)
        return json_response({"status": "ready"})

    @app.get("/metrics", dependencies=guarded, response_class=Response, responses=openapi.problems(401, 403))
    async def metrics() -> Response:
        """In the Prometheus text format."""
        statuses = [] if service.live.problem else await service.live.status()
        return Response(await asyncio.to_thread(service.metrics.render, statuses), media_type=CONTENT_TYPE_LATEST)

    async def refuse(_: Request, error: Exception) -> Response:
        if isinstance(error, RequestValidationError):
            error = InputError("; ".join(f"{e['loc'][-1]}: {e['msg']}" for e in error.errors()))
        status = next(status for kind, status in _STATUSES if isinstance(error, kind))
        service.metrics.errors.labels(status).inc()
        response = json_response({"detail": str(error)}, status)
        if status in (429, 503):
            response.headers["Retry-After"] = "1"
        return response

    for kind in (FailtrackError, RequestValidationError, ClientDisconnect):
        app.add_exception_handler(kind, refuse)
    openapi.describe(app)
    return app

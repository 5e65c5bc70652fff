"""The middleware for ASGI 3."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from failtrack.emitter.middleware.request import RequestCounter, WatchedRequest, current
from failtrack.emitter.middleware.routes import starlette_route
from failtrack.emitter.outbox import log

AsgiApp = Callable[[Any, Any, Any], Awaitable[None]]


class AsgiMiddleware:
    """Counts the HTTP requests of `app`, and passes on its messages and exceptions unchanged.

    It calls `flush` when the server shuts down, because uvicorn then ends by a signal, and `atexit` never runs.
    """

    def __init__(self, app: AsgiApp, counter: RequestCounter, flush: Callable[[], object]) -> None:
        self._app, self._counter, self._flush = app, counter, flush

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] == "lifespan":
            await self._lifespan(scope, receive, send)
        elif scope["type"] == "http" and (
            request := self._counter.begin(scope, scope.get("method"), scope.get("path"), starlette_route)
        ):
            await self._serve(request, scope, receive, send)
        else:
            await self._app(scope, receive, send)

    async def _serve(self, request: WatchedRequest, scope: Any, receive: Any, send: Any) -> None:
        hung_up = False

        async def watched_receive() -> Any:
            nonlocal hung_up
            message = await receive()
            hung_up = hung_up or message.get("type") == "http.disconnect"
            return message

        async def watched_send(message: Any) -> None:
            nonlocal hung_up
            if message.get("type") == "http.response.start":
                with suppress(KeyError, ValueError, TypeError):
                    request.status = int(message["status"])
                request.look_for_route()
            try:
                await send(message)
            except OSError:
                hung_up = True
                raise

        token = current.set(request)
        try:
            await self._app(scope, watched_receive, watched_send)
            if not request.status and not hung_up:
                # This is what the server answers for an application that gave no response.
                request.status = 500
        except Exception as error:
            if hung_up and (isinstance(error, BrokenPipeError) or "Disconnect" in type(error).__name__):
                request.status = 0
            else:
                request.finish(error)
            raise
        finally:
            request.finish()
            # A coroutine that is dropped unfinished is closed in another context.
            with suppress(ValueError):
                current.reset(token)

    async def _lifespan(self, scope: Any, receive: Any, send: Any) -> None:
        supported = False

        async def watched_receive() -> Any:
            nonlocal supported
            supported = True
            return await receive()

        async def flushing_send(message: Any) -> None:
            if message.get("type", "").startswith("lifespan.shutdown."):
                # This blocks the event loop, which has no requests left to serve.
                self._flush()
            await send(message)

        try:
            await self._app(scope, watched_receive, flushing_send)
        except Exception as error:
            if supported:
                raise
            log.info("the application does not take lifespan events (%r), so the middleware answers them", error)
        if not supported:
            for _ in ("startup", "shutdown"):
                await flushing_send({"type": f"{(await receive())['type']}.complete"})

"""What the routes of one server share."""

from dataclasses import dataclass
from typing import Annotated

import msgspec
from fastapi import Depends, Query, Request, Response

from failtrack.ingest.events.raw_batch import RawBatch, Receipt
from failtrack.streams.backends.protocol import ServedBackend
from failtrack.web.committer import Committer, Room
from failtrack.web.live import Live
from failtrack.web.metrics import Metrics
from failtrack.web.source_metrics import SourceMetrics

TIME = "RFC 3339, or a date."


@dataclass(frozen=True)
class Service:
    """The backend, and the parts of the server that stand before it."""

    backend: ServedBackend
    room: Room
    committer: Committer
    live: Live
    metrics: Metrics

    def __post_init__(self) -> None:
        self.metrics.registry.register(SourceMetrics(self.backend.sources))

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


From = Annotated[str | None, Query(alias="from", description=TIME)]
To = Annotated[str | None, Query(alias="to", description=TIME)]
Served = Annotated[Service, Depends(_service)]


def json_response(value: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(value), status, {"Cache-Control": "no-store"}, "application/json")

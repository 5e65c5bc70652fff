"""Adding, listing and cancelling silences."""

from failtrack.results.silence import Silence, SilenceRequest
from failtrack.store.store import Store


def listed(store: Store, now: int, ended: bool) -> list[Silence]:
    raise NotImplementedError


def add(store: Store, now: int, request: SilenceRequest) -> Silence:
    raise NotImplementedError


def cancel(store: Store, now: int, id: str) -> Silence:
    raise NotImplementedError

"""Live software reliability figures from failure and in-service-time events."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from failtrack.emitter.emitter import Emitter

__all__ = ["Emitter", "__version__"]
__version__ = "0.1.0"


def __getattr__(name: str) -> object:
    if name != "Emitter":
        raise AttributeError(f"module 'failtrack' has no attribute {name!r}")
    from failtrack.emitter.emitter import Emitter

    return Emitter

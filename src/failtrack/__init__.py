"""Live software reliability figures from failure and in-service-time events."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from failtrack.emitter.emitter import Emitter
    from failtrack.emitter.outbox import Transport

__all__ = ["Emitter", "__version__"]
__version__ = "0.1.0"


def __getattr__(name: str) -> object:
    """Load the emitter on first use, and give it the Kafka transport, which its own package may not import."""
    if name != "Emitter":
        raise AttributeError(f"module 'failtrack' has no attribute {name!r}")
    from failtrack.emitter.destination import plug_in_kafka
    from failtrack.emitter.emitter import Emitter

    plug_in_kafka(_connect_to_kafka)
    return Emitter


def _connect_to_kafka(servers: str) -> "Transport":
    try:
        from failtrack.ingest.kafka.emitter_transport import KafkaTransport
    except ModuleNotFoundError as error:
        raise RuntimeError(f"sending to Kafka needs the full failtrack package: {error}") from error

    return KafkaTransport(servers)

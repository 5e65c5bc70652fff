"""The `silences` table."""

from failtrack.store.connections.protocol import Connection


class Silences:
    name = "silences"

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

"""All the tables behind one connection."""

from failtrack.store.checkpoints import Checkpoints
from failtrack.store.connection import Connection
from failtrack.store.dead_letters import DeadLetters
from failtrack.store.failures import Failures, Links
from failtrack.store.log import EventLog
from failtrack.store.pages import Pages
from failtrack.store.schema import migrate
from failtrack.store.statuses import Statuses
from failtrack.store.versions import Versions


class Store:
    """Opening a store migrates it to the present schema."""

    def __init__(self, connection: Connection) -> None:
        migrate(connection)
        self.connection = connection
        self.versions = Versions(connection)
        self.events = EventLog(connection)
        self.dead_letters = DeadLetters(connection)
        self.links = Links(connection, self.versions)
        self.failures = Failures(connection, self.versions)
        self.pages = Pages(connection, self.versions)
        self.checkpoints = Checkpoints(connection, self.versions)
        self.statuses = Statuses(connection, self.versions)

    def discard_results(self) -> None:
        """Empty every table that is derived from the log."""
        # Checkpoints go first: without them, a crash part way leaves nothing that would be trusted.
        for table in (self.checkpoints, self.statuses, self.pages, self.failures, self.links):
            self.connection.execute(f"TRUNCATE TABLE {table.name}")

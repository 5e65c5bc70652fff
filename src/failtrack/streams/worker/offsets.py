"""The offsets that a worker commits to Kafka, and where it resumes."""

from collections.abc import Mapping

from failtrack.store.tables.progress import Partition
from failtrack.streams.worker.group import GroupApp


class Offsets:
    """The committed offsets of one assignment, in event topics of `count` partitions. For the worker's event loop.

    Each is committed with a note of the offset since which the topics have had that many partitions. The records
    between the two were already passed on to their owners, so a worker that reads them again must not do so twice.
    """

    def __init__(self, app: GroupApp, count: int) -> None:
        self._app, self._count = app, count
        self.passed_on: dict[Partition, range] = {}
        """After `resume`, the offsets whose records were already passed on."""

    async def resume(self, stored: Mapping[Partition, int]) -> dict[Partition, int]:
        """Seek to the committed offsets, or to where the `stored` results end if that is earlier, and return where.

        Raises unless Kafka confirms that this worker still has the partitions.
        """
        committed, positions = await self._app.committed(stored), {}
        for partition, end in stored.items():
            offset, note = committed.get(partition, (0, ""))
            then, _, since = note.partition(" partitions from ")
            first = int(since) if then == str(self._count) and since.isdecimal() else offset
            self.passed_on[partition] = range(first, offset)
            # An empty or restored ClickHouse is behind the committed offset, and so fills itself again.
            positions[partition] = min(offset, end)
        # Kafka takes this only from the present member. So our claim was made before any successor's can be.
        await self.commit(positions)
        await self._app.seek(positions)
        return positions

    async def commit(self, positions: Mapping[Partition, int]) -> None:
        """Returns once Kafka has them. An offset that was committed before `resume` is never taken back."""
        await self._app.commit_offsets(
            {
                partition: (max(positions[partition], done.stop), f"{self._count} partitions from {done.start}")
                for partition, done in self.passed_on.items()
            }
        )

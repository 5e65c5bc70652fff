"""What a coverage report says of a program, whichever tool wrote it."""

import math
from collections.abc import Hashable, Iterator

from failtrack import limits
from failtrack.analytics.coverage.risk import Attributes
from failtrack.ingest.files.source import Source


class Measurement:
    """A report may list a line several times, once for each test or class. Its visits add up."""

    def __init__(self, source: Source) -> None:
        self.functions: dict[tuple[str, int], str] = {}
        self.roots: list[str] = []
        """Directories that the report says its paths are relative to."""
        self.counts_visits = True
        """False if it only tells visited from unvisited."""
        self.given: list[Attributes] = []
        self.lines: dict[tuple[str, int], float] = {}
        self._branches: dict[tuple[str, int, Hashable], float] = {}
        self._source = source

    def visit(self, file: str, line: int, visits: float, branch: Hashable = None) -> None:
        """Raises ValueError for a number that cannot be."""
        if not (0 <= line <= limits.COVERAGE_ATTRIBUTES and 0 <= visits < math.inf):
            raise ValueError
        if branch is None:
            self.lines[file, line] = self.lines.get((file, line), 0) + visits
        else:
            self._branches[file, line, branch] = self._branches.get((file, line, branch), 0) + visits
        if len(self.lines) + len(self._branches) > limits.COVERAGE_ATTRIBUTES:
            raise self._source.error(f"has over {limits.COVERAGE_ATTRIBUTES:,} lines and branches")

    def attributes(self) -> Iterator[Attributes]:
        yield from self.given
        for (file, line), visits in self.lines.items():
            yield Attributes(file, line, "lines", 1, visits)
        for (file, line, _), visits in self._branches.items():
            yield Attributes(file, line, "decisions", 1, visits)

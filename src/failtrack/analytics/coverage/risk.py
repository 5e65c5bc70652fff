"""Horgan and Mathur's risk model: each testable attribute may hold a defect until a test has visited it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from failtrack.analytics.arrays import require_positive

Kind = Literal["lines", "blocks", "decisions", "c_uses", "p_uses"]
SHARES: dict[Kind, float] = {"lines": 1, "blocks": 1, "decisions": 1, "c_uses": 1 / 2, "p_uses": 1 / 3}
"""An attribute is one unit of risk. A c-use is shared by two lines, and a p-use by three."""
DENSITY = 0.5
"""Defects per KLOC in their example."""


class Attributes(NamedTuple):
    """So many attributes of one kind that a line takes part in, each visited so often."""

    file: str
    line: int
    kind: Kind
    number: float = 1
    visits: float = 0


@dataclass(slots=True)
class Locus:
    """A line, a function, a file or the whole program. Risk is in attributes."""

    file: str | None = None
    function: str | None = None
    line: int | None = None
    """Of a function, its first measured line."""
    lines: int = 0
    static_risk: float = 0.0
    remaining_risk: float = 0.0
    share: float = 0.0
    """Of the program's static risk."""
    expected_defects: float = 0.0
    """Before testing."""
    remaining_defects: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Risk:
    """Files and functions are in order of remaining risk, and lines in the order of the source."""

    attributes: dict[Kind, float]
    """How many there were of each kind that was measured."""
    covered: dict[Kind, float]
    density: float
    kloc: float
    decay: float
    total: Locus
    files: list[Locus]
    functions: list[Locus]
    lines: list[Locus]
    warnings: list[str] = field(default_factory=list)


def code_risk(
    attributes: Iterable[Attributes],
    functions: Mapping[tuple[str, int], str] | None = None,
    *,
    density: float = DENSITY,
    kloc: float | None = None,
    decay: float = 0.0,
) -> Risk:
    """The `density` × `kloc` defects are spread by static risk. Each visit leaves the share `decay` of a risk.

    `functions` names the function of a (file, line). By default `kloc` counts the lines that have attributes.

    >>> line = [Attributes("binary.c", 13, kind, n) for kind, n in (("blocks", 1), ("c_uses", 1), ("p_uses", 5))]
    >>> round(code_risk(line).total.static_risk, 2)
    3.17
    """
    require_positive("density", density)
    if not 0 <= decay < 1:
        raise ValueError(f"decay is {decay}; it must be from 0 to below 1")
    lines: dict[tuple[str, int], Locus] = {}
    kinds, covered = dict.fromkeys(SHARES, 0.0), dict.fromkeys(SHARES, 0.0)
    for file, line, kind, number, visits in attributes:
        if not (number >= 0 and visits >= 0):
            raise ValueError(f"{file}, line {line}, has {number} {kind} with {visits} visits; neither may be negative")
        if (locus := lines.get((file, line))) is None:
            locus = lines[file, line] = Locus(file, (functions or {}).get((file, line)), line, 1)
        risk = number * SHARES[kind]
        locus.static_risk += risk
        locus.remaining_risk += risk * decay**visits
        kinds[kind] += risk
        covered[kind] += risk * (visits > 0)
    if not any(kinds.values()):
        raise ValueError("there is no line, block or decision to measure")
    kloc = len(lines) / 1000 if kloc is None else kloc
    require_positive("kloc", kloc)
    ordered = [lines[place] for place in sorted(lines)]
    total, files, named = _totals(ordered)
    for locus in (total, *files, *named, *ordered):
        locus.share = locus.static_risk / total.static_risk
        locus.expected_defects = locus.share * density * kloc
        locus.remaining_defects = locus.remaining_risk / total.static_risk * density * kloc
    return Risk(
        attributes={kind: round(count, 9) for kind, count in kinds.items() if count},
        covered={kind: round(covered[kind], 9) for kind, count in kinds.items() if count},
        density=density,
        kloc=kloc,
        decay=decay,
        total=total,
        files=sorted(files, key=riskiest_first),
        functions=sorted(named, key=riskiest_first),
        lines=ordered,
    )


def riskiest_first(locus: Locus) -> tuple[float, float]:
    return -locus.remaining_risk, -locus.static_risk


def _totals(lines: list[Locus]) -> tuple[Locus, list[Locus], list[Locus]]:
    whole = Locus()
    files: dict[str | None, Locus] = {}
    functions: dict[tuple[str | None, str], Locus] = {}
    for line in lines:
        owners = [whole, files.setdefault(line.file, Locus(line.file))]
        if line.function:
            owners.append(functions.setdefault((line.file, line.function), Locus(line.file, line.function, line.line)))
        for owner in owners:
            owner.lines += 1
            owner.static_risk += line.static_risk
            owner.remaining_risk += line.remaining_risk
    return whole, list(files.values()), list(functions.values())

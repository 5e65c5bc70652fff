"""What a report is made of. Every string in it is plain text, unless it is a `Drawing`'s markup."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

Tone = Literal["good", "warn", "bad", "muted", "accent", "second", "third"]
TONES: tuple[Tone, ...] = ("accent", "second", "third", "good", "warn", "bad")
"""For telling series apart."""


@dataclass(frozen=True)
class Facts:
    """Each row is a label, a value, and what qualifies it."""

    rows: Sequence[tuple[str, str, str]]


@dataclass(frozen=True)
class ReportTable:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: Collection[int] = (0,)
    """The columns of text. The others hold figures."""
    brief: int = 25
    """How many rows the terminal shows; with 0, the table is only for the page."""


@dataclass(frozen=True)
class Series:
    x: ArrayLike | Sequence[str]
    y: ArrayLike
    name: str = ""
    tone: Tone = "accent"
    style: Literal["line", "dashed", "steps", "points", "bars", "rows", "area"] = "line"
    """Rows are bars that lie down, with their names in `x`. An area is a closed outline, filled in a wash."""
    labels: Sequence[str] = ()


@dataclass(frozen=True)
class Mark:
    """A labelled line across a chart."""

    axis: Literal["x", "y"]
    at: float
    label: str = ""


@dataclass(frozen=True)
class ChartAxis:
    title: str = ""
    kind: Literal["linear", "log", "category", "date"] = "linear"
    range: tuple[float, float] | None = None
    percent: bool = False


@dataclass(frozen=True)
class ReportChart:
    title: str
    x: ChartAxis
    y: ChartAxis
    series: Sequence[Series]
    marks: Sequence[Mark] = ()
    wide: bool = False


@dataclass(frozen=True)
class Drawing:
    """Markup whose maker has escaped all text in it. Only for the page."""

    markup: str


Block = str | Facts | ReportTable | ReportChart | Drawing


@dataclass(frozen=True)
class ReportSection:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    title: str
    subject: str
    """What was analysed, in a line."""
    headline: str
    tone: Tone
    sections: Sequence[ReportSection]
    warnings: Sequence[str] = ()
    further: Sequence[str] = ()
    """Headlines after the first."""


@dataclass(frozen=True)
class Finding:
    """The part of a document that answers one question."""

    headline: str
    tone: Tone
    sections: Sequence[ReportSection]
    warnings: Sequence[str] = ()


def gathered(title: str, subject: str, findings: Sequence[Finding]) -> Document:
    """The most alarming finding gives the tone."""
    tones = [finding.tone for finding in findings]
    tone = max(tones, key=lambda tone: (tone == "bad", tone == "warn"))
    sections = [section for finding in findings for section in finding.sections]
    warnings = [warning for finding in findings for warning in finding.warnings]
    return Document(title, subject, findings[0].headline, tone, sections, warnings, [f.headline for f in findings[1:]])

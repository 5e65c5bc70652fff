"""The tables that `failtrack status` and `failtrack history` print in a terminal."""

from collections.abc import Sequence

from rich.text import Text

from failtrack.cli.support.output import print_line, print_table
from failtrack.reports.words import UNDEFINED, number, percent
from failtrack.status import Status

_COLUMNS = ("Failures", "Exposure", "λ/λF (90%)", "Laplace", "MTTF h", "MTTR h", "Availability")
_SHOWN = {"ratio": "λ/λF", "laplace": "Laplace", "mttf_hours": "MTTF", "availability": "availability"}


def print_statuses(statuses: Sequence[Status]) -> None:
    """Print a row for each system, with its releases below it, and then the reason for each undefined figure.

    Systems are sorted by failure intensity over its objective (λ/λF), the worst first.
    """
    if not statuses:
        print_line("No events yet.")
        return
    ratios = {s.system: -1 if s.ratio is None else s.ratio for s in statuses if s.release is None}
    named = {status.system for status in statuses if status.release}
    shown = [status for status in statuses if status.release is None or status.system in named]
    shown.sort(key=lambda status: -ratios[status.system])
    print_line(f"As of {statuses[0].as_of[:19].replace('T', ' ')} UTC")
    print_line()
    print_table(("System, release", *_COLUMNS), ([_name(status), *_cells(status)] for status in shown))
    notes = [note for status in shown for note in _notes(status)] + _footnote(shown)
    for line in ["", *notes] if notes else []:
        print_line(line)


def print_history(points: Sequence[Status]) -> None:
    print_table(("As of (UTC)", *_COLUMNS), ([p.as_of[:19].replace("T", " "), *_cells(p)] for p in points))
    for line in _footnote(points):
        print_line(line)


def _footnote(statuses: Sequence[Status]) -> list[str]:
    noted = [status for status in statuses if status.availability_note]
    kinds = ["time is unaccounted for"] * any(status.unaccounted_hours for status in noted)
    kinds += ["no outage was ever reported"] * any(status.failures and not status.outages for status in noted)
    return [f"* Availability may be lower than it reads: {', or '.join(kinds)}."] if noted else []


def _name(status: Status) -> str:
    if status.release is not None:
        return f"  {status.release or '(none)'}"
    return f"{status.system} (simulated)" if status.simulated else status.system


def _cells(status: Status) -> list[str | Text]:
    ratio = Text(UNDEFINED)
    if status.ratio_low is not None and status.ratio_high is not None:
        colour = "red" if status.ratio_low > 1 else "green" if status.ratio_high < 1 else ""
        ratio = Text(f"{status.ratio:.2f} ({status.ratio_low:.2f}-{status.ratio_high:.2f})", colour)
    return [
        f"{status.failures:,}",
        f"{number(status.exposure)} {'h' if status.exposure_unit == 'hours' else status.exposure_unit}",
        ratio,
        UNDEFINED if status.laplace_adjusted is None else f"{status.laplace_adjusted:+.2f} {status.trend:>6}",
        number(status.mttf_hours),
        number(status.mttr_hours),
        percent(status.availability) + ("*" if status.availability_note else ""),
    ]


def _notes(status: Status) -> list[str]:
    if status.release is not None:
        return []
    missing: dict[str, list[str]] = {}
    for name, label in _SHOWN.items():
        if name in status.reasons:
            missing.setdefault(status.reasons[name], []).append(label)
    notes = [f"no {', '.join(labels)}: {reason}" for reason, labels in missing.items()]
    if status.dispersion > 1:
        notes.append(f"failures cluster (dispersion {status.dispersion:g}); intervals and Laplace allow for it")
    return [f"{status.system}: {note}" for note in (*notes, *status.warnings)]

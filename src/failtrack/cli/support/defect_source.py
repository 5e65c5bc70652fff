"""The defects that a command works on, from a tracker's export or a tracked system."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from failtrack.cli.support import toolkit
from failtrack.cli.support.groups import Reading, Tracked
from failtrack.errors import InputError

if TYPE_CHECKING:
    from failtrack.cli.support.defect_study import Study

_RULE = "FIELD=VALUE"


@dataclass(frozen=True)
class Defects:
    """The flags that choose which defects a `failtrack defects` command looks at."""

    file: Annotated[Path | None, typer.Argument(metavar="FILE", help="An issue tracker's export.")] = None
    system: toolkit.System = None
    release: toolkit.Release = None
    only: Annotated[list[str] | None, typer.Option(metavar=_RULE, help="Keep only these. Repeatable.")] = None
    exclude: Annotated[list[str] | None, typer.Option(metavar=_RULE, help="Leave these out. Repeatable.")] = None
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="When the export was made, if after its last date.")
    ] = None
    confidence: toolkit.Confidence = 0.9

    def study(
        self,
        reading: Reading,
        tracked: Tracked,
        fields: Sequence[str] = (),
        *,
        dated: bool = True,
        action: str | None = None,
    ) -> "Study":
        """Load the defects and apply --only and --exclude. Raises InputError if none is left.

        `fields` names more columns to read, `dated` says whether to read the file's dates, and `action` is the
        time given with --action.
        """
        import numpy as np

        from failtrack.cli.support.defect_study import Study
        from failtrack.cli.support.defect_timeline import ObservedPeriod
        from failtrack.cli.support.output import say
        from failtrack.ingest.files.tickets import read_tickets
        from failtrack.times import optional_instant

        toolkit.one_source(self.file, self.system, self.release)
        only, exclude = (
            toolkit.pairs(flag, rules, _RULE) for flag, rules in (("--only", self.only), ("--exclude", self.exclude))
        )
        until, acted = optional_instant("--until", self.until), optional_instant("--action", action)
        timeline: ObservedPeriod | None
        if self.file is None:
            if until is not None:
                raise InputError("--until is for a file; a tracked system is known up to now")
            log, timeline = ObservedPeriod.of_system(tracked, self.system or "", self.release, acted)
        else:
            wanted = [*fields, *(field for field, _ in only + exclude)]
            log = reading.read(self.file, lambda source, options: read_tickets(source, options, wanted, dated))
            timeline = ObservedPeriod.of_tickets(log, until, acted)
        kept = np.ones(len(log.counts), dtype=np.bool_)
        for field in dict(only):
            kept &= log.matching(field, [value for name, value in only if name == field])
        for field, value in exclude:
            matches = log.matching(field, [value])
            kept &= ~matches
            say(f"Excluded {matches.sum():,} row(s) where {field} is {value!r}.")
        if not log.counts[kept].sum():
            raise InputError("--only and --exclude leave no defect" if only or exclude else "there is no defect")
        effect = " or ".join(value for _, value in only)
        name = toolkit.subject(self.file, self.system, self.release)
        return Study(name, f"{effect} defects" if effect else "Defects", log.rows(kept), timeline, self.confidence)

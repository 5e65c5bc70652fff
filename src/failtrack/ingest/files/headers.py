"""Which column of an incident table holds what."""

import re
from collections.abc import Mapping, Sequence

from failtrack.errors import InputError
from failtrack.sections import suggest
from failtrack.times import TIME_UNITS

# Each field's usual headers, the likeliest first, in lower case and without spaces or punctuation.
_USUAL = {
    "start": "start starttime startedat started startat startsat startdatetime starttimestamp downtimestart "
    "outagestart incidentstart impactstart failuretime failedat begin began beginat begintime from downat "
    "occurredat occurred detectedat detected openedat opened opentime triggeredat createdat createdon created "
    "createdtime reportedat reported timestamp datetime time when",
    "date": "startdate date incidentdate failuredate outagedate dateopened opendate createddate datecreated day",
    "end": "end endtime endedat ended endat endsat enddatetime endtimestamp downtimeend outageend incidentend "
    "impactend restoredat restored restoretime recoveredat recovered resolvedat resolvedon resolved "
    "resolvedtime finish finished finishedat stop stoptime until to upat closedat closed closetime",
    "end_date": "enddate dateresolved resolveddate resolutiondate dateclosed closeddate",
    "duration": "duration downtime outageduration downtimeduration downduration down outage timetorestore "
    "timetorepair timetoresolve ttr repairtime length",
    "id": "id incidentid failureid outageid ticketid eventid issuekey incidentnumber incidentno ticketnumber "
    "ticket key number reference ref uuid issueid",
    "severity": "severity sev impact priority level urgency",
    "unit": "unit host hostname hostid node nodeid nodename server servername device deviceid machine "
    "instance site unitid",
    "release": "release version build softwareversion appversion affectsversion affectsversions",
    "component": "component components service servicename module subsystem",
    "operation": "operation endpoint transaction",
    "cause": "cause rootcause reason category",
    "message": "message title summary shortdescription subject description name",
    "count": "count failures failurecount occurrences",
    "system": "system",
}
FIELDS = tuple(_USUAL)
_RANKS = {field: {header: rank for rank, header in enumerate(usual.split())} for field, usual in _USUAL.items()}
_KNOWN = {header: field for field, ranks in _RANKS.items() for header in ranks}
_OTHER_NAMES = {"time": "start", "restored_at": "end", "host": "unit", "title": "message"}
_ZONES = {"utc", "gmt"}


def words(header: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:200]).casefold())


def _plain(header: str) -> str:
    """The header without what only qualifies it: "Duration (in minutes)" is "duration"."""
    if (whole := "".join(words(header))) in _KNOWN:
        return whole
    kept = [word for word in words(re.sub(r"\(.*\)|\[.*\]", "", header[:200])) if word not in _ZONES]
    bare = "".join(word for word in kept if word not in TIME_UNITS and word != "in")
    if _KNOWN.get(bare) == "duration":
        return bare
    return "duration" if kept in (["minutes"], ["seconds"], ["hours"]) else "".join(kept)


def says_utc(header: str) -> bool:
    return bool(_ZONES & set(words(header))) and not re.search(r"(?i)(utc|gmt) ?[-+−]", header)


def time_unit(header: str) -> int | None:
    """The unit that a header names, in microseconds."""
    if "h:mm" in header.lower():
        return TIME_UNITS["h"]
    return next((TIME_UNITS[word] for word in reversed(words(header)) if word in TIME_UNITS), None)


def score(cells: Sequence[str], chosen: Mapping[str, str]) -> int:
    """How many of the cells are headers we know. Without one for the start, the row is no header."""
    named = {tuple(words(header)): _OTHER_NAMES.get(field, field) for field, header in chosen.items()}
    fields = {named.get(tuple(words(cell))) or _KNOWN.get(_plain(cell)) for cell in cells if cell} - {None}
    return len(fields) if fields & {"start", "date"} else 0


def find_column(header: Sequence[str], name: str, flag: str) -> int:
    """The column with this header, whatever its case and punctuation."""
    for same in (lambda cell: cell == name, lambda cell: words(cell) == words(name)):
        if found := [n for n, cell in enumerate(header) if same(cell)]:
            return found[0]
    raise InputError(f"{flag}: there is no column {name!r}; {suggest(name, [cell for cell in header if cell])}")


def match_columns(header: Sequence[str], chosen: Mapping[str, str]) -> dict[str, int]:
    """Each field's column. `chosen` gives headers for some fields, or "" to leave a field out."""
    chosen = {_OTHER_NAMES.get(field, field): name for field, name in chosen.items()}
    for field in chosen.keys() - set(FIELDS):
        raise InputError(f"--column: {field!r} is not a field; {suggest(field, FIELDS)}")
    columns = {field: find_column(header, name, "--column") for field, name in chosen.items() if name}
    free = {n: _plain(cell) for n, cell in enumerate(header) if n not in columns.values()}
    for field, ranks in _RANKS.items():
        found = sorted((ranks[plain], n) for n, plain in free.items() if plain in ranks)
        if found and field not in chosen:
            columns[field] = found[0][1]
    for moment, day in (("start", "date"), ("end", "end_date")):
        # "Start date" is the start itself unless a better column gives it, or its time of day.
        if day in columns and moment not in columns and moment not in chosen:
            columns[moment] = columns.pop(day)
    if "start" not in columns:
        listed = ", ".join(repr(cell) for cell in header[:30] if cell) or "nothing"
        raise InputError(f"no column says when an incident began (found {listed}); add --column start=HEADER")
    return {field: columns[field] for field in FIELDS if field in columns}

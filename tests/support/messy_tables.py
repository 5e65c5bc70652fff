"""Seeded incident tables in the many ways that people and programs write them, with some cells and rows gone wrong."""

import csv
import io
import json
import random
from datetime import datetime, timedelta

FORMATS = [
    *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%dT%H:%M:%S.%f+05:30", "%Y-%m-%d %H:%M:%S", "%Y-%m-%d %H:%M", "%Y-%m-%d"),
    *("%Y-%m-%dT%H:%M:%S.%f7Z", "%Y/%m/%d %H:%M:%S.%f7", "%Y-%m-%d %H:%M:%S,%f", "%Y-%m-%d %H:%M:%S -0800"),
    *("%d.%m.%Y %H:%M", "%d.%m.%y %H:%M:%S", "%d/%m/%Y %H:%M", "%d/%m/%y, %-H:%M", "%d-%m-%Y %H:%M UTC+2"),
    *("%-m/%-d/%Y %-I:%M %p", "%m/%d/%y %I:%M:%S\u202f%p", "%m/%d/%Y %H:%M %p", "%Y-%m-%d %H:%M CET", "%m/%d/%Y %I %p"),
    *("%d/%b/%y %-I:%M %p", "%b %-d, %Y %H:%M:%S.%f", "%a, %d %b %Y %H:%M:%S GMT", "%a %b %d %H:%M:%S CEST %Y"),
    *("%B %-d, %Y at %-I:%M%p", "%H:%M %d %b %Y", "%Y%m%d%H%M%S", "%Y%m%d", "%Y%m%dT%H%M%S"),
    *("seconds", "seconds.", "milliseconds", "nanoseconds", "spreadsheet"),
]
CLOCKS = ["%H:%M", "%H:%M:%S", "%-I:%M %p", "%H:%M+01:00", "%H%M", "%-H.%M"]
DAYS = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%Y-%m-%dT00:00:00", "%d %b %Y"]
DURATIONS = [
    *(
        "{m}",
        "{h}.{s}",
        "{h},{s}",
        "{h},{s:03}",
        "{h}.{s:03}",
        "{h}:{m:02}",
        "{h}:{m:02}:{s:02}",
        "{h}h {m}m",
        "{s}e{h}",
    ),
    *(
        "{h} hrs, {m} mins",
        "PT{h}H{m}M",
        "P{h}DT{s}S",
        "{h} days {m:02}:{s:02}:00",
        "{h}.{s}h",
        "{h} {s:03}",
        "{h}h{m}",
    ),
    *("{h}:{h}:{m:02}:{s:02}", "{h}.{m:02}:{s:02}:00", "0.0000{s}5", "{m}{m}{m} years"),
]
ODD = [
    *(
        "",
        " ",
        "-",
        "N/A",
        "?",
        "Неизвестно",
        "null",
        "Open",
        "ongoing",
        "Total",
        "sum:",
        "soon",
        "0",
        "-5",
        "1.5",
        "1,000",
        "1e99",
        "```",
    ),
    *("24:00", "12:60", "2026-02-30 10:00", "2026-03-01 24:00", "9999-12-31 23:00", "0001-01-01 00:10", "13/13/2026"),
    *('5" disk', 'say "no"', "two\nlines", "a\r\nb", "a\rb", "back\\slash", "tab\there", "a,b;c", "\x01\x7f", "é ü"),
    *(" \ufeffx\u200b ", "\u00a0x\x1f", "x\0", "日本", "x" * 300, "é" * 17_000, "restore", "٢٠٢٦-03-01 10:00"),
]
STARTS = ["2025-03-29", "2025-10-25", "2025-11-01", "2025-01-02", "2025-04-05", "1969-12-30", "2024-02-28"]
ZONES = ["Europe/Berlin", "Europe/Berlin", "America/New_York", "Australia/Lord_Howe", "UTC", "-03:30", None]


def messy_table(seed, rows):
    """A file's name and content, and the `TableOptions` to read it with."""
    rng = random.Random(seed)
    optional = ["id", "host", "severity", "title", "cause", "version", "count", "system", "team", "type", "status"]
    times = rng.choice(
        [["end"], ["end"], ["duration"], ["end", "duration"], [], ["date", "end"], ["date", "end date", "end"]]
    )
    header = ["start", *times, *(name for name in optional if rng.random() < 0.4)]
    rng.shuffle(header)
    spelling = {"start": rng.choice(FORMATS), "duration": rng.sample(DURATIONS, rng.choice([1, 1, 3]))}
    spelling["end"] = rng.choice([spelling["start"]] * 4 + [rng.choice(FORMATS), rng.choice(CLOCKS)])
    if "date" in header:
        spelling |= dict.fromkeys(["start", "end"], rng.choice(CLOCKS)) | dict.fromkeys(
            ["date", "end date"], rng.choice(DAYS)
        )
    first, days, odd = datetime.fromisoformat(rng.choice(STARTS)), rng.choice([2, 2, 400]), rng.choice([0, 0.01, 0.1])
    table = [["Incidents"]] * rng.randrange(2) + [header]
    for _ in range(rows):
        start = first + timedelta(
            seconds=rng.randrange(days * 86_400), microseconds=rng.choice([0, rng.randrange(10**6)])
        )
        end = start + timedelta(seconds=rng.randrange(-300, 20_000))
        cells = [_cell(rng, name, spelling, start, end, odd) for name in header]
        if rng.random() < odd:
            cells = rng.choice(
                [[], header, cells[:-1], [*cells, "more"], [*cells, ""], ["", "Total"], ["```"], table[-1]]
            )
        table.append(cells)
    options = {
        "system": None if "system" in header else rng.choice(["shop", 'a "b"']),
        "timezone": rng.choice(ZONES),
        "date_order": rng.choice([None, None, "dmy", "mdy"]),
        "decimal": rng.choice([None, None, ".", ","]),
        "duration_unit": rng.choice([None, "seconds", "minutes", "hours", "milliseconds"]),
        "blank_end": rng.choice(["open", "no-outage", None, None]),
        "exclude": (("severity", "V1"), ("severity", "-")) * ("severity" in header),
    }
    return *_saved(rng, header, table, odd), options


def _cell(rng, name, spelling, start, end, odd):
    if rng.random() < (odd / 20 if name == "type" else odd):
        return rng.choice(ODD)
    if name in ("end", "id", "cause") and rng.random() < 0.1:
        return ""
    if name == "status":
        return rng.choice(["Closed", "closed", "Done", "Reopened", "Parked", ""])
    if name == "duration":
        return rng.choice(spelling[name]).format(h=rng.randrange(12), m=rng.randrange(70), s=rng.randrange(62))
    if name not in spelling:
        return {"id": str(rng.randrange(500)), "count": str(rng.randrange(4))}.get(name, f"v{rng.randrange(5)}")
    moment = end if name.startswith("end") else start
    seconds = (moment - datetime.fromisoformat("1970-01-01")).total_seconds()
    numbers = {"seconds": int(seconds), "seconds.": f"{seconds:.7f}", "milliseconds": int(seconds * 1e3)}
    numbers |= {"nanoseconds": int(seconds * 1e9), "spreadsheet": seconds / 86_400 + 25_569}
    text = str(numbers.get(spelling[name]) or moment.strftime(spelling[name]))
    if rng.random() < odd:
        at = rng.randrange(len(text))
        text = text[:at] + rng.choice(["", *"0123456789:. apT-"]) + text[at + rng.randrange(2) :]
    return text


def _saved(rng, header, table, odd):
    if rng.random() < 0.1:
        records = [dict(zip(header, cells, strict=False)) for cells in table[2:]]
        for record in records:
            if rng.random() < odd:
                record[rng.choice(header)] = "half \ud83d"
        return "table.jsonl", "\n".join(map(json.dumps, records)).encode()
    file, quoting = io.StringIO(), rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    end = rng.choice(["\n", "\r\n", "\r"])
    csv.writer(file, delimiter=rng.choice(",,;\t|"), lineterminator=end, quoting=quoting).writerows(table)
    text = file.getvalue().removesuffix(rng.choice(["", end])) + rng.choice(["", "", "\x1a"])
    if rng.random() < 0.15:
        at = rng.randrange(len(text))
        text = text[:at] + rng.choice(['"', ' "a" ', "\r", '""']) + text[at:]
    return "table.csv", text.encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"]), errors="replace")

"""Seeded texts of events as programs write them: a few layouts, now and then with an odd value or a damaged byte."""

import json
import random

ODD_TIMES = [
    *(
        f"2026-03-01T01:00:00{tail}"
        for tail in ("", "z", ".5Z", ".123456Z", ".1234565Z", ".Z", "+0200", "+02", "-00:00")
    ),
    *(f"2026-03-01T01:00:00{tail}" for tail in ("+19:59", "-19:59", "+23:59", "+24:00", "+02:60", "Z ", ".999999999Z")),
    *(
        f"{day}T00:00:00Z"
        for day in ("1949-12-31", "1950-01-01", "1900-01-01", "0001-01-01", "2024-02-29", "2999-01-01")
    ),
    *("2026-03-01 01:00:00Z", "2026-03-01t01:00:00Z", "2026-03-01T01:00Z", "2026-03-01", "٢٠٢٦-03-01T01:00:00Z", ""),
]
IMPOSSIBLE_TIMES = ["2026-02-29T00:00:00Z", "2026-13-01T00:00:00Z", "2026-03-01T24:00:00Z", "2026-03-01T23:59:60Z"]
ODD_NUMBERS = [
    *("0", "-0", "-0.0", "0.0", "1.0", "01", "1.", ".5", "+1", "-1", "1e3", "1E+2", "1e-99", "1e99", "1e400", "1e"),
    *("0x10", "NaN", "Infinity", "1000000000", "1000000001", "1e15", "1000000000000001", "999999999999999.99"),
    *("0.1234567890123456789012345", "9007199254740993", "null", "true", "[]", "{}", "1,2", "1}"),
    *("", " 1", "1 ", '"1"', '1,"count":7'),
]
ODD_TEXTS = [
    *(
        "",
        " ",
        "é",
        "日本",
        "😀",
        "a,b",
        "{",
        "}",
        ":",
        "\x7f",
        "\t",
        "\0",
        "\\n",
        '\\"',
        "\\\\",
        "\\",
        "\\u00e9",
        "\\ud800",
    ),
    *('a","id":"b', '"', *(letter * size for letter in "xé" for size in (256, 257, 1024, 1025))),
]
FIELDS = {
    "failure": "release unit count severity component operation cause message restored_at down",
    "restore": "release unit",
    "in_service": "release unit volume operation",
    "retract": "unit",
}
REQUIRED = {"failure": "", "restore": "failure_id", "in_service": "start hours", "retract": "target_id"}


def written_events(seed, count):
    rng = random.Random(seed)
    layouts = [_layout(rng) for _ in range(rng.choice([1, 2, 4]))]
    odd, times = rng.choice([0, 0.002, 0.03]), ODD_TIMES + IMPOSSIBLE_TIMES * (rng.random() < 0.2)
    texts = []
    for _ in range(count):
        keys, fixed, comma, colon, end = rng.choice(layouts)
        members = [f'"{key}"{colon}{fixed.get(key) or _value(rng, key, rng.random() < odd, times)}' for key in keys]
        text = ("{" + comma.join(members) + end).encode()
        if rng.random() < odd * 3:
            at = rng.choice([0, len(text) - 1, len(text), rng.randrange(len(text)), rng.randrange(len(text))])
            text = (
                text[:at]
                + rng.choice([b"", *(bytes([b]) for b in b' "\\,:{}x1\n\r\0\xc3\xa9')])
                + text[at + rng.randrange(2) :]
            )
        texts.append(text)
    return texts


def _layout(rng):
    kind = rng.choice(list(FIELDS))
    optional = [*FIELDS[kind].split(), "extra", "extra_number", "specversion", "hours"]
    keys = ["type", "id", "system", "time", *REQUIRED[kind].split(), *(key for key in optional if rng.random() < 0.4)]
    if rng.random() < 0.5:
        rng.shuffle(keys)
    fixed = {key: "null" for key in FIELDS[kind].split() if rng.random() < 0.1} | {"type": json.dumps(kind)}
    return keys, fixed, rng.choice([",", ", ", " , "]), rng.choice([":", ": "]), rng.choice(["}", "}", " }", "}\n"])


def _value(rng, key, odd, times):
    if key in ("time", "start", "restored_at"):
        day = {"start": 1, "time": 2, "restored_at": 3}[key]
        fraction, zone = rng.choice(["", f".{rng.randrange(10**6)}"]), rng.choice(["Z", "+05:30", "-08:00"])
        usual = f"2026-03-0{day}T{rng.randrange(24):02}:{rng.randrange(60):02}:{rng.randrange(60):02}{fraction}{zone}"
        return f'"{rng.choice(times) if odd else usual}"'
    if key in ("count", "hours", "volume", "extra_number"):
        usual = rng.randrange(1, 99) if key == "count" else rng.choice([rng.random() * 10 ** rng.randrange(-9, 15), 3])
        return rng.choice(ODD_NUMBERS) if odd else str(usual)
    if key == "down":
        return rng.choice(ODD_NUMBERS if odd else ["true", "false"])
    return f'"{rng.choice(ODD_TEXTS) if odd else rng.randrange(30)}"'

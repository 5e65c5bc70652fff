"""Small random changes to a valid file, of the kinds that trouble parsers."""

import re

_TOKEN = re.compile(r"-?\d+(?:\.\d+)?|\w+|\s+|.", re.DOTALL)
_NUMBERS = [
    *["0", "-0", "-1", "1", "2", "0.5", "1e-9", "1e-300", "5e-324", "1e15", "1e300", "1e308", "1e999", "nan", "inf"],
    *["-inf", "1/0", "0/0", "50%", "1,5", "1.000,5", "0x1F", "1_0", "0000", "9999", "1969", "24", "60", "99"],
    *[str(2**31), str(2**63), "٣", "²", "½", "9" * 5000],
]
_TEXTS = [
    *"\"'\\,;|[]{}<>&=:.-+%(*éİß💥 \n\r\t\0\ufeff\u2028",
    *["", '""', "[]", "{}", "&#0;", "null", "true", "\\ud800", "\\u0000", "\x1b[2J", "[/b]", "{0}", "%s", "x" * 3000],
    *["0001-01-01", "9999-12-31T23:59:59-23:59", "2026-02-30", "2026-03-29 02:30", "+99:99", "Z", "UTC+3", "P1Y"],
]


def odd_word(rng):
    """For a flag."""
    word = rng.choice(_NUMBERS if rng.random() < 0.8 else _TEXTS).replace("\0", "")
    return rng.choice(["{}", "{}", "{}", "{}h", "{} per hour", "1 per {} hours", "a={}"]).format(word)


def mutated(rng, text):
    tokens = _TOKEN.findall(text)
    for _ in range(rng.choice([1, 1, 2, 4])):
        tokens = _TOKEN.findall(_once(rng, tokens)) or [""]
    data = "".join(tokens).encode()
    if rng.random() < 0.03:
        at = rng.randrange(len(data) + 1)
        return data[:at] + rng.randbytes(3) + data[at:]
    return data


def _once(rng, tokens):
    kind, at = rng.random(), rng.randrange(len(tokens))
    if kind < 0.4:
        at = rng.choice([n for n, token in enumerate(tokens) if token[-1:].isdigit()] or [at])
        new = rng.choice(_NUMBERS)
    else:
        new = rng.choice(_TEXTS if rng.random() < 0.6 else tokens)
    if kind < 0.08 or 0.4 < kind < 0.48:
        return "".join(new if token == tokens[at] else token for token in tokens)
    if kind < 0.8:
        return "".join([*tokens[:at], new, *tokens[at + (rng.random() < 0.8) :]])
    if kind < 0.85:
        return "".join(tokens[:at])
    lines = "".join(tokens).splitlines(keepends=True) or [""]
    first, last = sorted(rng.randrange(len(lines) + 1) for _ in range(2))
    return "".join([*lines[:first], *lines[first:last] * rng.choice([0, 0, 2]), *lines[last:]])

"""What people and programs write in a cell that has no value.

These marks stand in for dates, durations and numbers. A name or a label is kept as it is written, since a system or
a cause may well be called "unknown"; of an id or a system's name, only the `BLANK_MARKS` mean that there is none.
"""

BLANK_MARKS = frozenset({"", "-", "--", "–", "—", "n/a", "#n/a", "na", "nan", "nat", "null", "none", "\\n"})
"""What programs write for an empty cell, in lower case."""

_SIGNS = "?|??|???|¿?|(?)|---|−|.|..|...|…|/|-/-|--:--|--:--:--"
_PROGRAMS = "<na>|<nil>|<null>|<none>|(null)|(none)|[null]|nil|undefined|(blank)|(empty)|(leer)|(vide)|#n/a n/a"
_SPREADSHEETS = "#na|#nv|#n/d|#n/b|#n/v|#i/t|#saknas!|#puuttuu!|#brak|#n/d!|#hiányzik|#н/д"
_WORDS = {
    "English": "n.a.|n.a|n / a|n\\a|n/k|unk|unk.|unknown|(unknown)|not known|not available|not applicable|not set|"
    "not recorded|no data|missing|tbd|tba|tbc",
    "German": "k.a.|k. a.|k.a|k/a|n.v.|n. v.|n/v|n. a.|unbekannt|keine angabe|nicht bekannt|nicht verfügbar",
    "French": "n.d.|n. d.|n.d|n/d|nd|n.c.|n/c|s.o.|s/o|inconnu|inconnue|non disponible|non renseigné|non renseignée",
    "Spanish": "s/d|s.d.|desconocido|desconocida|sin datos|no disponible",
    "Portuguese": "desconhecido|desconhecida|sem dados|não disponível",
    "Italian": "sconosciuto|sconosciuta|non disponibile|non noto",
    "Dutch": "n.v.t.|n.v.t|nvt|n.b.|onbekend",
    "Nordic": "okänd|okänt|ukendt|ukjent|tuntematon|ei tietoa",
    "Polish": "b.d.|b/d|brak|brak danych|nieznany|nieznana|nieznane",
    "Czech": "neznámý|neznámé|neuvedeno",
    "Russian": "н/д|нет данных|неизвестно",
}

UNKNOWN_MARKS = BLANK_MARKS | {
    mark for marks in (_SIGNS, _PROGRAMS, _SPREADSHEETS, *_WORDS.values()) for mark in marks.split("|")
}
"""Every mark for a value that is not known, in lower case."""


def is_unknown(text: str) -> bool:
    """Whether a cell that should hold a date, a duration or a number says that it has none."""
    return text.strip().lower() in UNKNOWN_MARKS

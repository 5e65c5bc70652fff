"""Names as people type them."""

import unicodedata
from collections import Counter
from collections.abc import Iterable


def plain(name: str) -> str:
    """Names are one if they differ only in letter case, spacing, the form of their letters or a full stop."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("’", "'").split()).removesuffix(".")


def spellings(names: Iterable[str]) -> dict[str, str]:
    """For each name, the commonest way in which it is written."""
    usual: dict[str, str] = {}
    return {name: usual.setdefault(plain(name), name.strip()) for name, _ in Counter(names).most_common()}

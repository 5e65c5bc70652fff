"""Cobertura's XML, which coverage.py, gcovr, Coverlet and others write too."""

import re

from failtrack.errors import InputError
from failtrack.ingest.files.coverage.measurement import Measurement
from failtrack.ingest.files.source import Source
from failtrack.ingest.files.xml_elements import xml_elements

_CONDITIONS = re.compile(r"\((\d{1,4}) ?/ ?(\d{1,4})\)")


def read_cobertura(source: Source) -> Measurement:
    """It says how many of a line's branches were taken but not how often, so each counts as one visit."""
    measured = Measurement(source)
    file = owner = method = ""
    for path, attributes, place in xml_elements(source, with_text="source"):
        tag = path[-1]
        if path[0] != "coverage" or "clover" in attributes:
            raise source.error(f"is XML with the root <{path[0][:40]}>, but not a Cobertura report")
        if tag == "source" and attributes.get("#text"):
            measured.roots = [*measured.roots[:50], attributes["#text"]]
        elif tag == "class":
            file, owner = attributes.get("filename", ""), attributes.get("name", "").rpartition(".")[2]
            owner = "" if file.endswith((f".{owner}", f"_{owner}")) else owner
        elif tag == "method":
            method = ".".join(filter(None, (owner, attributes.get("name"))))
        elif tag == "line":
            try:
                _line(measured, file, method if "method" in path else None, attributes)
            except InputError:
                raise
            except (KeyError, ValueError):
                raise source.error(
                    f"line {place}: a <line> needs a number, hits, and a class with a filename"
                ) from None
    return measured


def _line(measured: Measurement, file: str, method: str | None, attributes: dict[str, str]) -> None:
    line = int(attributes["number"])
    if not file:
        raise ValueError
    if method is not None:
        # Its class lists the line again.
        measured.functions[file, line] = method
        return
    measured.visit(file, line, float(attributes["hits"]))
    if conditions := _CONDITIONS.search(attributes.get("condition-coverage", "")[:100]):
        for branch in range(int(conditions[2])):
            measured.visit(file, line, branch < int(conditions[1]), branch)

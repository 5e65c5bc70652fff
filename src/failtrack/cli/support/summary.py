"""Print an analysis's report as text. Charts and drawings are left to the HTML report."""

import textwrap

from failtrack.cli.support.output import print_line, print_table
from failtrack.reports.document import Document, Facts, ReportTable
from failtrack.reports.words import sentence

_WIDTH = 118


def print_document(document: Document) -> None:
    _paragraph(f"{document.title}: {document.subject}")
    print_line()
    for headline in (document.headline, *document.further):
        _paragraph(headline)
    for warning in document.warnings:
        _paragraph(f"Warning: {sentence(warning)}")
    for section in document.sections:
        blocks = [b for b in section.blocks if isinstance(b, str | Facts) or (isinstance(b, ReportTable) and b.brief)]
        for n, block in enumerate(blocks):
            print_line()
            if n == 0:
                print_line(f"== {section.title}")
            if isinstance(block, Facts):
                _facts(block)
            elif isinstance(block, ReportTable):
                _table(block)
            else:
                _paragraph(block)


def _paragraph(text: str) -> None:
    for line in textwrap.wrap(text, _WIDTH, break_on_hyphens=False):
        print_line(line)


def _facts(facts: Facts) -> None:
    label_width, value_width = (max((len(row[n]) for row in facts.rows), default=0) for n in (0, 1))
    for label, value, note in facts.rows:
        print_line(f"{label:{label_width}}  {value:{value_width}}  {f'({note})' if note else ''}".rstrip())


def _table(table: ReportTable) -> None:
    print_table(table.header, table.rows[: table.brief], table.left)
    if len(table.rows) > table.brief:
        print_line(f"... and {len(table.rows) - table.brief:,} more, with --report or --json")

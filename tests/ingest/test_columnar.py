"""Reading a table by column gives exactly what reading each row does, and leaves few rows to that."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from failtrack.errors import InputError
from failtrack.ingest.files import incident_survey, incident_table
from failtrack.ingest.files.columnar import splitting
from failtrack.ingest.files.columnar.block import gathered
from failtrack.ingest.files.columnar.failures import Failures
from failtrack.ingest.files.incident_rows import RowReader, TableOptions
from failtrack.ingest.files.questions import UnsettledError
from failtrack.ingest.files.source import Source
from tests.support.messy_tables import messy_table


class NothingByColumn:
    def __init__(self, block, reader):
        self.telling_rows = lambda: np.arange(len(block))
        self.failures = Failures.none
        self.spans = lambda: (np.zeros(0), np.zeros(0))


def answered(source, options):
    """The table, read with the first choice of each question that it raises."""
    try:
        return incident_table.IncidentTable(source, options)
    except UnsettledError as error:
        source.notes.append(str(error))
        flags = [flag for question in error.questions for flag in question.choices[0].flags]
        return incident_table.IncidentTable(source, options.answered(flags))


def outcome(path, **options):
    source = Source(path)
    try:
        batches = list(answered(source, TableOptions(**options)).raw_batches())
    except InputError as error:
        return str(error)
    events = [pair for batch in batches for pair in zip(batch.positions, batch.items, strict=True)]
    return events, [letter for batch in batches for letter in batch.refused], source.notes


@pytest.mark.parametrize("seed", range(60))
def test_a_messy_table_reads_as_it_does_row_by_row(seed, tmp_path, monkeypatch):
    name, content, options = messy_table(seed, rows=60)
    (tmp_path / name).write_bytes(content)
    if seed % 2:
        monkeypatch.setattr(splitting, "_CHUNK", 2000)
    by_column = outcome(tmp_path / name, **options)
    monkeypatch.setattr(incident_table, "IncidentColumns", NothingByColumn)
    monkeypatch.setattr(incident_survey, "IncidentColumns", NothingByColumn)
    monkeypatch.setattr(incident_survey, "table_blocks", lambda source, table: gathered(table.rows()))
    assert by_column == outcome(tmp_path / name, **options)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("id,start,end", "{n},{start:%Y-%m-%dT%H:%M:%S.%fZ},{end:%Y-%m-%dT%H:%M:%S+00:00}"),
        ("Start;End;Title", '{start:%d.%m.%Y %H:%M};{end:%d.%m.%Y %H:%M};"Süd; ""{n}""\nagain"'),
        ("Start\tDuration", "{start:%m/%d/%Y %I:%M %p}\t{n}:05:30"),
        ("Created,Downtime", "{start:%d/%b/%y %I:%M %p},1h {n}m"),
        ("Date,Start,End", "{start:%d/%m/%Y},{start:%H:%M},{end:%H:%M}"),
        ("Timestamp,Duration (s),Count", "1772442{n:03}000,{n}.5,2"),
    ],
)
def test_usual_rows_are_not_read_one_by_one(header, row, tmp_path, monkeypatch):
    starts = [datetime.fromisoformat("2026-03-27 00:10") + timedelta(hours=5 * n) for n in range(11, 300)]
    rows = [row.format(n=n, start=start, end=start + timedelta(hours=3)) for n, start in enumerate(starts)]
    (tmp_path / "t.csv").write_text("\r\n".join([header, *rows]), "utf-8")
    monkeypatch.delattr(RowReader, "read")
    monkeypatch.delattr(splitting, "gathered")
    events, refused, _ = outcome(tmp_path / "t.csv", system="s", timezone="Europe/Berlin")
    assert (len(events), refused) == (len(rows), [])


def test_made_ids_never_change(tmp_path):
    row = '2026-03-02 09:15,2026-03-02 10:45,Zürich,2,"say ""no"""\n'
    (tmp_path / "t.csv").write_text("start,end,host,count,title\n" + row * 2, "utf-8")
    events, _, _ = outcome(tmp_path / "t.csv", system="s", timezone="Europe/Berlin")
    assert [text.rpartition(b'"id":')[2] for _, text in events] == [
        b'"row-21d2e719acf79fcf24c531cb"}',
        b'"row-21d2e719acf79fcf24c531cb-2"}',
    ]


def test_limits_hold_far_below_the_header(tmp_path):
    rows = "start,title\n" + "2026-03-02T09:15:00Z,a\n" * 100
    (tmp_path / "long.csv").write_text(rows + "2026-03-02T09:15:00Z," + "a" * (1 << 20) + "\n")
    assert "line 102 is over 1 MiB long" in outcome(tmp_path / "long.csv", system="s")
    (tmp_path / "empty.csv").write_text(rows + "\n" * 1_100_001)
    assert "empty lines follow line 101" in outcome(tmp_path / "empty.csv", system="s")

"""Tables as people save them give the clean table's events, or a message that names the flag to add."""

import csv
import gzip
import io
import json
from datetime import datetime, time, timedelta

import openpyxl
import pytest

from failtrack.errors import InputError
from failtrack.ingest.files.incident_rows import TableOptions
from failtrack.ingest.files.incident_table import IncidentTable
from failtrack.ingest.files.source import Source

CLEAN = "id,start,end,host\nA,2026-03-02T09:15:00Z,2026-03-02T10:45:00Z,Zürich\n"
START, END = "2026-03-02T09:15:00Z", "2026-03-02T10:45:00Z"
EVENT = {"type": "failure", "system": "s", "id": "A", "time": START, "restored_at": END, "unit": "Zürich"}


@pytest.fixture
def read(tmp_path):
    def read(content, name="t.csv", encoding=None, **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        source = Source(tmp_path / name, encoding)
        raw_batches = list(IncidentTable(source, TableOptions(**{"system": "s"} | options)).raw_batches())
        read.notes, read.refused = " ".join(source.notes), [letter for p in raw_batches for letter in p.refused]
        return [json.loads(item) for raw_batch in raw_batches for item in raw_batch.items]

    return read


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace(",", ";").replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "declared": "sep=|\n" + CLEAN.replace(",", "|"),
    "title": "Incidents, all teams\nExported on,Monday\n\n" + CLEAN + ",,,\n\nTotal,,,\n",
    "headers": CLEAN.replace("id,start,end,host", " Incident ID ,STARTED_AT,resolvedAt,Host Name"),
    "repeated header": CLEAN + "id,start,end,host\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "duration": f"id,start,Duration (min),host\nA,{START},90,Zürich\n",
    "decimal comma": f"id;start;downtime hours;host\nA;{START};1,5;Zürich\n",
    "clock": f"id,start,duration,host\nA,{START},01:30:00,Zürich\n",
    "words": f"id,start,duration,host\nA,{START},1h 30m,Zürich\n",
    "iso duration": f"id,start,duration,host\nA,{START},PT1H30M,Zürich\n",
    "split": "id,Date,Start time (UTC),End time (UTC),host\nA,2026-03-02,9:15,10:45,Zürich\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_saved_another_way_gives_the_same_event(read, form):
    assert read(SAVED[form]) == [EVENT]
    assert read.refused == []


@pytest.mark.parametrize("wrap", [json.dumps, lambda rows: json.dumps({"page": {"tags": [1]}, "incidents": rows})])
def test_json_tables(read, wrap):
    assert read(wrap(list(csv.DictReader(io.StringIO(CLEAN)))), "t.json") == [EVENT]


def test_json_lines_with_nested_fields(read):
    row = json.dumps({"id": "A", "start": START, "end": END, "where": {"city": "Zürich"}})
    assert read(row + "\n", "t.jsonl", columns={"unit": "where.city"}) == [EVENT]


@pytest.mark.parametrize(("header", "cell"), [("End", time(11, 45)), ("Duration", timedelta(minutes=90))])
def test_a_workbook_with_a_title_and_native_cells(read, header, cell):
    rows = [
        ["Outages"],
        [],
        ["ID", "Start", header, "Host"],
        ["A", datetime.fromisoformat("2026-03-02 10:15"), cell, "Zürich"],
    ]
    assert read(workbook(Notes=[["hello"]], Data=rows), "t.xlsx", timezone="europe/berlin") == [EVENT]


def test_two_sheets_with_tables_need_a_choice(read):
    book = workbook(March=[["start"], [START]], April=[["start"], [END]])
    with pytest.raises(InputError, match="'March', 'April'; choose with --sheet"):
        read(book, "t.xlsx")
    assert read(book, "t.xlsx", sheet="april")[0]["time"] == END


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("2026-03-02 09:15:00 UTC", {}),
        ("2026/3/2 11:15 UTC+2", {}),
        ("Mon, 02 Mar 2026 04:15:00 -0500", {}),
        ("Mon Mar 02 09:15:00 UTC 2026", {}),
        ("Mon Mar 02 2026 10:15:00 GMT+0100 (Central European Standard Time)", {}),
        ("1772442900", {}),
        ("1772442900000", {}),
        ("March 2, 2026 9:15 AM", {"timezone": "UTC"}),
        ("02/Mar/26 9:15 AM", {"timezone": "UTC"}),
        ("02.03.2026 10:15", {"timezone": "Europe/Berlin"}),
        ("2026-03-02 10:15 CET", {"timezone": "Europe/Berlin"}),
        ("3/2/26 2:45 PM", {"timezone": "+05:30", "date_order": "mdy"}),
        ("46083.385416667", {"timezone": "UTC"}),
    ],
)
def test_date_spellings(read, text, options):
    assert [event["time"] for event in read(f'start\n"{text}"\n', **options)] == [START]


def test_one_late_row_settles_the_order_of_day_and_month(read):
    assert read("start\n02/03/2026 09:15\n25/03/2026 09:15\n", timezone="UTC")[0]["time"] == START


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("start\n2026-03-02 09:15\n", {}, "t.csv: line 2: '2026-03-02 09:15' has no time zone; add --timezone"),
        ("start\n2026-03-02 09:15 IST\n", {}, "only as IST.*--timezone"),
        ("start\n02/03/2026 09:15Z\n", {}, "line 2.*ambiguous.*--date-order dmy or mdy"),
        ("start\n25/03/2026\n03/25/2026\n", {"timezone": "UTC"}, "line 3.*another order"),
        (f"start,duration\n{START},90\n", {}, "has no unit; add --duration-unit"),
        (f'start,minutes\n{START},"1,234"\n', {}, "--decimal"),
        ("went dark,host\n2026-03-02,a\n", {}, "no header says when.*--column start=HEADER"),
        ("note,host\nsoon,a\n", {}, "'note', 'host'.*--column start=HEADER"),
        (CLEAN, {"columns": {"unit": "hots"}}, "did you mean 'host'"),
        (CLEAN, {"columns": {"severty": "host"}}, "did you mean 'severity'"),
        (CLEAN, {"exclude": (("impact", "x"),)}, "--exclude: there is no column 'impact'"),
        (CLEAN, {"timezone": "Europe/Berln"}, "did you mean 'Europe/Berlin'"),
        (CLEAN, {"system": None}, "needs --system"),
        (CLEAN + f'B,{START},,"open\nC,{START},,x\n', {}, "line 3 opens a quotation mark"),
        (f"type,time\nin_service,{START}\n", {}, "import events as JSON lines"),
        (CLEAN.replace("Zürich", "Москва").encode("cp1251"), {}, "line 2 is not UTF-8.*--encoding"),
        (b"PK\x03\x04 broken", {}, "not a readable xlsx"),
        ("", {}, "is empty"),
    ],
)
def test_what_cannot_be_read_safely_names_the_cause_and_the_flag(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_a_bad_row_is_refused_alone_by_line_and_column(read):
    rows = f"B,soon,,a\nC,{END},{START},a\nD,{START},{END},a,b\nE,March 2026,,a\n"
    assert read(CLEAN + rows) == [EVENT]
    assert [(d.position, d.field) for d in read.refused] == [(3, "start"), (4, "end"), (5, ""), (6, "start")]


def test_clock_changes_in_local_times(read):
    rows = "2025-10-26 02:40,2025-10-26 02:10\n2026-03-29 01:30,2026-03-29 03:30\n2026-03-29 02:30,\n"
    events = read("start,end\n" + rows, timezone="Europe/Berlin")
    assert [(e["time"][11:16], e["restored_at"][11:16]) for e in events] == [("00:40", "01:10"), ("00:30", "01:30")]
    assert "occurs twice" in read.notes
    assert "does not exist" in read.refused[0].reason


def test_ids_come_from_content_and_rows_that_are_alike_each_count(read, monkeypatch):
    monkeypatch.setattr("failtrack.ingest.files.incident_survey._BLOCK_ROWS", 2)
    first = read(f"start,end\n{START},\n{END},\n{START},\n")
    assert "3 row(s) have no end" in read.notes
    later = read(f"End;Start\n;{END}\n{END};{START}\n{END};{START}\n")
    assert len({event["id"] for event in first}) == 3
    assert {event["id"] for event in first} == {event["id"] for event in later}


def test_notes_say_what_was_used_excluded_and_replaced(read):
    rows = f"id,start,impact,team\n1,{START},minor,a\n1,{END},minor,a\n2,{END}, Maintenance,a\n"
    assert len(read(rows, exclude=(("Impact", "maintenance"),))) == 2
    for note in ("severity = 'impact'. Not used: 'team'", "Excluded 1 row(s)", "1 row(s) repeat an earlier row's id"):
        assert note in read.notes

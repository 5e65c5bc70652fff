import pytest

from failtrack.errors import InputError
from failtrack.ingest.files.columns import ReadOptions
from failtrack.ingest.files.failure_file import read_failure_file
from failtrack.ingest.files.source import Source


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", **options):
        (tmp_path / "f.csv").write_bytes(text.encode(encoding))
        return read_failure_file(Source(tmp_path / "f.csv"), ReadOptions(**options))

    return run


@pytest.mark.parametrize(
    "text",
    [
        "FN,IF,FT\n1,3,3\n2,30.5,33.5\n3,0,33.5\n4,10,43.5\n",
        "FC,FT,notes\n1,3,a\n2,33.5,b\n3,33.5,\n4,43.5,\n",
        "Report\n\nif;Fn\n3;1\n30,5;2\n\n0;3\n10;4\n",
        "time,fault,indicator\n3,0,1\n30.5,0,1\n0,0,1\n10,0,1\n",
        "Time between failures (CPU hours)\n3\n30.5\n0\n10\n",
        "Failure time\n43.5\n33.5\n33.5\n3\n",
        "time\n3\n33.5\n33.5\n43.5\n",
        "3\n30.5\n0\n10\n",
        "Hours\r\n  1  3  1\r\n  2\t30.5\t1\r\n  3 0 2\r\n  4, 10, 1\x1a",
        "Hours,,\n1,3,1\n2,30.5,1\n3,0,2\n4,10,1\n",
        "Hours\n1 3 1\n2 30,5 1\n3 0 2\n4 10 1\n",
    ],
)
def test_times(read, text):
    record = read(text, "utf-16").record()
    assert (record.kind, record.times.tolist(), record.end) == ("times", [3, 33.5, 33.5, 43.5], 43.5)


@pytest.mark.parametrize(
    "text",
    [
        "T,FC,CFC\n2,5,5\n4,0,5\n7,3,8\n",
        "CFC,T,E,F\n5,2,0.1,3\n5,4,0.2,2\n8,7,0,1\n",
        "time,fault\n2,5\n2,0\n3,3\n",
        "Week,Defects\n2,5\n4,0\n7,3\nTotal,8\n",
        "Days\n1 4 2 1\n1 1 2 3\n2 0 2 0\n3 3 3 1\n",
    ],
)
def test_counts(read, text):
    record = read(text).record()
    assert (record.kind, record.times.tolist(), record.counts.tolist()) == ("counts", [2, 4, 7], [5, 0, 3])


@pytest.mark.parametrize(
    "text", ["time,fault,indicator\n1,0,1\n2,0,1\n6,0,0\n", "IF\n1\n2\n-6\n", "FT,FC\n1,1\n3,1\n9,0\n"]
)
def test_a_failure_free_tail(read, text):
    record = read(text).record()
    assert (record.times.tolist(), record.end) == ([1, 3], 9)


def test_units_severities_and_dates(read):
    log = read("Days\n1 4 2 1\n1 1 2 3\n2 0 2 0\n3 3 3 1\n")
    assert (log.unit, log.record(severity={"1"}).counts.tolist()) == ("days", [4, 0, 3])
    weekly = read("Date,Failures\n25.01.2026,5\n01.02.2026,2\n08.02.2026,1\n")
    assert (weekly.unit, weekly.times) == ("days", [7, 14, 21])
    assert read("1 5\n2 3\n", columns={"time": "1", "count": "2"}).counts == [5, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("FN,IF\n1,3\n2,x\n", "line 3, column 'IF': 'x' is not a number"),
        ("FN,IF\n1,3\n2,\n3,4\n", "line 3, column 'IF': '' is empty"),
        ("IF\n3\n-1\n4\n", "line 3, column 'IF': '-1' is negative"),
        ("IF,FT\n3,3\n4,17\n", "line 3, column 'FT': '17' is not the sum of the gaps"),
        ("T,FC,CFC\n1,5,5\n2,3,9\n", "line 3, column 'CFC': '9' is not the sum of the counts"),
        ("T,CFC\n1,5\n2,3\n", "is below the row before"),
        ("FN;IF\n1;1,234\n2;5\n", "could be a decimal or a thousand"),
        ("1 5\n2 3\n", "say what they are"),
        ("1 30 30\n2 5 35\n", "not in CASRE's layout"),
        ("Hours\n1 3 1\n2 4\n", "line 3 has 2 values"),
        ("a,b\nc,d\n", "has no filled column for 'time'"),
        ("FT\n", "no rows"),
        ("FT\n0\n0\n", "covers no time"),
    ],
)
def test_errors_name_the_place_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)

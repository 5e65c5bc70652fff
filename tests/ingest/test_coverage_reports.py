"""Reports in the shapes that tools other than coverage.py write."""

import pytest

from failtrack.analytics.coverage import code_risk
from failtrack.errors import InputError
from failtrack.ingest.files.columns import ReadOptions
from failtrack.ingest.files.coverage.formats import read_measurement
from failtrack.ingest.files.coverage.source_text import source_lines
from failtrack.ingest.files.source import Source

COBERTURA = """<coverage><sources><source>/build/src</source></sources><packages><package><classes>
<class name="app.Cart" filename="app/Cart.java"><methods><method name="add"><lines>
<line number="3" hits="4" branch="true" condition-coverage="50% (1/2)"/><line number="4" hits="0"/>
</lines></method></methods><lines><line number="3" hits="4" branch="true" condition-coverage="50% (1/2)">
<conditions><condition number="0" coverage="50%"/></conditions></line><line number="4" hits="0"/></lines></class>
<class name="app.Cart$1" filename="app/Cart.java"><lines><line number="9" hits="1"/></lines></class>
</classes></package></packages></coverage>"""
LCOV = "TN:\nSF:app/Cart.java\n{}\nDA:3,3,hash\nDA:4,0\nDA:9,1\nBRDA:3,0,0,1\nBRDA:3,0,a, b,-\nend_of_record\n"
LCOV += "TN:again\nSF:app/Cart.java\nDA:3,1\nend_of_record\n"
TABLE = "file;line;function;hits;branches;covered branches\n"
TABLE += "app/Cart.java;3;Cart.add;4;2;1\napp/Cart.java;4;Cart.add;0;;\napp/Cart.java;9;;1;;\n"


def read(tmp_path, text):
    (tmp_path / "report").write_text(text)
    return read_measurement(Source(tmp_path / "report"), ReadOptions())


@pytest.mark.parametrize(
    "text",
    [
        COBERTURA,
        LCOV.format("FN:2,5,Cart.add"),
        LCOV.format("FNL:0,2,5\nFNA:0,4,Cart.add").replace("\n", "\r\n"),
        TABLE,
    ],
    ids=["cobertura", "lcov", "lcov-2.2", "table"],
)
def test_each_format_gives_the_same_risk(tmp_path, text):
    measured = read(tmp_path, text)
    result = code_risk(measured.attributes(), measured.functions, decay=0.5)
    assert [(own.line, own.function, own.static_risk, own.remaining_risk) for own in result.lines] == [
        (3, "Cart.add", 3, 1 / 16 + 1 / 2 + 1),
        (4, "Cart.add", 1, 1),
        (9, None, 1, 0.5),
    ]


def test_a_function_without_an_end_runs_to_the_next(tmp_path):
    assert list(read(tmp_path, LCOV.format("FN:8,b\nFN:2,a")).functions.values()) == ["a", "a", "b"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SF:a.c\nDA:x,1\n", "line 2: 'DA:x,1' is not a DA entry"),
        ("SF:a.c\nDA:99999999999,1\n", "line 2"),
        ("SF:a.c\nDA:1,1\n", "cut short"),
        ('<report name="jacoco"/>', "root <report>, but not a Cobertura report"),
        (COBERTURA.replace('hits="1"', 'hits="nan"'), "line 6: a <line> needs"),
        ('{"meta": {}, "files": {"a.py": {"executed_lines": ["x"]}}}', "'a.py' lacks the lists"),
        ('{"meta": {}, "files": {"a.py": {"summary": ' + "[" * 100_000, "nested more than 64"),
        ('{"meta": {}, "files": {"a.py": {"executed_lines": [1', "cannot read the JSON at 'a.py'"),
        ("SQLite format 3\0" + "x" * 200, "not a coverage.py data file"),
        ("line,blocks,blocks_covered\n1,1,2\n", "line 2, column 'blocks_covered'"),
    ],
    ids=range(10),
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_source_is_found_under_the_roots_and_nowhere_else(tmp_path):
    root = tmp_path / "project"
    (root / "src").mkdir(parents=True)
    (root / "src" / "a.c").write_bytes(b"caf\xe9\r\n\x0ctwo\r\n")
    for secret in (tmp_path / "secret", root / ".env"):
        secret.write_text("key")
    (root / "link").symlink_to(tmp_path / "secret")
    for name, prefixes in (("/ci/work/src/a.c", []), ("C:\\ci\\src\\a.c", []), ("a.c", ["/ci/src"])):
        assert source_lines(name, 2, [root], prefixes) == ["café", "\x0ctwo"]
    assert source_lines("src/a.c", 3, [root]) is None
    for name in ("../secret", str(tmp_path / "secret"), "link", ".env", "a\0"):
        assert source_lines(name, 1, [root], [str(tmp_path)]) is None

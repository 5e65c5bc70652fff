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
        ("<html/>", "root <html>, but not a Cobertura report"),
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


JACOCO = """<!DOCTYPE report PUBLIC "-//JACOCO//DTD Report 1.1//EN" "report.dtd"><report name="r"><group name="g">
<package name="app"><class name="app/Cart" sourcefilename="Cart.java"><method name="add" line="3"/>
<method name="lambda$add$0" line="4"/><method name="size" line="9"/><method name="abstract"/></class>
<sourcefile name="Cart.java">
<line nr="3" mi="2" ci="1" mb="1" cb="1"/><line nr="4" mi="2" ci="0" mb="0" cb="0"/><line nr="9" ci="5"/>
</sourcefile></package></group></report>"""
CLOVER = """<coverage generated="1"><project><package name="app"><file name="Cart.java" path="app/Cart.java">
<line num="2" count="4" type="method" signature="Cart.add(int) : void"/>{}<line num="4" count="0" type="stmt"/>
<line num="8" count="1" type="method" name="Cart.size"/><line num="9" count="1" type="stmt"/></file></package></project>
<testproject><file name="CartTest.java"><line num="1" count="1" type="stmt"/></file></testproject></coverage>"""
OPENCOVER = r"""<CoverageSession><Modules><Module><Files><File uid="7" fullPath="app\Cart.java"/></Files>
<Classes><Class>
<Methods><Method><Name>System.Void App.Cart::add(System.Int32)</Name><FileRef uid="7"/><SequencePoints>
<SequencePoint vc="4" sl="3"/><SequencePoint vc="2" sl="3"/><SequencePoint vc="0" sl="4"/>
<SequencePoint vc="0" sl="16707566"/></SequencePoints>
<BranchPoints><BranchPoint vc="4" sl="3" offset="1" path="0"/><BranchPoint vc="0" sl="3" offset="1" path="1"/>
</BranchPoints><MethodPoint vc="4" sl="3"/></Method><Method><Name>System.Int32 App.Cart::size()</Name><SequencePoints>
<SequencePoint vc="1" sl="9" fileid="7"/></SequencePoints></Method></Methods></Class></Classes></Module></Modules>
</CoverageSession>"""
GO = "mode: count\nm/a.go:3.5,6.2 2 0\nm/gen/b_pb.go:1.1,1.9 1 0\nm/a.go:6.3,6.9 1 0\nm/a.go:8.1,8.1 0 0\n"
GO += "mode: count\nm/a.go:3.5,6.2 2 2\n"


@pytest.mark.parametrize(
    "text",
    [
        JACOCO,
        CLOVER.format('<line num="3" count="4" type="cond" truecount="1" falsecount="1"/>'),
        CLOVER.format('<line num="3" count="4" type="stmt"/><line num="3" type="cond" truecount="4" falsecount="0"/>'),
        OPENCOVER,
    ],
    ids=["jacoco", "istanbul", "openclover", "opencover"],
)
def test_the_reports_of_other_languages(tmp_path, text):
    measured = read(tmp_path, text)
    risk = code_risk(measured.attributes(), measured.functions)
    assert (risk.attributes, risk.covered) == ({"lines": 3, "decisions": 2}, {"lines": 2, "decisions": 1})
    assert [(own.file, own.function, own.remaining_risk) for own in risk.functions] == [
        ("app/Cart.java", "Cart.add", 2),
        ("app/Cart.java", "Cart.size", 0),
    ]
    with pytest.raises(InputError, match=r"line \d+: a <"):
        read(tmp_path, text.replace('"9"', '"-9"'))


def test_go_profiles_add_up_and_paths_can_be_left_out(tmp_path):
    measured = read(tmp_path, GO)
    risk = code_risk(measured.attributes())
    assert (risk.attributes, risk.covered, risk.total.lines) == ({"blocks": 3}, {"blocks": 1}, 5)
    for pattern in ("gen", "m/gen/", "*_pb.go", "**/gen/*"):
        assert [own.file for own in code_risk(measured.attributes([pattern])).files] == ["m/a.go"]
    with pytest.raises(InputError, match="--exclude 'ge' matches none of its paths, such as 'm/a"):
        measured.attributes(["ge"])
    with pytest.raises(InputError, match=r"line 8: 'm/a.go:9' is not a block"):
        read(tmp_path, f"{GO}m/a.go:9")


def test_a_weight_moves_the_expected_defects_and_not_the_risk(cli, tmp_path):
    """Three lines and two decisions of weight 3 are 9 in all, of which a line and a decision, 4, remain."""
    (tmp_path / "jacoco.xml").write_text(JACOCO)
    total = cli("coverage", "risk", "jacoco.xml", "--kloc", "18", "--weight", "Decisions=3", "--json")["total"]
    assert (total["remaining_risk"], total["expected_defects"], total["remaining_defects"]) == pytest.approx((2, 9, 4))
    assert "one of lines, blocks" in cli("coverage", "risk", "jacoco.xml", "--weight", "loops=3", code=2).stderr

"""Dates in European languages, read row by row and by column."""

from datetime import UTC
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest

from failtrack.errors import InputError
from failtrack.ingest.files.columnar.dates import DateColumn
from failtrack.ingest.files.dates import DateReader
from failtrack.ingest.files.failure_file import read_failure_file
from failtrack.ingest.files.source import Source
from failtrack.times import to_micros


def read(*texts, zone=UTC):
    """The local times, to the minute. Only the rows that the column calls telling are surveyed."""
    reader, column = DateReader(None), DateColumn(pa.array(texts))
    for row in sorted(column.telling_rows()):
        reader.survey(texts[row], f"line {row + 2}", zone)
    reader.settle()
    moments = [reader.read(text, zone) for text in texts]
    micros, sure = column.read(reader.orders, zone)
    assert micros[sure].tolist() == [to_micros(moment) for moment, known in zip(moments, sure, strict=True) if known]
    return [f"{moment.astimezone(zone):%Y-%m-%d %H:%M}" for moment in moments]


SPELLINGS = {
    "2026-02-17 00:00": ["17/févr./26", "17/FEVR/26", "17-fév-2026", "17 fe\u0301vrier 2026", "17 lutego 2026 r."],
    "2026-02-17 00:05": ["17/févr./26 12:05 AM", "17/Feb/26 12:05 vorm.", "17 feb 2026 12:05 fm", "17 úno 26 0:05"],
    "2026-03-03 15:05": [
        "3. März 2026 15:05",
        "Dienstag, den 3. Maerz 2026 um 15.05 Uhr",
        "03/Mrz/26 3:05 nachm.",
        "Di 3. Mär 15:05:00 UTC 2026",
        "martes, 3 de marzo de 2026 a las 3:05\u202fp.\u00a0m.",
        "mar., 3 mar. 2026 15:05",
        "mar 3 mars 2026 à 15 h 05",
        "terça-feira, 3 de março de 2026 às 15h05",
        "martedì 3 marzo 2026 alle ore 15:05",
        "di 3 mrt. 2026 om 15:05 uur",
        "tirsdag den 3. marts 2026 kl. 15.05.00",
        "3. maaliskuuta 2026 klo 15.05",
        "3. března 2026 v 17:05 +02:00",
        "2026. március 3., kedd 15:05",
        "2026. márc. 3. du. 3:05",
        "3 Mart 2026 Salı 15:05",
        "3 Μαρτίου 2026, 3:05 μ.μ.",
        "вт, 3 марта 2026 г. в 15:05",
        "März 3, 2026 15:05",
        "15:05, 3 marca 2026",
        "3 Mar 2026 10:05 -05:00",
        "03.03.2026 16:05:00 +01:00",
        "Tue Mar 3 16:05:00 2026 +0100",
        "Tue Mar 03 16:05:00 +0100 2026",
        "03.03.2026 um 15:05 Uhr",
    ],
    "2026-08-01 00:00": ["1er août 2026", "1º agosto 2026", "1° ago 2026", "1 d’agost de 2026", "01.08.2026 г."],
    "2026-03-02 10:00": ["Mon 3/2/2026 10:00", "lun. 02/03/2026 10:00", "Mon 2026-03-02 10:00:00 UTC"],
}


@pytest.mark.parametrize("moment", SPELLINGS)
def test_spellings(moment):
    assert {text: read(text) for text in SPELLINGS[moment]} == {text: [moment] for text in SPELLINGS[moment]}


@pytest.mark.parametrize(
    "names",
    [
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "Jän Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez",
        "ene feb mar abr may jun jul ago sept oct nov dic",
        "gen feb mar apr mag giu lug ago set ott nov dic",
        "jan fev mar abr mai jun jul ago set out nov dez",
        "sty lut mar kwi maj cze lip sie wrz paź lis gru",
        "leden únor březen duben květen červen červenec srpen září říjen listopad prosinec",
        "sij velj ožu tra svi lip srp kol ruj lis stu pro",
        "tammi helmi maalis huhti touko kesä heinä elo syys loka marras joulu",
        "янв. февр. мар. апр. мая июн. июл. авг. сент. окт. нояб. дек.",
    ],
)
def test_a_year_of_names(names):
    texts = [f"9/{name}/26 1:30 PM" for name in names.split()]
    assert read(*texts) == [f"2026-{month:02}-09 13:30" for month in range(1, 13)]


def test_a_name_of_two_months_is_settled_by_the_rest_or_refused():
    assert read("3 lis 2026", "3 paź 2026")[0] == "2026-11-03 00:00"
    assert read("3 lis 2026", "3 stu 2026")[0] == "2026-10-03 00:00"
    assert read("subota, 3. listopada 2026.") == ["2026-10-03 00:00"]
    assert read("3 lis 2026", zone=ZoneInfo("Europe/Warsaw")) == ["2026-11-03 00:00"]
    assert read("3 jui 2026", "3 juil 2026")[0] == "2026-06-03 00:00"
    for others in ([], ["3 lip 2026"], ["3 paź 2026", "3 stu 2026"]):
        with pytest.raises(InputError, match=r"line 2: '3 lis 2026' is ambiguous.*October in Croatian, November in"):
            read("3 lis 2026", *others)
    with pytest.raises(InputError, match="June or July in French"):
        read("3 jui 2026")


def test_a_german_name_of_a_zone():
    assert read("3. Mai 2026 10:00 Uhr MESZ", zone=ZoneInfo("Europe/Berlin")) == ["2026-05-03 10:00"]


@pytest.mark.parametrize(
    "text",
    [
        "mars 2026",
        "3 mars 10:00",
        "30 févr. 2026",
        "3 mars 2026 25:00",
        "vers 3 mars 2026",
        "3 4 mars 2026",
        "3 mai 202",
    ],
)
def test_nothing_is_made_up(text):
    with pytest.raises(ValueError, match="is not a date"):
        read(text)


@pytest.mark.parametrize("text", ["17/févr./26 3:05 PM", "3 de mayo de 2026 a las 3:05 p. m.", "3. Mai 2026 15:05 Uhr"])
def test_usual_spellings_are_read_by_column(text):
    column = DateColumn(pa.array([text.replace(":05", f":{minute:02}") for minute in range(60)]))
    assert column.read({"dmy"}, UTC)[1].all()
    assert len(column._templates) < 10


@pytest.mark.parametrize("spell", ["{:02}/févr./26".format, "{} февраля 2026".format, lambda day: str(46053 + day)])
def test_the_toolkit_reads_them_too(tmp_path, spell):
    (tmp_path / "log.csv").write_text("\n".join(["date", *map(spell, (1, 2, 4, 11))]), "utf-8")
    log = read_failure_file(Source(tmp_path / "log.csv"))
    assert (log.times, log.unit) == ([0, 1, 3, 10], "days")


def test_marks_for_unknown_in_the_toolkit(cli, tmp_path):
    (tmp_path / "t.csv").write_text(
        "id,title,detected\n?,a,2026-03-01\n?,b,2026-03-02\nn/a,c,2026-03-03\nn/a,d,2026-03-04"
    )
    assert "later row's id" not in cli("defects", "t.csv").stderr
    (tmp_path / "gaps.csv").write_text("gap\n3\n?\n5\n")
    assert "line 3, column 'gap': '?' is a mark for unknown" in cli("analyze", "gaps.csv", code=2).stderr


def test_a_row_of_marks_is_not_a_test_run(cli, tmp_path):
    (tmp_path / "model.csv").write_text("from,stimulus,to,probability\nin,open,a,1\na,leave,out,1\n")
    for name, extra in (("plain.csv", ""), ("dashes.csv", "-,,?\n")):
        (tmp_path / name).write_text(f"sequence,stimulus,result\n{extra}1,open,pass\n1,leave,pass\n")
    plain, dashes = (cli("markov", "assess", "model.csv", name, "--json") for name in ("plain.csv", "dashes.csv"))
    assert dashes == plain

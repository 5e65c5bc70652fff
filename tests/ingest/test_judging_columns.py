"""Whatever a tool calls its columns, the figures are right, or the questions lead to the right ones."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from failtrack.errors import InputError
from failtrack.ingest.files.incident_rows import TableOptions
from failtrack.ingest.files.incident_table import IncidentTable
from failtrack.ingest.files.questions import UnsettledError
from failtrack.ingest.files.source import Source
from tests.support.exports import FLEET, FLEET_OPEN, NO_OUTAGES, ONE, ONE_OPEN, log, periods, records, table, totals

DE, US, FR, SQL = "%d.%m.%Y %H:%M", "%m/%d/%Y %H:%M", "%d/%m/%Y %H:%M", "%Y-%m-%d %H:%M:%S"
MONITOR = (3, 3, 9)


def spelt(template, form):
    for name in ("s", "e", "soon", "late"):
        template = template.replace(f"{{{name}}}", f"{{{name}:{form}}}")
    return template


READ_AT_ONCE = {
    # The end, under another name.
    "impact dates": (records("id,createdAt,updatedAt,impactStartDate,impactEndDate", "a{n},{s},{late},{s},{e}"), ONE),
    "status change": (
        records(
            "id,created_at,status,last_status_change_at,service.summary",
            "P{n},{s},<resolved|acknowledged>,<{e}|{soon}>,{word}",
        ),
        ONE_OPEN,
    ),
    "tracker's API": (
        records(
            "key,fields.created,fields.updated,fields.resolutiondate,fields.status.name",
            "O-{n},{s},{late},<{e}|>,<Done|In Progress>",
        ),
        ONE_OPEN,
    ),
    "status page": (
        table(
            "incident_id,start_timestamp,monitoring_timestamp,resolved_timestamp,close_timestamp",
            "i{n},{s},{soon},{e},{late}",
        ),
        ONE,
    ),
    "seconds to resolve": (table("id,created_on,seconds_to_first_ack,seconds_to_resolve", "P{n},{s},{min},{sec}"), ONE),
    "declared": (table("Reference,Declared at,Accepted at,Fixed at,Incident Lead", "I-{n},{s},{soon},{e},{word}"), ONE),
    "service desk": (
        table(
            "number,opened_at,sys_updated_on,resolved_at,closed_at,state,assignment_group,business_duration",
            spelt("INC{n},{s},{late},<{e}|>,<{late}|>,<7 - Closed|2 - In Progress>,{word},{min}", SQL),
        ),
        ONE_OPEN,
    ),
    "problems": (
        table(
            "Severity,Time,Recovery time,Status,Host,Problem,Duration",
            spelt("High,{s},<{e:%H:%M:%S}|>,<RESOLVED|PROBLEM>,h{u},{t},{h}h", SQL),
        ),
        FLEET_OPEN,
    ),
    "epochs": (table("eventid,clock,r_clock_end,hostid", "9{n},{s:s},{e:s},1{u}"), FLEET),
    "alerts": (
        records("fingerprint,startsAt,endsAt,labels.instance,labels.job", "f{n},{s},{e},h{u}:9100,j{two}"),
        FLEET,
    ),
    "minutes down": (table("Outage date,Minutes down,Notes", "{s},{min},{t}"), ONE),
    "an ended and an acknowledged time": (table("start,acknowledged_at,cleared_at", "{s},{soon},{e}"), ONE),
    "resolved is yes or no": (table("Opened,Resolved,Resolution time (UTC)", "{s},<yes|no>,<{e}|>"), ONE_OPEN),
    "from is a sender": (table("From,Occurred on,Back up at", "{word}@example.com,{s},{e}"), ONE),
    "day numbers": (table("Breakdown start,Breakdown end,Cost", "{s:day},{e:day},4{n}000"), ONE),
    "units in a column": (table("start,Duration,Unit", "{s},<{h}|{min}>,<h|min>"), ONE),
    # Other languages.
    "German": (
        table("Nr;Anlage;Störungsbeginn;Störungsende;Ursache", spelt("{n};Presse {u};{s};{e};Strom", DE)),
        FLEET,
    ),
    "German, with a date and clocks": (
        table("Datum;Von;Bis;Maschine;Schicht", "{s:%d.%m.%Y};{s:%H:%M};{e:%H:%M};M{u};{two}"),
        FLEET,
    ),
    "German, with a duration": (table("Datum;Uhrzeit;Dauer (Std.);Bemerkung", "{s:%d.%m.%Y};{s:%H:%M};{h},0;{t}"), ONE),
    "French": (
        table(
            "Date de début;Heure de début;Date de fin;Heure de fin;Équipement",
            "{s:%d/%m/%Y};{s:%H:%M};{e:%d/%m/%Y};{e:%H:%M};{word}",
        ),
        FLEET,
    ),
    "French tracker": (
        table("Clé;Création;Mise à jour;Résolue;État", spelt("K-{n};{s};{late};{e};<Terminé|Rouvert>", FR)),
        ONE_OPEN,
    ),
    "French duration": (table("Début;Durée d'arrêt (heures)", spelt("{s};{h}", FR)), ONE),
    "Spanish": (
        table("Fecha de inicio,Fecha de fin,Servidor,Estado", spelt("{s},<{e}|en curso>,s{u},<Cerrado|Abierto>", FR)),
        FLEET_OPEN,
    ),
    "Dutch": (table("Begintijd;Eindtijd;Oorzaak", spelt("{s};{e};{word}", DE)), ONE),
    "Russian": (table("Начало;Окончание;Сервер", spelt("{s};{e};с{u}", DE)), FLEET),
    "Japanese": (table("発生日時,復旧日時,設備", spelt("{s},{e},M{u}", SQL)), FLEET),
    "a date and unusual clocks": (
        table("Date,Time down,Time up,Asset", "{s:%Y-%m-%d},{s:%H:%M},{e:%H:%M},A{u}"),
        FLEET,
    ),
    "clocks with dots": (table("Data;Ora inizio;Ora fine", "{s:%d/%m/%Y};{s:%H.%M};{e:%H.%M}"), ONE),
    "clocks as four digits": (table("Date,Start,End", "{s:%Y-%m-%d},{s:%H%M},{e:%H%M}"), ONE),
    # Units.
    "node numbers": (
        table(
            "System,machine type,nodes,nodenum,nodenumz,node install,Prob Started,Prob Fixed,Down Time,Hardware",
            spelt("2,cluster,49,{u},{u},5-Apr,{s},{e},{min},Disk {two}", US),
        ),
        FLEET,
    ),
    "machine names": (table("Machine Name,start,end,Technician", "{word},{s},{e},t{two}"), FLEET),
    "a key of the row": (records("id,node_id,state,created_at,closed_at", "{n},I_kwDOAbCdEf{n}x,closed,{s},{e}"), ONE),
    "as many hosts as rows": (table("start,end,host", "{s},{e},web-{n}"), FLEET),
    "teams and services are no units": (
        table("start,end,team,service,assignee,comments", "{s},{e},t{u},s{u},{word},{u}"),
        ONE,
    ),
    # Statuses.
    "reopened": (table("Key,Created,Resolved,Status", "K-{n},{s},{e},<Done|Reopened>"), ONE_OPEN),
    "closed with no date": (table("Key,Created,Resolved,Status", "K-{n},{s},<{e}|>,<Done|Cancelled>"), (6, 3, 8)),
    "present state": (table("start,end,state", "{s},<{e}|>,<Up|Down>"), ONE_OPEN),
    "a normal priority": (table("start,end,Priority", "{s},{e},<Normal|Critical>"), ONE),
    "not resolved": (table("start,last_seen_ended,is_resolved,auto_resolved", "{s},{e},<true|false>,false"), ONE_OPEN),
    "all down": (table("status,timefrom,timeto", "down,{s:s},{e:s}"), ONE),
    "an unknown end": (table("start,end", "{s},<{e}|?>"), (6, 3, 8)),
    "a dash for the last end": (table("start,end", "{s},<{e}|->"), ONE_OPEN),
    # Up and down.
    "periods": (periods("Event,Date-Time,Duration (in mins.)", "{state},{s},{min}", "Down", "Up"), MONITOR),
    "periods with ends": (periods("status,timefrom,timeto", "{state},{s:s},{e:s}", "down", "up"), MONITOR),
    "periods in German": (periods("Zustand;Beginn;Ende", "{state};{s};{e}", "Störung", "Betrieb"), MONITOR),
    "periods as true and false": (periods("start,end,is_up", "{s},{e},{state}", "false", "true"), MONITOR),
    "periods as phrases": (periods("start,minutes,Event", "{s},{min},It is {state}", "DOWN", "UP"), MONITOR),
    "a log": (log("time,host,state", "{s},h{u},DOWN", "{e},h{u},UP"), FLEET),
    "a log, newest first": (
        log("Time,Monitor,Event,Info", "{s},{word},CRITICAL,{t}", "{e},{word},OK,fine", True),
        FLEET,
    ),
    "a log by trigger": (log("Time,Host,Name,Status", "{s},h,disk {u},PROBLEM", "{e},h,disk {u},OK"), ONE),
    # The shape of the table.
    "units under the header": (table("Start,Duration,Host\n(UTC),[min],", spelt("{s},{min},h{u}", SQL)), FLEET),
    "a title with dates": (table("From,2026-03-01,To,2026-03-31\n\nBeginn,Ende,Titel,Grund", "{s},{e},{t},x"), ONE),
    "failures only": (table("timestamp,http_status,latency_ms,user_id", "{s},50{two},{ms},177244{n}000"), NO_OUTAGES),
}

ASKED = {
    # The layout, the totals after taking each first choice, and a flag among those.
    "unknown words": (table("x,went_dark,came_back", "x,{s},{e}"), ONE, "start=went_dark"),
    "Hungarian": (table("Leállás;Helyreállt;Berendezés", spelt("{s};{e};B{u}", DE)), FLEET, "unit=Berendezés"),
    "Turkish, with a bare duration": (table("Sıra;Tarih;Kesinti", spelt("{n};{s};{min}", DE)), ONE, "duration=Kesinti"),
    "a later time": (table("start,all_good", "{s},{e}"), ONE, "end=all_good"),
    "only an update": (
        table("created_at,updated_at,state", "{s},<{e}|{soon}>,<closed|open>"),
        ONE_OPEN,
        "end=updated_at",
    ),
    "two ends": (table("start,repaired_on,cleared_on", "{s},{e},{late}"), ONE, "end=repaired_on"),
    "a plainer end": (table("opened,closed,Impact ended", "{s},{late},{e}"), ONE, "end=Impact ended"),
    "a plainer start": (
        table("createdAt,impactStartDate,impactEndDate", "{soon},{s},{e}"),
        ONE,
        "start=impactStartDate",
    ),
    "an earlier time": (table("created,lights_out,end", "{soon},{s},{e}"), ONE, "start=lights_out"),
    "an end in either column": (table("Opened,Resolved,Closed", "{s},<{e}|>,<{late}|{e}>"), ONE, "end_date=Closed"),
    "down time in a longer ticket": (
        table("Opened,Closed,Downtime (h)", "{s},{late},{h}"),
        ONE,
        "duration=Downtime (h)",
    ),
    "days and a down time": (
        table("Date,Date closed,Downtime (h)", "{s:%Y-%m-%d},{e:%Y-%m-%d},{h}"),
        (6, 3, 8),
        "end=",
    ),
    "a length with no name": (table("start,lost", "{s},{h}h 0m"), ONE, "duration=lost"),
    "hours under a name": (table("start,Hours lost", "{s},{h}"), ONE, "duration=Hours lost"),
    "a close time that is a length": (
        table("TinyId,CreatedAt,AckTime,CloseTime", "{n},{s:ms},{sec},{min}"),
        ONE,
        "duration=CloseTime",
    ),
    "a name on rows that overlap": (table("start,end,box", "{s},{e},{word}"), FLEET, "unit=box"),
    "machines at a site": (
        table("start,end,site,Press / Machine", "{s},{e},north,p{u}"),
        FLEET,
        "unit=Press / Machine",
    ),
    "a key that may be a unit": (
        table("start,end,instance", "{s},{e},0b5e2f6c-aaaa-4bbb-8ccc-00000000000{n}"),
        ONE,
        "unit=",
    ),
    "an id that repeats": (table("ID,start,end", "{two},{s},{e}"), ONE, "id="),
    "two durations": (
        table("start,Repair time (min),Total downtime (h)", "{s},20,{h}"),
        ONE,
        "duration=Total downtime (h)",
    ),
    "a work order": (table("FAILDATE,ACTSTART,ACTFINISH,ASSETNUM", "{s},{soon},{e},A{u}"), FLEET, "start=FAILDATE"),
    "a log of phrases": (
        log("Time,Host,Message", "{s},h{u},Went down", "{e},h{u},Up again"),
        FLEET,
        "Message=Went down",
    ),
    "a count": (table("start,end,No. of failures", "{s},{e},2"), (12, 3, 9), "count=No. of failures"),
    "an unknown status": (
        table("created,state_changed_at,status", "{s},<{e}|{soon}>,<resolved|parked>"),
        ONE_OPEN,
        "status=parked",
    ),
    "an open ticket for a past outage": (
        table("Downtime start,Downtime end,Status", "{s},{e},<Closed|Open>"),
        ONE,
        "status=",
    ),
    "n/a in the past": (table("start,end", "{s},{e}").replace("2026-03-15T03:00:00Z", "n/a"), (6, 2, 8), "no-outage"),
    "periods in unknown words": (periods("start,end,tila", "{s},{e},{state}", "vika", "käy"), MONITOR, "tila=vika"),
    "checks that pass or fail": (
        log("time,check,result", "{s},c{u},failed", "{e},c{u},passed"),
        FLEET,
        "result=failed",
    ),
    "an end before the closing": (table("Opened,Lights on,Closed", "{s},{e},{late}"), ONE, "end=Lights on"),
    "a log of alerts": (log("id,time,status", "A{n},{s},triggered", "A{n},{e},resolved"), ONE, "status=triggered"),
    "a log of faults": (
        log("node_id,event_time,event_type", "n{u},{s},fault_start", "n{u},{e},fault_end"),
        FLEET,
        "event_type=fault_start",
    ),
    "a log of numbers": (log("time,host,value", "{s},h{u},0", "{e},h{u},1"), FLEET, "value=0"),
    "no header": (table("", "{s},{e},{t}"), ONE, "start=1"),
    "no header, with units": (table("", spelt("{n};m{u};{s};{min};Down", DE)), FLEET, "unit=2"),
    "no header, under a title": (table("Outages of March", "{s:s}\t{e:s}\t{t}"), ONE, "end=2"),
    "headers that are alike": (table("Zeit,Zeit", "{s},{e}"), ONE, "start=Zeit"),
}


@pytest.fixture
def read(tmp_path):
    def read(content, fleet_size=None, flags=(), strict=True, **options):
        path = tmp_path / ("t.json" if content.startswith("{") else "t.csv")
        path.write_text(content, "utf-8")
        source, options = Source(path), TableOptions(**{"system": "s", "timezone": "UTC"} | options).answered(flags)
        batches = list(IncidentTable(source, options, fleet_size).raw_batches())
        assert not strict or [letter for batch in batches for letter in batch.refused] == []
        read.notes = " ".join(source.notes)
        return [json.loads(item) for batch in batches for item in batch.items]

    return read


def problems(read, content, flags):
    try:
        read(content, flags=flags, strict=False)
    except UnsettledError as error:
        return [question.problem for question in error.questions]
    return []


def first_choices(read, content, **options):
    with pytest.raises(UnsettledError) as raised:
        read(content, **options)
    return [flag for question in raised.value.questions for flag in question.choices[0].flags]


@pytest.mark.parametrize("layout", READ_AT_ONCE)
def test_where_header_and_values_agree_nothing_is_asked(read, layout):
    content, expected = READ_AT_ONCE[layout]
    assert totals(read(content)) == expected, read.notes


@pytest.mark.parametrize("layout", ASKED)
def test_a_doubt_is_asked_and_one_round_of_answers_settles_it(read, layout):
    content, expected, answer = ASKED[layout]
    flags = first_choices(read, content)
    assert answer in [value for _, value in flags]
    assert totals(read(content, flags=flags)) == expected, flags


@pytest.mark.parametrize("layout", ASKED)
def test_every_choice_settles_its_question(read, layout):
    with pytest.raises(UnsettledError) as raised:
        read(ASKED[layout][0])
    earlier = []
    for question in raised.value.questions:
        for choice in question.choices[1:]:
            assert question.problem not in problems(read, ASKED[layout][0], [*earlier, *choice.flags]), choice
        earlier += question.choices[0].flags


def test_the_size_of_the_fleet_bears_on_what_is_asked_about_units(read):
    services, boxes = table("start,end,service", "{s},{e},s{u}"), ASKED["a name on rows that overlap"][0]
    assert first_choices(read, services, fleet_size=4) == [("--column", "unit=service")]
    assert totals(read(boxes, fleet_size=1)) == ONE
    assert first_choices(read, READ_AT_ONCE["machine names"][0], fleet_size=1) == [("--column", "unit=Machine Name")]


def test_rows_of_different_systems_do_not_overlap(read):
    events = read(table("start,end,system,box", "{s},{e},s{u},{word}"), system=None)
    assert [(event["system"], event.get("unit")) for event in events[:2]] == [("s1", None), ("s2", None)]


def test_in_a_busy_table_rows_that_meet_by_chance_are_no_states(read):
    rows = [f"{1772442000 + 60 * n},{1772442600 + 60 * n},t{n % 2}" for n in range(300)]
    assert len(read("\n".join(["start,end,team", *rows]))) == 300


def test_a_unit_found_by_its_values_leaves_the_ids_as_they_were(read):
    content = READ_AT_ONCE["machine names"][0]
    assert [event["id"] for event in read(content)] == [event["id"] for event in read(content, columns={"unit": ""})]


def test_only_keeps_any_value_of_one_column_and_all_columns_must_fit(read):
    content = table("start,end,host,Impact", "{s},{e},h{u},i{two}")
    only = (("host", "H1"), ("host", "h2"), ("severity", "i2"))
    assert [event["unit"] for event in read(content, only=only)] == ["h2", "h1", "h2"]
    assert "Kept only the rows where host is 'h1' or 'h2', which left out 2." in read.notes
    with pytest.raises(InputError, match="no row where host is 'hh1'; did you mean 'h1'"):
        read(content, only=(("host", "hh1"),))


@pytest.mark.parametrize("rule", [{"only": (("state", "down"),)}, {"exclude": (("state", "up"),)}])
def test_rows_left_out_of_a_log_still_end_its_outages(read, rule):
    assert totals(read(READ_AT_ONCE["a log"][0], **rule)) == FLEET


def test_attempts_that_the_user_has_filtered_are_failures_and_no_log(read):
    assert totals(read(ASKED["checks that pass or fail"][0], exclude=(("result", "passed"),))) == NO_OUTAGES


def test_a_log_of_polls_has_one_failure_for_each_run_of_down(read):
    states = ["up", "down", "down", "down", "up", "up", "down"]
    content = "time,status\n" + "".join(f"2026-03-21T{16 + n}:00:00Z,{own}\n" for n, own in enumerate(states))
    assert totals(read(content)) == (2, 2, 4)
    assert "2 row(s) only repeat that it is down" in read.notes


def test_a_row_of_units_settles_the_zone_the_order_and_the_unit(read):
    (event,) = read("Start,Duration\nmm/dd/yyyy hh:mm UTC,h\n03/02/2026 09:00,2\n", timezone=None)
    assert (event["time"], event["restored_at"]) == ("2026-03-02T09:00:00Z", "2026-03-02T11:00:00Z")


@pytest.mark.parametrize(
    ("header", "usual", "late", "told"),
    [
        ("start,went_away", "{s},", "{s},{e}", "end=went_away"),
        ("start,end,box", "{s},{e},b{u}", "{s},{far},b9", "unit=box"),
        ("start,end,state", "{s},{e},down", "{s},{e},up", "state=down"),
        ("start,end,status", "{s},{e},Done", "{s},{e},Reopened", "still down for their status"),
    ],
)
def test_a_telling_row_counts_however_late_it_comes(read, monkeypatch, header, usual, late, told):
    monkeypatch.setattr("failtrack.ingest.files.incident_survey._BLOCK_ROWS", 2500)
    lines, first = [header], datetime(2020, 1, 1, tzinfo=UTC)
    for n in range(7000):
        s, e, far = (f"{first + timedelta(hours=n, minutes=m):%Y-%m-%dT%H:%M:%SZ}" for m in (0, 10, 70))
        lines.append((late if n == 6100 else usual).format(s=s, e=e, far=far, u=n % 100))
    if "=" in told:
        assert told in [value for _, value in first_choices(read, "\n".join(lines))]
    else:
        read("\n".join(lines))
        assert told in read.notes

import pytest

from failtrack.ingest.events import layouts
from failtrack.ingest.events.decode import SeriesLimit, decode
from failtrack.ingest.events.lines import LineItems
from failtrack.ingest.events.raw_batch import RawBatch
from tests.support.events import failure, lines, micros, report
from tests.support.written_events import written_events


def outcome(items):
    batch = decode([RawBatch("test", items, range(len(items)))], micros(100), SeriesLimit(500))
    return batch.events.to_pylist(), batch.item_of_event.to_pylist(), batch.dead_letters, batch.receipts


@pytest.mark.parametrize("seed", range(25))
def test_reading_by_column_gives_what_parsing_each_event_does(seed, monkeypatch):
    items = written_events(seed, 600)
    monkeypatch.setattr(layouts, "FEWEST", len(items) + 1)
    one_by_one = outcome(items)
    monkeypatch.setattr(layouts, "FEWEST", 5)
    monkeypatch.setattr(layouts, "_BLOCK", 250)
    assert outcome(items) == one_by_one


@pytest.mark.parametrize("seed", range(10))
def test_lines_left_in_their_text_decode_as_a_list_of_them_does(seed, monkeypatch):
    items = [text.translate(None, b"\r\n") for text in written_events(seed, 600) if text.startswith(b"{")]
    in_place = LineItems.of(b"".join(text + (b"\n", b"\r\n")[n // 7 % 2] for n, text in enumerate(items)))
    assert list(in_place) == in_place[:] == items
    one_by_one = outcome(items)
    monkeypatch.setattr(layouts, "FEWEST", 5)
    monkeypatch.setattr(layouts, "_BLOCK", 250)
    assert outcome(in_place) == one_by_one


@pytest.mark.parametrize("text", [b"", b"{}", b"{}\n\n", b"{}\r\n \r\n", b"{}\r{}\n", b"{}\r\r\n"])
def test_blank_lines_and_other_line_ends_are_left_to_be_split(text):
    assert LineItems.of(text) is None


def test_events_that_are_written_alike_are_all_read_by_column():
    events = [failure(f"é{n}", 1, count=n + 1, down=bool(n % 2)) for n in range(6 * layouts.FEWEST)]
    events += [report(f"r{n}", 0, 1, hours=n / 7) for n in range(layouts.FEWEST)]
    items = lines(events).replace(b"\\u00e9", "é".encode()).splitlines(keepends=True)
    assert sorted(item for part in layouts.read_alike(items) for item in part.items) == list(range(len(items)))

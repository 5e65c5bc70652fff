import gc
import io
import lzma
import random
import tarfile
import tempfile
import tracemalloc
import zipfile
from pathlib import Path

import coverage
import openpyxl
import pytest

from failtrack import limits
from failtrack.errors import InputError, TooLargeError
from failtrack.ingest.files.source import Source, open_source
from failtrack.ingest.files.table import read_table
from tests.support.packing import PACKINGS, STREAMS, zipped

TABLE = b"start,end\n2026-03-02T08:00Z,2026-03-02T09:00Z\n2026-03-05T08:00Z,2026-03-05T08:30Z\n"
NOISE = random.Random(1).randbytes(300_000).hex().encode()


@pytest.fixture
def source(tmp_path):
    def written(data, name="log"):
        (tmp_path / name).write_bytes(data)
        return Source(tmp_path / name)

    return written


def content(source):
    with source.open() as file:
        return file.read()


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_packed_file_is_told_by_its_bytes_and_can_be_read_again(source, packing):
    for data in (b"", TABLE, NOISE):
        packed = source(PACKINGS[packing](data), "misnamed.csv")
        assert content(packed) == content(packed) == data
    packed.require_size(len(NOISE))
    with pytest.raises(TooLargeError, match="is over the limit"):
        packed.require_size(len(NOISE) - 1)


@pytest.mark.parametrize("packing", STREAMS)
def test_streams_in_a_row_are_all_read_and_a_damaged_one_is_not_taken_for_the_end(source, packing):
    first, second = STREAMS[packing](TABLE), STREAMS[packing](b"more")
    assert content(source(first + STREAMS[packing](b"") + second)) == TABLE + b"more"
    for rest in (b"?" + second[1:], second[:-3], second[:3]):
        with pytest.raises(InputError, match=r"^log: .* cut short or damaged"):
            source(first + rest)


def test_padding_and_skipped_frames(source):
    assert content(source((STREAMS["xz"](TABLE) + bytes(20_000)) * 2)) == TABLE * 2
    assert content(source(b"\x50\x2a\x4d\x18\x04\0\0\0size" + STREAMS["zst"](TABLE))) == TABLE


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_file_that_is_cut_short_is_refused(source, packing):
    packed = PACKINGS[packing](NOISE[:50_000])
    for size in (12, len(packed) // 2, len(packed) - 1):
        with pytest.raises(InputError, match=r"^log: .* cut short or damaged"):
            content(source(packed[:size]))


@pytest.mark.parametrize("packing", sorted(PACKINGS.keys() - {"stored.zip"}))
def test_a_file_made_to_swell_is_refused_in_little_memory_however_it_is_read(source, packing, monkeypatch):
    monkeypatch.setattr(limits, "INFLATED_FREELY", 2 * limits.MIB)
    packed = PACKINGS[packing](b"a" * 24 * limits.MIB)
    tracemalloc.start()
    try:
        for read in (lambda made: made.encoding, lambda made: made.plain_path(limits.COVERAGE_BYTES)):
            with pytest.raises(TooLargeError, match="swells to over 500 times"):
                read(source(packed))
        assert tracemalloc.get_traced_memory()[1] < 20 * limits.MIB
    finally:
        tracemalloc.stop()


def test_a_swarm_of_empty_streams_inside_another_is_refused(source):
    with pytest.raises(TooLargeError, match="swells to over 10 times"):
        source(STREAMS["gz"](STREAMS["xz"](b"") * 32_768) * 2048)


def test_a_window_past_the_limit_is_refused(source):
    def zstd(window_bits):
        return b"\x28\xb5\x2f\xfd\0" + bytes([(window_bits - 10) << 3]) + b"\x08\0\0a\x09\0\0b"

    def xz(dictionary_bits):
        packed = bytearray(lzma.compress(b"ab", preset=0))
        packed[16] = 2 * (dictionary_bits - 12)
        packed[20:24] = zipfile.crc32(packed[12:20]).to_bytes(4, "little")
        return packed

    for make in (zstd, xz):
        assert content(source(make(27))) == b"ab"
        with pytest.raises(TooLargeError, match="window of over 128 MiB"):
            source(make(28))


def test_the_suffix_is_that_of_the_innermost_file(source):
    assert source(STREAMS["xz"](b"{}"), "Log.JSONL.xz").suffix == ".jsonl"
    assert source(zipped({"a/log.tsv.gz": STREAMS["gz"](TABLE)}), "export.json.zip").suffix == ".tsv"


def test_folders_and_what_file_managers_leave_do_not_count(source):
    litter = dict.fromkeys(["a/", "__MACOSX/a/._log.csv", "a/.DS_Store", "a\\Thumbs.db", "a/._log.csv"], b"")
    assert content(source(zipped(litter | {"a/log.csv": TABLE}))) == TABLE


def test_one_of_several_files_is_named_after_its_archive(tmp_path):
    (tmp_path / "all.zip").write_bytes(zipped({"notes.txt": b"", "2026/the log.csv": TABLE}))
    with open_source(tmp_path / "all.zip/2026/the log.csv", None) as chosen:
        assert chosen.path.read_bytes() == TABLE
        assert (content(chosen), chosen.name, chosen.suffix) == (TABLE, "all.zip/2026/the log.csv", ".csv")
    for path, message in (("all.zip", "2 files .* as in 'all.zip/2026/the log.csv'"), ("all.zip/x", "holds 'notes")):
        with pytest.raises(InputError, match=message), open_source(tmp_path / path, None):
            pass


def with_directory_byte(offset, value):
    packed = bytearray(zipped({"log.csv": TABLE}))
    packed[packed.index(b"PK\1\2") + offset] = value
    return packed


def tarred():
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("log.csv"))
    return buffer.getvalue()


REFUSED = {
    "with a password": with_directory_byte(8, 1),
    "method deflate64": with_directory_byte(10, 9),
    "damaged .Bad CRC": with_directory_byte(16, 0),
    "no file in it": zipped({}),
    "OpenDocument": zipped({"mimetype": b"", "content.xml": b""}),
    "tar archive; unpack it": tarred(),
    "7z archive; unpack it": b"7z\xbc\xaf\x27\x1c\0\4",
    "packed over 3 times": PACKINGS["gz.zip"](PACKINGS["gz.zip"](TABLE)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_unpacked_says_why(source, message):
    with pytest.raises(InputError, match=message):
        source(REFUSED[message])


@pytest.mark.parametrize("packing", ["gz", "zst", "zip"])
def test_a_packed_workbook_is_read_and_leaves_no_copy(source, packing, tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active.append(["gap"]), book.active.append([5])
    book.save(buffer := io.BytesIO())
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert list(read_table(source(PACKINGS[packing](buffer.getvalue())), len).rows()) == [(2, ["5"])]
    gc.collect()
    assert [path.name for path in tmp_path.iterdir()] == ["log"]


@pytest.mark.parametrize("packing", ["xz", "bz2", "zst", "zip"])
def test_a_packed_table_is_read_from_standard_input(packing, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(PACKINGS[packing](TABLE))))
    with open_source(Path("-"), None) as piped:
        assert content(piped) == TABLE


def test_a_zipped_table_is_imported(cli, tmp_path):
    (tmp_path / "export.zip").write_bytes(zipped({"log.csv": TABLE}))
    assert "Imported 2 event(s) from export.zip" in cli("import", "export.zip", "--system", "s").stdout


def test_a_packed_coverage_database_is_read(cli, tmp_path):
    (tmp_path / "p.py").write_text("a = 1\nb = 2\n")
    data = coverage.CoverageData(str(tmp_path / "plain"))
    data.add_lines({str(tmp_path / "p.py"): [1]})
    (tmp_path / "packed").write_bytes(STREAMS["xz"](Path(data.data_filename()).read_bytes()))
    plain, packed = (cli("coverage", "risk", name, "--json") for name in ("plain", "packed"))
    assert packed == plain


def test_endless_empty_rows_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "EMPTY_ROWS", 100)
    path = tmp_path / "log.csv"
    path.write_text("gap,n\n" + ("1,2\n" + ",\n" * 100) * 2)
    assert len(list(read_table(Source(path), len).rows())) == 2
    path.write_text("gap,n\n1,2\n" + ",\n" * 101)
    with pytest.raises(TooLargeError, match="empty lines follow line 2"):
        read_table(Source(path), len)

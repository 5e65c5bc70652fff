import gzip

import pytest

from failtrack import limits
from failtrack.errors import TooLargeError
from failtrack.ingest.files.source import Source
from failtrack.ingest.files.table import read_table


def test_a_file_made_to_swell_is_refused_however_it_is_read(tmp_path):
    path = tmp_path / "log.csv.gz"
    path.write_bytes(gzip.compress(b"a" * limits.MIB) * 5000)
    for read in (lambda source: source.encoding, lambda source: source.require_size(limits.COVERAGE_BYTES)):
        with pytest.raises(TooLargeError, match="swells to over 500 times"):
            read(Source(path))


def test_endless_empty_rows_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "EMPTY_ROWS", 100)
    path = tmp_path / "log.csv"
    path.write_text("gap,n\n" + ("1,2\n" + ",\n" * 100) * 2)
    assert len(list(read_table(Source(path), len).rows())) == 2
    path.write_text("gap,n\n1,2\n" + ",\n" * 101)
    with pytest.raises(TooLargeError, match="empty lines follow line 2"):
        read_table(Source(path), len)

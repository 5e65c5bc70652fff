import gzip

import pytest

from failtrack import limits
from failtrack.errors import InputError
from failtrack.ingest.files.source import Source
from failtrack.ingest.files.xml_elements import xml_elements

LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))


def read(tmp_path, data):
    (tmp_path / "a.xml").write_bytes(data.encode() if isinstance(data, str) else data)
    return list(xml_elements(Source(tmp_path / "a.xml")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f'<!DOCTYPE a [<!ENTITY e0 "ha">{LAUGHS}]><a b="&e12;"/>', "line 1 declares entities"),
        ('\ufeff<!DOCTYPE a [<!ENTITY e SYSTEM "beside.txt">]><a>&e;</a>'.encode("utf-16-le"), "declares entities"),
        ("<a>" * 100_000, "nested more than 64 deep"),
        ('<a b="' + "x" * 9_000_000 + '"/>', "over 8 MiB"),
        ("<a>\n<b>\n</a>", "line 3 is not well-formed XML: mismatched tag"),
        ("<a><b/>", "no element found"),
        ('<?xml version="1.0" encoding="klingon"?><a/>', "unknown encoding"),
    ],
    ids=["expanding", "outside", "deep", "long", "mismatched", "cut", "encoding"],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_the_limit_on_size_holds_after_decompression(tmp_path):
    packed = gzip.compress(b"<a>") + gzip.compress(b" " * limits.MIB, 1) * (limits.XML_BYTES // limits.MIB)
    with pytest.raises(InputError, match="over the limit of 256 MiB"):
        read(tmp_path, packed)


def test_an_outside_dtd_is_not_read(tmp_path):
    (tmp_path / "a.dtd").write_text('<!ATTLIST a b CDATA "from the DTD">')
    assert read(tmp_path, f'<!DOCTYPE a SYSTEM "{tmp_path / "a.dtd"}"><a/>')[0].attributes == {}


@pytest.mark.parametrize(("declared", "used"), [("utf-8", "utf-8-sig"), ("utf-8", "utf-16"), ("Shift_JIS", "cp932")])
def test_encodings(tmp_path, declared, used):
    text = f'\n<?xml version="1.0" encoding="{declared}"?><a b="試験 &amp;"/>'
    assert read(tmp_path, text.encode(used))[0].attributes == {"b": "試験 &"}

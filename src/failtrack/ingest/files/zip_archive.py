"""The one file that is to be read from a zip archive."""

import copy
import shlex
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from typing import IO

from failtrack.errors import InputError
from failtrack.ingest.files import compression

DAMAGE = (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError)

_WORKBOOK_PART = "[Content_Types].xml"
_LITTER = ("__MACOSX", ".DS_Store", "Thumbs.db", "desktop.ini")
_LISTED = 10
_ENCRYPTED, _LZMA_HAS_END_MARK = 1, 2


def is_zip(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def choose_member(file: IO[bytes], name: str, wanted: str | None) -> zipfile.ZipInfo | None:
    """The archive's only file, or the one that is `wanted`. None for an xlsx workbook, which is itself a zip.

    Raises InputError, starting with `name`, if there is no one such file or it cannot be unpacked.
    """
    try:
        entries = zipfile.ZipFile(file).infolist()
    except zipfile.BadZipFile:
        raise InputError(
            f"{name}: is not a readable xlsx workbook or zip archive, as it is cut short or damaged; "
            "copy or export it again"
        ) from None
    files = {path: entry for entry in entries if _is_data(path := entry.filename.replace("\\", "/"))}
    if _WORKBOOK_PART in files and wanted is None:
        return None
    if {"mimetype", "content.xml"} <= files.keys():
        raise InputError(f"{name}: is an OpenDocument file; save it as xlsx or CSV")
    if not files:
        raise InputError(f"{name}: is a zip archive with no file in it")
    listed = ", ".join(repr(path[:200]) for path in list(files)[:_LISTED]) + ", ..." * (len(files) > _LISTED)
    if wanted is not None and wanted not in files:
        raise InputError(f"{name}: is not in that zip archive, which holds {listed}")
    if wanted is None and len(files) > 1:
        largest = max(files, key=lambda path: files[path].file_size)
        example = shlex.quote(f"{name}/{largest}")
        hint = f", or name one, as in {example}" if name.lower().endswith(".zip") and example.isprintable() else ""
        raise InputError(f"{name}: is a zip archive of {len(files):,} files ({listed}); unpack it{hint}")
    member = files[wanted or next(iter(files))]
    if member.flag_bits & _ENCRYPTED:
        raise InputError(f"{name}: is a zip archive with a password; unpack it first")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_LZMA, *_METHODS):
        method = zipfile.compressor_names.get(member.compress_type, member.compress_type)  # type: ignore[attr-defined]
        raise InputError(f"{name}: is a zip archive that uses the method {method}; unpack it first")
    return member


def _is_data(path: str) -> bool:
    """Not a folder, nor what a file manager leaves in one."""
    return not path.endswith("/") and not any(part in _LITTER or part.startswith("._") for part in path.split("/"))


def from_member(member: zipfile.ZipInfo, file: IO[bytes]) -> Iterator[bytes]:
    """The pieces of one file of the archive."""
    archive = zipfile.ZipFile(file)
    if member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        yield from iter(partial(archive.open(member).read, compression.PIECE), b"")
        return
    # zipfile unpacks the other methods with no bound on memory, so it is asked for their bytes as they are stored.
    stored = copy.copy(member)
    stored.compress_type, stored.file_size = zipfile.ZIP_STORED, member.compress_size
    del stored.CRC
    packed, checksum = archive.open(stored), 0
    if member.compress_type == zipfile.ZIP_LZMA:
        size = b"\xff" * 8 if member.flag_bits & _LZMA_HAS_END_MARK else member.file_size.to_bytes(8, "little")
        pieces = compression.from_lzma(packed, packed.read(9)[4:] + size)
    else:
        pieces = _METHODS[member.compress_type](packed)
    for piece in pieces:
        checksum = zlib.crc32(piece, checksum)
        yield piece
    if checksum != member.CRC:
        raise zipfile.BadZipFile("its checksum is wrong")


_METHODS: dict[int, compression.Unpack] = {
    zipfile.ZIP_BZIP2: compression.from_bzip2,
    93: compression.from_zstd,
    95: compression.from_xz,
}

"""Bytes packed in each way that the readers undo."""

import bz2
import gzip
import io
import lzma
import zipfile

import pyarrow as pa


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return buffer.getvalue()


STREAMS = {
    "gz": lambda data: gzip.compress(data, mtime=0),
    "bz2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=1),
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
}
"""By suffix, the formats of which several streams may follow each other."""

PACKINGS = STREAMS | {
    "zip": lambda data: zipped({"log": data}),
    "stored.zip": lambda data: zipped({"log": data}, zipfile.ZIP_STORED),
    "bzip2.zip": lambda data: zipped({"log": data}, zipfile.ZIP_BZIP2),
    "lzma.zip": lambda data: zipped({"log": data}, zipfile.ZIP_LZMA),
    "gz.zip": lambda data: zipped({"log.gz": STREAMS["gz"](data)}),
    "zip.zst": lambda data: STREAMS["zst"](zipped({"log": data})),
}

"""Hostile input, with memory and time capped: how quickly it is refused, and what memory that takes. Linux only.

One server is sent each body in turn, and may reserve 3 GB more than it starts with. Each file goes to its own command.
"""

import gzip
import io
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

from benchmarks.serving import get, megabytes, serving
from benchmarks.workload import measure, verdict
from failtrack import limits
from tests.support.events import failure, lines, restore
from tests.support.packing import STREAMS, zipped

ROOM, PATIENCE = 3_000_000_000, 60
FULL = limits.BODY_BYTES - 100


def swollen(head, piece, mebibytes=2048, pack=gzip.compress):
    """Compressed streams in a row, which take no time to make."""
    return pack(head) + pack(piece * (limits.MIB // len(piece))) * mebibytes


def swollen_zip(method, mebibytes=256):
    """One long stream, since a zip can hold no row of them."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive, archive.open("rows.csv", "w") as file:
        file.write(b"gap\n")
        for _ in range(mebibytes):
            file.write(b"1" * 1023 * 1024 + b"\n")
    return buffer.getvalue()


def bodies():
    """Each with the status it must get."""
    yield "oversized", 413, b" " * (4 * limits.BODY_BYTES)
    yield "2 GiB in gzip", 413, swollen(b"[", b" ")
    yield "arrays nested 2 million deep", 400, b"[" * 2_000_000
    yield "arrays nested 16 million deep", 413, b"[" * FULL
    yield "objects nested 2 million deep", 400, b'{"a":' * 2_000_000 + b"1" + b"}" * 2_000_000
    yield "8 million numbers", 413, b"[" + b"0," * (FULL // 2) + b"NaN]"
    yield "2 million arrays", 413, b"[" + b"[]," * 1_000_000 + b"NaN]"
    yield "5 million lines ending in CR", 413, b"{}\r" * (FULL // 3)
    yield "100,000 lines of junk", 400, b"junk\n" * limits.BODY_EVENTS
    names = range(25_000)
    yield "25,000 systems, all that max_series allows", 202, lines(failure("f", 1, system=f"s{n}") for n in names)
    yield "25,000 more systems", 400, lines(failure("f", 1, system=f"t{n}") for n in names)
    yield "25,000 more releases", 400, lines(failure(f"f{n}", 1, system="s1", release=str(n)) for n in names)
    yield "25,000 more systems, in restores", 400, lines(restore("r", "f", 1, f"u{n}") for n in names)


def files():
    """Each with the command that reads it."""
    yield "import", "line.jsonl.gz", swollen(b'{"type":"failure","id":"', b"a")
    yield "import", "array.json.gz", swollen(b"[", b"[")
    yield "import --system s", "cell.csv.gz", swollen(b'start,end\n"', b"a\n")
    yield "import --system s", "columns.csv.gz", swollen(b"start,end", b",")
    yield "analyze", "rows.csv.gz", swollen(b"gap\n", b"1\n")
    yield "analyze", "blank.csv.gz", swollen(b"gap\n", b"\n")
    yield "markov analyze", "arcs.csv.gz", swollen(b"from,to\n", b"a,b\n")
    yield "architecture", "deep.toml.gz", swollen(b"a = ", b"[")
    yield "coverage filter", "deep.json.gz", swollen(b'{"files":', b"[")
    yield "coverage risk", "deep.xml.gz", swollen(b"<coverage>", b"<a>")
    for suffix in ("bz2", "xz", "zst"):
        yield "import", f"line.jsonl.{suffix}", swollen(b'{"type":"failure","id":"', b"a", pack=STREAMS[suffix])
        yield "analyze", f"rows.csv.{suffix}", swollen(b"gap\n", b"1\n", pack=STREAMS[suffix])
    for name, method in (("deflate", zipfile.ZIP_DEFLATED), ("bzip2", zipfile.ZIP_BZIP2), ("lzma", zipfile.ZIP_LZMA)):
        yield "analyze", f"{name}.zip", swollen_zip(method)
    yield "analyze", "nested.zip", zipped({"rows.csv.gz": swollen(b"gap\n", b"1\n")})
    yield "analyze", "archive.zip.gz", swollen(b"PK\3\4", b"\0")
    yield "analyze", "crowd.zip", zipped({str(n): b"" for n in range(200_000)})
    yield "analyze", "empty-streams.xz.gz", gzip.compress(STREAMS["xz"](b"") * 32_768) * 2048
    yield "analyze", "2-GiB-window.zst", b"\x28\xb5\x2f\xfd\0\xa8\x08\0\0a\x09\0\0b"


def main():
    seconds = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with serving(folder) as server:
            cap = int(megabytes(server, "VmData") * 1e6) + ROOM
            resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (cap, cap))
            for what, status, body in bodies():
                headers, started = {"Content-Encoding": "gzip"} if "gzip" in what else {}, time.perf_counter()
                answer = server.http.post("/v1/events", content=body, headers=headers, timeout=PATIENCE)
                seconds[what] = time.perf_counter() - started
                assert answer.status_code == status, (what, answer.text[:300])
                print(f"{what}: {status} in {seconds[what]:.2f} s; peak {megabytes(server):.0f} MB", flush=True)
            assert len(get(server, "status", system="s1").json()) == 2
            peak = megabytes(server)
        for words, file, content in files():
            (folder / file).write_bytes(content)
            capped = ("prlimit", f"--data={ROOM}", "timeout", PATIENCE, sys.executable, "-m", "failtrack")
            run = measure(*capped, *words.split(), file, code=2, cwd=folder, stderr=subprocess.STDOUT)
            seconds[file], peak = run.seconds, max(peak, run.megabytes)
            print(f"{run.seconds:.1f} s, {run.megabytes:.0f} MB: {run.output.decode()[:150].strip()}", flush=True)
    verdict(f"slowest answer ({max(seconds, key=seconds.get)})", max(seconds.values()), "s", at_most=10)
    verdict("peak memory", peak, "MB", at_most=1500)


if __name__ == "__main__":
    main()

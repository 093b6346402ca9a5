import gzip
import struct
import subprocess
import sys
import zipfile
import zlib

import pytest
from shapely import box

from gridcalc.inputs import limits
from tests.inputs.helpers import refusal, usual
from tests.projects import layer, write_project

# The data segment is capped, not the address space, of which libraries map much that they never touch.
CAPPED = "import resource; resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30)); import gridcalc.cli as c; c.main()"


def write_zip_of_100_gb(path):
    """A hundred entries that each unpack to the same 1 GB of zeros."""
    packer = zlib.compressobj(9, wbits=-15)
    megabyte = packer.compress(bytes(10**6)) + packer.flush(zlib.Z_FULL_FLUSH)
    data = megabyte * 1000 + packer.flush()
    sizes = struct.pack("<HHHHHIII", 20, 0, zipfile.ZIP_DEFLATED, 0, 33, 0, len(data), 10**9)
    body = b"PK\3\4" + sizes + struct.pack("<HH", 6, 0) + b"00.csv" + data
    directory = b"".join(
        b"PK\1\2\24\0" + sizes + struct.pack("<HHHHHII", 6, 0, 0, 0, 0, 0, 0) + b"%02d.csv" % n for n in range(100)
    )
    path.write_bytes(
        body + directory + b"PK\5\6" + struct.pack("<HHHHIIH", 0, 0, 100, 100, len(directory), len(body), 0)
    )


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's memory cap")
@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"grid": {"spacing": 0.001, "bounds": [0, 0, 100_000, 100_000]}}, "1e+16 cells"),
        ({"buildings": {"path": "huge.zip"}}, "100,000,000,000 unpacked bytes"),
    ],
    ids=["grid", "zip"],
)
def test_absurd_sizes_are_refused_within_1_gib(tmp_path, tables, words):
    write_zip_of_100_gb(tmp_path / "huge.zip")
    project = write_project(tmp_path, **usual(tables))
    done = subprocess.run([sys.executable, "-c", CAPPED, "run", project], capture_output=True, text=True, timeout=120)
    assert done.returncode == 2, done.stderr
    assert words in done.stderr
    assert "limit" in done.stderr


def test_gzip_and_workbooks_have_the_same_limit(tmp_path):
    (tmp_path / "points.csv.gz").write_bytes(gzip.compress(bytes(10**7)) * 100)
    write_zip_of_100_gb(tmp_path / "points.xlsx")
    for path in ("points.csv.gz", "points.xlsx"):
        assert "limit" in refusal(tmp_path, points={"path": path})


def test_nesting(tmp_path):
    with zipfile.ZipFile(tmp_path / "outer.zip", "w") as archive:
        archive.writestr("inner.zip", b"")
    (tmp_path / "deep.csv").write_text("id,wkt\n1," + "GEOMETRYCOLLECTION (" * 50_000 + "POINT (0 0)" + ")" * 50_000)
    (tmp_path / "deep.geojson").write_text('{"type": "Point", "coordinates": ' + "[" * 100_000 + "]" * 100_000 + "}")
    assert "archive inside an archive" in refusal(tmp_path, points={"path": "outer.zip"})
    assert "beyond the limit of 32" in refusal(tmp_path, points={"path": "deep.csv"})
    assert "deep.geojson: cannot be read" in refusal(tmp_path, points={"path": "deep.geojson"})


@pytest.mark.parametrize(
    ("limit", "things"), [("FEATURES", "features"), ("VERTICES", "vertices"), ("OVERLAPS", "pairs")]
)
def test_counts(tmp_path, monkeypatch, limit, things):
    monkeypatch.setattr(limits, limit, 9)
    heap = layer([box(n, 10, n + 20, 20) for n in range(10)], height=6)
    message = refusal(tmp_path, buildings=heap)
    assert things in message
    assert "limit of 9" in message

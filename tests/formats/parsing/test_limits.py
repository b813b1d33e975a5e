"""Oversized input is refused quickly, by a process that could not hold it."""

import io
import subprocess
import sys
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support.studies import cli

CAPPED = """
import resource, sys
from pathlib import Path
from meritflow import InputError
from meritflow.tasks.ingest.importing import import_files
in_use = int(next(line for line in open("/proc/self/status") if line.startswith("VmData")).split()[1]) * 1024
resource.setrlimit(resource.RLIMIT_DATA, (in_use + 300 * 2**20,) * 2)
for path in map(Path, sys.argv[1:]):
    try:
        import_files("entsoe-bids" if path.suffix == ".xml" else "tables", [path], path.parent / "data" / "study.toml")
    except InputError as error:
        print(error)
"""


def zipped(name, content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory the Linux way")
def test_each_limit_holds_under_a_memory_cap(tmp_path):
    with (tmp_path / "buses_huge.csv").open("wb") as sparse:
        sparse.truncate(3 * 2**30)
    (tmp_path / "rows.zip").write_bytes(zipped("buses.csv", b"bus,zone\n" + b"a,b\n" * 31_000_000))
    with zipfile.ZipFile(tmp_path / "unpacked.zip", "w") as archive:
        archive.writestr("buses.csv", b"bus,zone\n")
        archive.infolist()[0].file_size = 5 * 2**30
    nested = b"bus,zone\n"
    for name in ("buses.csv", "a.zip", "b.zip", "c.zip"):
        nested = zipped(name, nested)
    (tmp_path / "nested.zip").write_bytes(nested)
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "bus", "stray"
    book.save(tmp_path / "buses.xlsx")
    pq.write_table(pa.table({"bus": pa.nulls(31_000_000)}), tmp_path / "buses.parquet")
    (tmp_path / "deep.xml").write_text("<a>" * 100_000)
    (tmp_path / "entities.xml").write_text('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>')

    causes = {
        "buses_huge.csv": "2,147,483,648 bytes",
        "rows.zip": "30,000,000 rows",
        "unpacked.zip": "bytes when unpacked",
        "nested.zip": "3 archives inside each other",
        "buses.xlsx": "30,000,000 cells",
        "buses.parquet": "30,000,000 rows",
        "deep.xml": "40 levels",
        "entities.xml": "DOCTYPE",
    }
    done = subprocess.run([sys.executable, "-c", CAPPED, *causes], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for line, (name, cause) in zip(done.stdout.splitlines(), causes.items(), strict=True):
        assert line.startswith(name)
        assert cause in line
    assert not (tmp_path / "data").exists()


def test_a_name_in_an_archive_never_becomes_a_path(tmp_path):
    (tmp_path / "in.zip").write_bytes(zipped("../buses.csv", b"bus,zone\nb,A\n"))
    assert cli("import", "tables", tmp_path / "in.zip", "--into", tmp_path / "deep" / "data").code == 0
    assert sorted(path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.csv")) == ["deep/data/buses.csv"]


def test_a_damaged_archive_leaves_the_dataset_as_it_was(tmp_path):
    content = bytearray(zipped("buses.csv", b"bus,zone\n" + b"".join(b"b%d,A\n" % at for at in range(999))))
    content[200] ^= 0xFF
    (tmp_path / "in.zip").write_bytes(content)
    (tmp_path / "buses.csv").write_text("bus,zone\nmine,A\n")
    done = cli("import", "tables", tmp_path / "in.zip", "--into", tmp_path)
    assert (done.code, "damaged" in done.err, (tmp_path / "buses.csv").read_text()) == (2, True, "bus,zone\nmine,A\n")

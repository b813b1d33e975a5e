"""Whatever a file holds, reading it gives a result or a clear refusal: no other exception, and no warning."""

import io
import zipfile
from contextlib import contextmanager
from functools import partial
from random import Random

import openpyxl
import pandas as pd
import pytest

from meritflow.errors import InputError, MeritflowError
from meritflow.formats.common.imported import Options
from meritflow.formats.matpower.parser import parse_case
from meritflow.formats.parsing.cells import Cells, read_cells
from meritflow.formats.parsing.files import InputFile, Reading
from meritflow.formats.parsing.json_cells import json_cells, json_pieces, load_json
from meritflow.formats.parsing.numbers import parse_numbers
from meritflow.formats.parsing.sources import find_files
from meritflow.formats.parsing.times import parse_times
from meritflow.formats.parsing.xml_records import read_records
from meritflow.formats.registry import FORMATS
from meritflow.settings import Input
from meritflow.tasks.ingest.importing import import_files, read_frame

from support.fuzzing import draws
from support.mutation import ODD_WORDS, damaged, mutated, mutated_archive
from support.samples import CASE, SAMPLES

TABLE = SAMPLES["tables"][1]["bids.csv"]
STUDY = """timezone = "Europe/Oslo"
period_minutes = 15
currency = "EUR"
data = "."
[input]
encoding = "cp1252"
decimal = ","
[balancing]
method = "zonal"
[scenarios.other]
grid.links = false
"""


@contextmanager
def result_or_refusal(given):
    try:
        yield
    except MeritflowError as refusal:
        assert str(refusal).strip()
    except BaseException as fault:
        fault.add_note(f"The input was: {given!r:.3000}")
        raise


def reading():
    return Reading("Europe/Oslo", Input())


def in_memory(name, data):
    return InputFile(name, partial(io.BytesIO, data), len(data))


def as_workbook(text):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in pd.read_csv(io.StringIO(text), header=None).fillna("").to_numpy().tolist():
        book.active.append([*row[:4], 10.5, pd.Timestamp("2025-01-01").to_pydatetime(), True])
    book.save(data)
    return repacked(zipfile.ZipFile(data), leaving="docProps/")


def repacked(archive, leaving):
    """Without the time of day, so that a seed always gives the same bytes."""
    return as_archive({name: archive.read(name) for name in archive.namelist() if not name.startswith(leaving)})


def as_archive(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return data.getvalue()


def read_table(name, data, folder):
    return len(read_cells(in_memory(name, data), {"period", "bid", "zone"}.__contains__, reading()).frame)


def read_json(data, folder):
    file = in_memory("a.json", data)
    rows = sum(len(piece.frame) for piece in json_pieces(file, bool, reading(), {}))
    whole = load_json(file, reading())
    assert rows == len(json_cells(file, whole["data"] if isinstance(whole, dict) else whole, bool).frame)
    return rows


def read_archive(data, folder):
    (folder / "a.zip").write_bytes(data)
    return [read_table("a.csv", file.content(), folder) for file in find_files([folder / "a.zip"], (".csv",), [])]


def read_study(data, folder):
    (folder / "study.toml").write_bytes(data)
    frame = read_frame(folder / "study.toml")
    return len(read_cells(in_memory("a.csv", "zone\né".encode("cp1252")), bool, Reading("UTC", frame.input)).frame)


def read_xml(data, folder):
    return list(read_records(in_memory("a.xml", data), ("Bid_TimeSeries",), reading()))


PARSERS = {
    "delimited": (partial(read_table, "a.csv"), TABLE, mutated, 30),
    "workbook": (partial(read_table, "a.xlsx"), as_workbook(TABLE), mutated_archive, 30),
    "parquet": (
        partial(read_table, "a.parquet"),
        pd.read_csv(io.StringIO(TABLE)).iloc[:, :5].to_parquet(),
        damaged,
        30,
    ),
    "archive": (read_archive, as_archive({"a.csv": TABLE}), damaged, 30),
    "json": (read_json, SAMPLES["jao pages"][1]["0.json"], mutated, 50),
    "xml": (read_xml, SAMPLES["entsoe bids"][1]["bids.xml"], mutated, 50),
    "matpower": (lambda data, _: parse_case(data.decode(errors="replace"), "a.m"), CASE, mutated, 200),
    "study": (read_study, STUDY, mutated, 30),
}


@pytest.mark.parametrize("name", PARSERS)
def test_a_parser_gives_a_result_or_a_refusal(tmp_path, name):
    read, sample, change, count = PARSERS[name]
    assert read(sample.encode() if isinstance(sample, str) else sample, tmp_path)
    for draw in range(draws(count)):
        data = change(sample, Random(f"{name} {draw}"))
        with result_or_refusal(data):
            read(data, tmp_path)


@pytest.mark.parametrize(
    ("parse", "spellings"),
    [
        (lambda cells, *rest: parse_numbers(cells, ["cell"], *rest)["cell"], ("1,234.5", "-1 200,25", "+.5e-3", "12")),
        (
            lambda cells, *rest: parse_times(cells, "cell", *rest),
            ("2025-01-31T13:00+01:00", "1/2/25 1:30 pm", "5 May 2025"),
        ),
    ],
    ids=["numbers", "times"],
)
def test_a_cell_gives_a_value_or_a_problem(parse, spellings):
    for draw in range(draws(30)):
        random = Random(draw)
        changed = mutated(random.choice(spellings), random).decode(errors="replace").strip() or "x"
        texts = [changed, random.choice((*spellings, *ODD_WORDS)).strip() or "x"]
        cells, problems = Cells("a.csv", pd.DataFrame({"cell": texts}, dtype="str"), bool(draw % 2)), []
        with result_or_refusal(texts):
            values = parse(cells, reading(), problems)
            assert problems or not pd.isna(values).any()


def import_sample(folder, format_name, files):
    (folder / "in").mkdir(parents=True)
    for name, data in files.items():
        (folder / name if name == "islands" else folder / "in" / name).write_bytes(data)
    options = Options(islands=folder / "islands" if "islands" in files else None)
    return import_files(format_name, [folder / "in"], folder / "data" / "study.toml", options)


def test_every_format_has_a_sample():
    assert {format_name for format_name, _ in SAMPLES.values()} == set(FORMATS)


@pytest.mark.parametrize("name", SAMPLES)
def test_an_import_gives_a_dataset_or_a_refusal(tmp_path, name):
    format_name, texts = SAMPLES[name]
    files = {file: text.encode() for file, text in texts.items()}
    assert import_sample(tmp_path / "sound", format_name, files)
    for draw in range(draws(2)):
        random = Random(f"{name} {draw}")
        victim = random.choice(list(texts))
        changed = {victim: mutated(texts[victim], random)}
        with result_or_refusal(changed):
            import_sample(tmp_path / str(draw), format_name, files | changed)


def with_date(days):
    with zipfile.ZipFile(io.BytesIO(as_workbook(TABLE))) as book:
        return as_archive({name: book.read(name).replace(b">45658<", b">%s<" % days) for name in book.namelist()})


@pytest.mark.parametrize("encoding", ["base64", "rot13", "zlib", "undefined", "idna", "unicode_escape", "U16"])
def test_a_declared_encoding_that_cannot_be_meant_is_refused(encoding):
    with pytest.raises(InputError, match=r"a\.xml"):
        read_xml(f'<?xml version="1.0" encoding="{encoding}"?><a>é\\q</a>'.encode("cp1252"), None)


def test_numbers_beyond_the_libraries_are_refused(tmp_path):
    with pytest.raises(InputError, match="thousands of digits"):
        read_study(b"period_minutes = " + b"9" * 5000, tmp_path)
    with pytest.raises(InputError, match="not a readable workbook"):
        read_table("a.xlsx", with_date(b"-1e300"), tmp_path)
    assert read_table("a.xlsx", with_date(b"2958465.99999999"), tmp_path) == 2


def test_an_archive_whose_members_start_before_it_is_refused(tmp_path):
    for name, data in (("archive", as_archive({"a.csv": TABLE})), ("workbook", as_workbook(TABLE))):
        with pytest.raises(InputError, match="negative seek"):
            PARSERS[name][0](data[:-3] + b"\x7f" + data[-2:], tmp_path)

"""Synthetic workbooks with errors and uncomputed formulas."""

import re
import zipfile

import openpyxl
import pytest

from support.studies import cli, write_study

GRID = {
    "buses": "bus,zone\na,A\nb,A",
    "units": "unit,bus,capacity_mw,price\ng,a,100,1",
    "loads": "load,bus,demand_mw\nd,b,10",
}
HEADER = ["branch", "from_bus", "to_bus", "reactance_pu", "rating_mw"]


def workbook(path, *rows, formula_as=None):
    book = openpyxl.Workbook()
    book.active.append(["a sheet of notes", "#REF!"])
    sheet = book.create_sheet("table")
    for row in rows:
        sheet.append(row)
    book.save(path)
    if formula_as:
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name).decode() for name in archive.namelist()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, text in members.items():
                archive.writestr(name, re.sub(r"><f>.*?</c>", formula_as, text))
    return path


def check(folder, *rows, **options):
    workbook(write_study(folder, **GRID) / "branches.xlsx", *rows, **options)
    return cli("check", folder)


@pytest.mark.parametrize(
    ("cell", "stored", "named"),
    [
        ("#N/A", None, "#N/A"),
        ("#REF!", None, "#REF!"),
        ("=2*3", None, "an uncomputed formula"),
        ("=2*3", "><f>2*3</f><v>0</v></c>", "an uncomputed formula"),
        ("=1/0", ' t="e"><f>1/0</f><v>#DIV/0!</v></c>', "#DIV/0!"),
    ],
)
def test_a_broken_rating_does_not_make_a_line_unlimited(cell, stored, named, tmp_path):
    done = check(tmp_path, ["Lines"], HEADER, ["ab", "a", "b", 0.1, cell], formula_as=stored)
    assert done.code == 2
    assert f"branches.xlsx, sheet table, row 3, column rating_mw: {named} in cell E3." in done.err


@pytest.mark.parametrize("stored", ["><f>2*30</f><v>60</v></c>", ' t="str"><f>""</f><v></v></c>'])
def test_computed_formulas_and_errors_that_are_not_read_pass(stored, tmp_path):
    rows = ["#N/A"], [*HEADER, "comment"], ["ab", "a", "b", 0.1, "=2*30", "#N/A", None, "#REF!"]
    assert check(tmp_path, *rows, formula_as=stored).code == 0


def test_a_row_of_nothing_but_formulas_and_a_broken_header_are_refused(tmp_path):
    line = ["ab", "a", "b", 0.1, 5]
    assert "uncomputed formula in cell A3" in check(tmp_path / "row", HEADER, line, ["=A2"] * 5).err
    assert "the header: #REF! in cell E1" in check(tmp_path / "header", [*HEADER[:4], "#REF!"], line).err


@pytest.mark.parametrize(("column", "refused"), [(1, True), (2, True), (3, False)])
def test_a_publishers_workbook_is_refused_only_for_the_columns_that_are_read(column, refused, tmp_path):
    row = ["15/01/2025 00:00 - 15/01/2025 00:15", "BZN|NL", 5, 6]
    row[column] = "#N/A"
    file = workbook(tmp_path / "solar.xlsx", ["MTU (UTC)", "Area", "Actual (MW)", "Intraday (MW)"], row)
    done = cli("import", "entsoe-series", file, "--into", tmp_path / "ds")
    assert (done.code, f"#N/A in cell {'ABCD'[column]}2" in done.err) == (2 * refused, refused)

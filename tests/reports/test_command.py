import csv
from datetime import date, datetime

import openpyxl
import pytest

from meritflow.atomic import replacing
from meritflow.errors import InputError
from meritflow.reports import export

from support.studies import cli


def test_the_report_goes_to_report_html(odd_names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = cli("report", "--store", odd_names / "store", "--from", "2024-01-02")
    assert (done.code, done.out) == (0, "report.html\n")
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]
    assert "social welfare is 300.00 EUR" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "report.pdf"], "must end in .html"),
        (["--from", "2025-01-01"], "the run covers 2024-01-01 to 2024-01-02"),
        (["--to", "soon"], "is not a day"),
    ],
)
def test_bad_options_are_explained(odd_names, arguments, message):
    done = cli("report", "--store", odd_names / "store", *arguments)
    assert done.code == 2
    assert message in done.err


def test_a_formula_stays_text_in_csv_and_a_payment_stays_a_number(odd_names, tmp_path):
    cli("report", "--store", odd_names / "store", "--out", tmp_path / "s.csv")
    rows = list(csv.reader((tmp_path / "s.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert ["alone", "2024-01-01", "balancing", "'=1+1", "500.00", "EUR"] in rows
    assert ["alone", "2024-01-01", "balancing", "tso:A", "-500.00", "EUR"] in rows


def test_xlsx_keeps_names_as_text_and_goes_on_in_a_new_sheet(stated, tmp_path, monkeypatch):
    monkeypatch.setattr(export, "SHEET_ROWS", 3)
    parties = ["=1+1", "{=1+1}", "007", "<r>&</r>", "<script>"]
    rows = {"scenario": "a", "day": date(2024, 1, 1), "stage": "balancing", "party": parties, "amount": -1.5}
    export.write_statements(stated("a", statements=rows), tmp_path / "s.xlsx")
    book = openpyxl.load_workbook(tmp_path / "s.xlsx")
    assert [sheet.max_row for sheet in book] == [3, 3, 2]
    found = [row for sheet in book for row in sheet.iter_rows(min_row=2)]
    assert [(row[3].value, row[3].data_type) for row in found] == [(party, "s") for party in parties]
    assert (found[0][1].value, found[0][4].value) == (datetime(2024, 1, 1), -1.5)


def test_a_run_that_settled_nothing_exports_nothing(stated, tmp_path):
    with pytest.raises(InputError, match="has no statements"):
        export.write_statements(stated("a"), tmp_path / "s.csv")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "report.html"
    path.write_text("old")
    with pytest.raises(RuntimeError), replacing(path) as draft:
        draft.write_text("half")
        raise RuntimeError
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]

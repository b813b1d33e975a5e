"""The daily statements as a file for a spreadsheet."""

import csv
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from meritflow.atomic import replacing
from meritflow.errors import InputError
from meritflow.reports.source import Results

SHEET_ROWS = 1_048_576
"""The most that an xlsx sheet holds, its header included."""
_HEADER = ("scenario", "day", "stage", "party", "amount", "currency")
_FORMULA_STARTS = ("=", "+", "-", "@")


def write_statements(results: Results, path: str | Path) -> None:
    """As CSV or xlsx, by the suffix of `path`."""
    path = Path(path)
    write = {".csv": _write_csv, ".xlsx": _write_xlsx}.get(path.suffix.lower())
    if write is None:
        raise InputError(f"{path}: statements are written as .csv or .xlsx.")
    if "statements" not in results.table_names:
        raise InputError(f"Run {results.record.run_id} has no statements: it settled nothing on these days.")
    with replacing(path) as draft:
        write(results, draft)


def _rows(results: Results) -> Iterator[tuple[str, date, str, str, float]]:
    for day in results.by_day("statements", list(_HEADER[:-1])):
        yield from zip(*(day[name].to_pylist() for name in _HEADER[:-1]), strict=True)


def _write_csv(results: Results, path: Path) -> None:
    currency = _inert(results.settings["currency"])
    # Without the byte order mark, Excel misreads every name that is not ASCII.
    with path.open("w", encoding="utf-8-sig", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(_HEADER)
        writer.writerows(
            (_inert(scenario), day, stage, _inert(party), f"{amount:z.2f}", currency)
            for scenario, day, stage, party, amount in _rows(results)
        )


def _inert(text: str) -> str:
    """CSV has no types, and quoting does not stop a spreadsheet from running a formula. An apostrophe does."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def _write_xlsx(results: Results, path: Path) -> None:
    book = Workbook(str(path), {"constant_memory": True, "use_zip64": True})
    as_day, as_money = (book.add_format({"num_format": each}) for each in ("yyyy-mm-dd", "#,##0.00"))
    currency, sheet, row = results.settings["currency"], _add_sheet(book), 0
    for scenario, day, stage, party, amount in _rows(results):
        row += 1
        if row == SHEET_ROWS:
            sheet, row = _add_sheet(book), 1
        for column, text in ((0, scenario), (2, stage), (3, party), (5, currency)):
            _write_text(sheet, row, column, text)
        sheet.write_datetime(row, 1, day, as_day)
        sheet.write_number(row, 4, amount, as_money)
    try:
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None  # the OSError that it wraps


def _add_sheet(book: Any) -> Any:
    earlier = len(book.worksheets())
    sheet = book.add_worksheet(f"Statements {earlier + 1}" if earlier else "Statements")
    sheet.set_column(0, len(_HEADER) - 1, 18)
    sheet.freeze_panes(1, 0)
    sheet.write_row(0, 0, _HEADER, book.add_format({"bold": True}))
    return sheet


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup and copy it unescaped. In pieces it is escaped.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)

"""The sheets of an Excel workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.parsers.expat import ExpatError

from python_calamine import CalamineError, CalamineWorkbook

from meritflow.errors import InputError
from meritflow.formats.parsing import limits
from meritflow.formats.parsing.broken_cells import BrokenCells, column_number, find_broken_cells
from meritflow.formats.parsing.files import ZIP_FAULTS, InputFile

_CHUNK_BYTES = 1 << 22
_CELL = re.compile(rb"<(?:\w+:)?c\s[^>]*?\br=[\"']([A-Z]{1,3})(\d+)")


def read_sheets(file: InputFile, remarks: list[str]) -> Iterator[tuple[str, list[list[Any]], BrokenCells]]:
    """The name and rows of one sheet at a time, and its broken cells, which the rows hold as text."""
    content = file.content()
    try:
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
        if archive:
            _check_size(file, archive)
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            by_sheet = _broken_cells(file, archive, remarks)
            for name in book.sheet_names:
                broken = by_sheet.get(name, {})
                yield name, _with(broken, book.get_sheet_by_name(name).to_python(skip_empty_area=False), file), broken
    except BaseException as error:
        # The reader is written in Rust. Its panic, as over a date far out of range, has no class to import.
        if not isinstance(error, (CalamineError, *ZIP_FAULTS)) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"{file.name} is not a readable workbook: {error}") from None


def _broken_cells(file: InputFile, archive: zipfile.ZipFile | None, remarks: list[str]) -> dict[str, BrokenCells]:
    if not archive or "xl/workbook.xml" not in map(str.lower, archive.namelist()):
        remarks.append(f"{file.name} is not xlsx, so errors such as #N/A count as empty cells. Save it as xlsx.")
        return {}
    try:
        return find_broken_cells(archive)
    except (ExpatError, LookupError, ValueError) as error:
        raise InputError(f"{file.name} is not a readable workbook: {error}") from None


def _with(broken: BrokenCells, rows: list[list[Any]], file: InputFile) -> list[list[Any]]:
    """Such cells may lie beyond the last one that has a value."""
    if broken:
        height = max(len(rows), *(row + 1 for row, _ in broken), 1)
        width = max(len(rows[0]) if rows else 0, *(column + 1 for _, column in broken), 1)
        limits.within(height * width, limits.SHEET_CELLS, file.name, "cells up to the last one in use on a sheet")
        rows += [[] for _ in range(height - len(rows))]
        for cells in rows:
            cells += [""] * (width - len(cells))
        for (row, column), cell in broken.items():
            rows[row][column] = cell
    return rows


def _check_size(file: InputFile, archive: zipfile.ZipFile) -> None:
    """A sheet is read as a full rectangle, so one stray cell in a far corner could take all memory."""
    members = archive.infolist()
    limits.within(sum(each.file_size for each in members), limits.UNPACKED_BYTES, file.name, "bytes when unpacked")
    cells = 0
    for member in (each for each in members if "worksheets/" in each.filename.lower()):
        rows, columns, tail = 0, 0, b""
        with archive.open(member) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                if found := _CELL.findall(tail + chunk):
                    letters, numbers = {cell[0] for cell in found}, {cell[1] for cell in found}
                    rows, columns = max(rows, *map(int, numbers)), max(columns, *map(column_number, letters))
                tail = chunk[-200:]
        cells += rows * columns
        limits.within(rows * columns, limits.SHEET_CELLS, file.name, "cells up to the last one in use on a sheet")
        limits.within(cells, limits.CELLS, file.name, "cells")

"""The sheets of an Excel workbook."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence

from python_calamine import CalamineError, CalamineWorkbook

from meritflow.errors import InputError
from meritflow.formats import limits
from meritflow.formats.files import InputFile

_CHUNK_BYTES = 1 << 22
_CELL = re.compile(rb"<(?:\w+:)?c\s[^>]*?\br=[\"']([A-Z]{1,3})(\d+)")


def read_sheets(file: InputFile) -> Iterator[tuple[str, Sequence[Sequence[object]]]]:
    """The name and rows of one sheet at a time."""
    content = file.content()
    try:
        if content.startswith(b"PK"):
            _check_size(file, zipfile.ZipFile(io.BytesIO(content)))
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            for name in book.sheet_names:
                yield name, book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"{file.name} is not a readable workbook: {error}") from None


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
                    rows, columns = max(rows, *map(int, numbers)), max(columns, *map(_column_number, letters))
                tail = chunk[-200:]
        cells += rows * columns
        limits.within(rows * columns, limits.SHEET_CELLS, file.name, "cells up to the last one in use on a sheet")
        limits.within(cells, limits.CELLS, file.name, "cells")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))

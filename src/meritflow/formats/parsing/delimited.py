"""Delimited text, split into cells whatever its separator and however ragged its rows."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from meritflow.arrays import Ints
from meritflow.errors import InputError
from meritflow.formats.parsing import limits
from meritflow.formats.parsing.files import InputFile

SEPARATORS = ",;\t|"
TOO_MANY_CELLS = "more cells than the header has names. Is a comma in a number or a name not quoted?"
_LONGEST_LINE = 100_000
_WRAPPED = re.compile(r'"[^"]*,""(?:[^"]|"")*+"')
_BLOCK_BYTES = 1 << 22
_PIECE_CHARACTERS = 1 << 23
_MOST_LINES_IN_A_ROW = 1000

Block = tuple[list[pa.Array], Ints]
"""Columns of text, and the row numbers that an editor shows for them."""


def first_lines(file: InputFile, encoding: str, count: int) -> list[str]:
    with file.open_text(encoding) as stream:
        return list(islice(iter(lambda: stream.readline(_LONGEST_LINE), ""), count))


def split_line(line: str, separator: str) -> list[str]:
    return next(csv.reader([line[:_LONGEST_LINE].replace("\n", " ")], delimiter=separator, skipinitialspace=True), [])


def is_wrapped(line: str) -> bool:
    """Whether a whole row of quoted cells is itself one quoted cell, as a spreadsheet may save it again."""
    return _WRAPPED.fullmatch(line.strip()) is not None


def unwrapped(file: InputFile, encoding: str) -> InputFile:
    """The same rows as they were before, in UTF-8."""
    limits.within(file.size, limits.DOCUMENT_BYTES, file.name, "bytes")
    content = io.BytesIO()
    with file.open_text(encoding) as lines:
        for line in lines:
            content.write((line.strip()[1:-1].replace('""', '"') + "\n" if is_wrapped(line) else line).encode())
    return InputFile(file.name, partial(io.BytesIO, content.getvalue()), content.tell())


class _Utf8(io.RawIOBase):
    """Text as UTF-8, ending in a row of `width` empty cells that only an open quotation can swallow."""

    def __init__(self, text: IO[str], ending: str) -> None:
        self._text, self._ending = text, ending

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        text = self._text.read(size // 4)
        if len(text) < size // 4:
            # In one go, since the parser gives up on a block without a line break.
            text, self._ending = text + self._ending, ""
        return text.encode()


def read_blocks(file: InputFile, encoding: str, separator: str, skip: int, width: int) -> Iterator[Block]:
    """The rows after the first `skip`. Short ones are padded, and come last."""
    lines = _count_lines(file)
    limits.within(lines, limits.ROWS, file.name, "rows")
    limits.within(lines * width, limits.CELLS, file.name, "cells")
    with file.open_text(encoding) as text:
        for _ in range(skip):
            text.readline(_LONGEST_LINE)
        yield from _split(file, text, separator, skip, width)


def read_pieces(file: InputFile, encoding: str, separator: str, skip: int, width: int) -> Iterator[list[Block]]:
    """The same a few thousand rows at a time, so that the file is never held whole."""
    with file.open_text(encoding) as text:
        for _ in range(skip):
            text.readline(_LONGEST_LINE)
        while piece := _whole_rows(text):
            blocks = list(_split(file, io.StringIO(piece.removesuffix("\n")), separator, skip, width))
            skip = int(blocks[0][1][-1]) - 1  # the empty row that ends a piece has the number of the next
            yield blocks


def _whole_rows(text: IO[str]) -> str:
    """Ends at a line break outside quotation marks, unless a stray mark leaves none within reach."""
    lines = [text.read(_PIECE_CHARACTERS) + text.readline(_PIECE_CHARACTERS)]
    marks = lines[0].count('"')
    while marks % 2 and len(lines) < _MOST_LINES_IN_A_ROW:
        lines.append(text.readline(_LONGEST_LINE))
        marks += lines[-1].count('"')
    return "".join(lines)


def _split(file: InputFile, text: IO[str], separator: str, skip: int, width: int) -> Iterator[Block]:
    ragged: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        ragged[row.number + skip] = row.text
        return "skip" if len(ragged) <= limits.RAGGED_ROWS else "error"

    names, row = [str(at) for at in range(width)], skip + 1
    last_row, last_cells = 0, [""]
    try:
        table = arrow_csv.read_csv(
            _Utf8(text, "\n" + separator * (width - 1) + "\n"),
            arrow_csv.ReadOptions(use_threads=False, block_size=_BLOCK_BYTES, column_names=names),
            arrow_csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        limits.within(len(ragged), limits.RAGGED_ROWS, file.name, "rows whose cells do not match the header")
        raise InputError(f"{file.name}: a quotation mark is never closed, or a row is endless.") from None
    numbers = np.delete(np.arange(row, row + len(table) + len(ragged)), np.array(list(ragged), int) - row)
    if len(table):
        last_row, last_cells = numbers[-1], [column[-1].as_py() for column in table.columns]
    if any(last_cells) or max(ragged, default=0) > last_row:
        raise InputError(f"{file.name}, row {max([last_row, *ragged])}: a quotation mark is never closed.")
    columns = table.columns
    del table  # so that each column's pieces are freed as soon as they are joined
    for at in range(width):
        columns[at] = _unquoted(columns[at].combine_chunks())
    yield columns, numbers

    padded = []
    for number, line in ragged.items():
        cells = split_line(line, separator)
        if any(cell.strip() for cell in cells[width:]):
            raise InputError(f"{file.name}, row {number}: {TOO_MANY_CELLS}")
        padded.append((cells + [""] * width)[:width])
    if padded:
        yield (
            [pa.array(cells, pa.large_string()) for cells in zip(*padded, strict=True)],
            np.array(list(ragged)),
        )


def _unquoted(cells: pa.Array) -> pa.Array:
    """A quotation that starts after a space is not seen as one by the parser."""
    if not pc.any(pc.starts_with(cells, ' "')).as_py():
        return cells
    return pc.replace_substring_regex(cells, r'^ +"(.*)" *$', r"\1")


def _count_lines(file: InputFile) -> int:
    """Stops just past the limit."""
    feeds = returns = 0
    with file.open() as stream:
        while max(feeds, returns) <= limits.ROWS and (chunk := stream.read(_BLOCK_BYTES)):
            feeds, returns = feeds + chunk.count(b"\n"), returns + chunk.count(b"\r")
    return max(feeds, returns)

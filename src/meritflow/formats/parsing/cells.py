"""The cells of a CSV, xlsx or Parquet file, found below any title and without its empty rows."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from meritflow.arrays import Ints
from meritflow.errors import InputError, raise_any
from meritflow.formats.parsing import limits
from meritflow.formats.parsing.broken_cells import REMEDY, BrokenCells
from meritflow.formats.parsing.delimited import (
    SEPARATORS,
    TOO_MANY_CELLS,
    Block,
    first_lines,
    is_wrapped,
    read_blocks,
    read_pieces,
    split_line,
    unwrapped,
)
from meritflow.formats.parsing.files import InputFile, Reading, find_encoding
from meritflow.formats.parsing.workbooks import read_sheets
from meritflow.tables.sourced import MOST_LISTED, Sourced

_HEADER_WITHIN_ROWS = 50

IsColumn = Callable[[str], bool]


class NoHeaderError(InputError):
    """The file holds something else than the table that was looked for."""


@dataclass(frozen=True)
class Cells(Sourced):
    """Columns are named as in the file. Cells are trimmed text, unless the file is typed Parquet."""

    point_is_decimal: bool
    """Whether the kind of file rules out that `1.234` is a thousand and more."""


@lru_cache(maxsize=4096)
def plain_name(header: str) -> str:
    """`Rating (MW)`, `rating-mw` and `RatingMW` are all `ratingmw`."""
    return re.sub(r"[\W_]+", "", header.casefold())


def read_cells(file: InputFile, is_column: IsColumn, reading: Reading, is_read: IsColumn | None = None) -> Cells:
    """The header is the first row with the most cells that `is_column` accepts.

    A workbook's broken cells are refused in those columns, or in those of `is_read`. In others they stay as text.
    """
    first, *others = read_parts(file, is_column, reading, is_read)
    if others:
        raise InputError(f"{first.file} and {others[0].file} both hold such a table. Keep one.")
    return first


def read_parts(file: InputFile, is_column: IsColumn, reading: Reading, is_read: IsColumn | None = None) -> list[Cells]:
    """The same for a table that may run over several sheets, each with the header."""
    head = file.head(8)
    if head.startswith(b"PAR1") or file.suffix == ".parquet":
        return [_read_parquet(file)]
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")) or file.suffix == ".xlsx":
        return _read_workbook(file, is_column, is_read or is_column, reading.remarks)
    return [_read_text(file, is_column, find_encoding(file, reading))]


def _read_parquet(file: InputFile) -> Cells:
    try:
        parquet = pq.ParquetFile(pa.BufferReader(file.content()))
        about = parquet.metadata
        limits.within(about.num_rows, limits.ROWS, file.name, "rows")
        limits.within(about.num_rows * about.num_columns, limits.CELLS, file.name, "cells")
        unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        limits.within(unpacked, limits.UNPACKED_BYTES, file.name, "bytes when unpacked")
        columns = [_parquet_column(parquet, name) for name in dict.fromkeys(parquet.schema_arrow.names)]
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{file.name} is not a readable Parquet file: {error}") from None
    frame = pd.concat(columns, axis=1) if columns else pd.DataFrame()
    frame = frame.drop(columns="__index_level_0__", errors="ignore")
    return Cells(file.name, frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), point_is_decimal=True)


def _parquet_column(parquet: pq.ParquetFile, name: str) -> pd.DataFrame:
    """One at a time, and without threads, which would each keep their freed memory: a file is then not held twice."""
    pa.default_memory_pool().release_unused()
    table = parquet.read([name], use_threads=False).replace_schema_metadata()
    table.validate(full=True)  # broken text would fail only where it is first used
    frame: pd.DataFrame = table.to_pandas(ignore_metadata=True, integer_object_nulls=True, use_threads=False)
    return frame


def _read_workbook(file: InputFile, is_column: IsColumn, is_read: IsColumn, remarks: list[str]) -> list[Cells]:
    best = 1
    problems: list[str] = []
    fitting: dict[str, tuple[list[str], list[Block]]] = {}
    for name, rows, broken in read_sheets(file, remarks):
        score, first = _best_header([[_spell(cell) for cell in row] for row in rows[:_HEADER_WITHIN_ROWS]], is_column)
        if score > best:
            best, fitting, problems = score, {}, []
        if score == best:
            for row, at in broken:
                if rows[first][at] == "":  # in no column of the table
                    rows[row][at] = ""
            columns = [_spelled_column(rows[first + 1 :], at) for at in range(len(rows[first]))]
            blocks = [(columns, np.arange(first + 2, len(rows) + 1))] if len(rows) > first + 1 else []
            fitting[name] = list(map(_spell, rows[first])), blocks
            header = [cell.strip() for cell in fitting[name][0]]
            problems += _refusals(f"{file.name}, sheet {name}", header, first, broken, is_read)
        del rows  # before the next sheet is read
    if not fitting:
        raise _no_header(file)
    raise_any(problems)
    return [
        _tidy(f"{file.name}, sheet {name}" if len(fitting) > 1 else file.name, *sheet, point_is_decimal=True)
        for name, sheet in fitting.items()
    ]


def _refusals(sheet: str, header: list[str], first: int, broken: BrokenCells, is_read: IsColumn) -> list[str]:
    """A broken cell of the header, in row `first`, may have named a column that is read."""
    read = {at for at, name in enumerate(header) if name and is_read(name)}
    places = [(row, at) for row, at in broken if row == first or (row > first and at in read)]
    listed = []
    for row, at in places[:MOST_LISTED]:
        column = "the header" if row == first else f"column {header[at]}"
        listed.append(f"{sheet}, row {row + 1}, {column}: {broken[row, at]}. {REMEDY}")
    return listed + [f"{sheet}: {len(places) - MOST_LISTED} more cells like these."] * (len(places) > MOST_LISTED)


def _spelled_column(rows: Sequence[Sequence[object]], at: int) -> pa.Array:
    return pa.array([_spell(row[at]) for row in rows], pa.large_string())


def _spell(cell: object) -> str:
    if isinstance(cell, float):
        # Spreadsheets show 15 digits, and hold a whole-number id as a float.
        return f"{cell:.15g}"
    if isinstance(cell, datetime):
        return (min(cell, datetime.max.replace(microsecond=0)) + timedelta(milliseconds=500)).isoformat(
            timespec="seconds"
        )
    return str(cell)


def read_in_pieces(file: InputFile, is_column: IsColumn, reading: Reading) -> Iterator[Cells]:
    """As `read_cells`, but delimited text comes a few thousand rows at a time."""
    if file.head(8).startswith((b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0")) or file.suffix in (".parquet", ".xlsx"):
        yield read_cells(file, is_column, reading)
        return
    file, encoding, separator, skip, header = _layout(file, is_column, find_encoding(file, reading))
    for blocks in read_pieces(file, encoding, separator, skip, len(header)):
        yield _tidy(file.name, header, blocks, point_is_decimal=separator == ",")


def _read_text(file: InputFile, is_column: IsColumn, encoding: str) -> Cells:
    file, encoding, separator, skip, header = _layout(file, is_column, encoding)
    blocks = read_blocks(file, encoding, separator, skip, len(header))
    return _tidy(file.name, header, blocks, point_is_decimal=separator == ",")


def _layout(file: InputFile, is_column: IsColumn, encoding: str) -> tuple[InputFile, str, str, int, list[str]]:
    """The file as it is to be read, its encoding, its separator, the header's row number, and the header."""
    lines = first_lines(file, encoding, _HEADER_WITHIN_ROWS)
    if lines and is_wrapped(lines[0]):
        file, encoding = unwrapped(file, encoding), "utf-8"
        lines = first_lines(file, encoding, _HEADER_WITHIN_ROWS)
    found = {mark: _best_header([split_line(line, mark) for line in lines], is_column) for mark in SEPARATORS}
    separator = max(found, key=lambda mark: found[mark][0])
    score, first = found[separator]
    if score == 0:
        raise _no_header(file)
    return file, encoding, separator, first + 1, split_line(lines[first], separator)


def _best_header(rows: Sequence[Sequence[str]], is_column: IsColumn) -> tuple[int, int]:
    scores = [sum(map(is_column, {cell.strip() for cell in row})) for row in rows] or [0]
    return max(scores), scores.index(max(scores))


def _no_header(file: InputFile) -> InputError:
    return NoHeaderError(f"{file.name}: none of its first {_HEADER_WITHIN_ROWS} rows names the expected columns.")


def _tidy(file: str, header: list[str], blocks: Iterable[Block], *, point_is_decimal: bool) -> Cells:
    """Trim the cells, and drop empty rows and the headers that joining files leaves in the middle."""
    named = {at: name.strip() for at, name in enumerate(header) if name.strip()}
    frames = []
    for columns, row_numbers in blocks:
        # Columns are replaced one by one, so that a large file is never held twice.
        for at in range(len(columns)):
            columns[at] = pc.utf8_trim_whitespace(columns[at])
        for cells in columns[max(named) + 1 :]:
            if (beyond := np.flatnonzero(pc.binary_length(cells))).size:
                raise InputError(f"{file}, row {row_numbers[beyond[0]]}: {TOO_MANY_CELLS}")
        kept = np.ones(len(row_numbers), bool)
        kept[_rows_of(columns, dict.fromkeys(named, ""))] = kept[_rows_of(columns, named)] = False
        count = int(kept.sum())
        for at in named:
            columns[at] = columns[at][:count] if kept[:count].all() else columns[at].filter(kept)
        frames.append(pd.DataFrame({at: pd.array(columns[at], "str") for at in named}, row_numbers[kept], copy=False))
    frame = pd.concat(frames).sort_index() if frames else pd.DataFrame(columns=list(named), dtype="str")
    return Cells(file, frame.set_axis(list(named.values()), axis=1), point_is_decimal)


def _rows_of(columns: list[pa.Array], texts: dict[int, str]) -> Ints:
    """The rows that hold exactly these texts in these columns."""
    rows = np.arange(len(columns[0]))
    for at, text in texts.items():
        rows = rows[np.asarray(pc.equal(columns[at].take(rows), text))]
    return rows

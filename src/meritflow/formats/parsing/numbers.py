"""Numbers as people write them: decimal points or commas, and grouped thousands."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from meritflow.arrays import Flags, Floats
from meritflow.formats.parsing.cells import Cells
from meritflow.formats.parsing.files import Reading

LARGEST_NUMBER = 1e9
TOO_LARGE = '"{}" is too large to be meant.'
_GAP = "[ '\u00a0\u202f\u2009\u2019]"
_EITHER_WAY = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"


def _spelled_with(decimal: str, group: str) -> str:
    whole = rf"([0-9]+|[1-9][0-9]{{0,2}}((\{group}[0-9]{{3}})+|({_GAP}[0-9]{{3}})+))"
    return rf"[+-]?({whole}(\{decimal}[0-9]*)?|\{decimal}[0-9]+)([eE][+-]?[0-9]+)?"


_SPELLINGS = {".": _spelled_with(".", ","), ",": _spelled_with(",", ".")}


def _matches(texts: "pd.Series[str]", pattern: str) -> Flags:
    return texts.str.fullmatch(pattern).to_numpy(bool)


def parse_numbers(cells: Cells, columns: Sequence[str], reading: Reading, problems: list[str]) -> dict[str, Floats]:
    """NaN for an empty cell. The file's other numbers decide how `1,234` is read, or else the study does."""
    if cells.point_is_decimal and (plain_values := _all_plain(cells, columns)):
        return plain_values
    values, texts = {}, {}
    for column in columns:
        cell = cells.frame[column]
        if pd.api.types.is_numeric_dtype(cell):
            values[column] = cell.to_numpy(float, na_value=np.nan)
        else:
            texts[column] = cell.astype("str").fillna("").str.replace("\u2212", "-")
    fits = {
        column: {mark: _matches(text, spelling) for mark, spelling in _SPELLINGS.items()}
        for column, text in texts.items()
    }
    shown = {mark for fit in fits.values() for mark, other in (".,", ",.") if (fit[mark] & ~fit[other]).any()}

    for column, text in texts.items():
        point, comma = fits[column]["."], fits[column][","]
        if (doubtful := point & comma & _matches(text, _EITHER_WAY)).any():
            mark = next(iter(shown)) if len(shown) == 1 else reading.hints.decimal
            plain = doubtful & _matches(text, r".*\..*") & (cells.point_is_decimal and "," not in shown)
            point = point & ~(doubtful & ~plain & (mark == ","))
            if mark is None:
                cause = (
                    '"{}" may have a decimal mark or a thousands separator. '
                    'Set input.decimal to "." or "," in the study.'
                )
                problems += cells.refuse_cells(doubtful & ~plain, column, cause)
        unlimited = _matches(text, r"(?i)\+?(inf|infinity|∞)")
        problems += cells.refuse_cells(~(point | comma | unlimited) & (text != ""), column, '"{}" is not a number.')
        values[column] = np.where(unlimited, np.inf, _convert(text, point, comma & ~point))
    return values


def parse_bounded(cells: Cells, columns: Sequence[str], reading: Reading, problems: list[str]) -> dict[str, Floats]:
    """The same for columns in which nothing can be unlimited."""
    values = parse_numbers(cells, columns, reading, problems)
    for column, numbers in values.items():
        problems += cells.refuse_cells(np.abs(numbers) > LARGEST_NUMBER, column, TOO_LARGE)
    return values


def _all_plain(cells: Cells, columns: Sequence[str]) -> dict[str, Floats] | None:
    """Most files hold only numbers as programs write them, and need no closer look."""
    values = {}
    for column in columns:
        try:
            given = pa.array(cells.frame[column])
            if pa.types.is_large_string(given.type) and pc.min(pc.binary_length(given)).as_py() == 0:
                given = pc.if_else(pc.equal(given, ""), None, given)
            numbers = pc.cast(given, pa.float64())
        except pa.ArrowException:
            return None
        if pc.any(pc.is_nan(numbers)).as_py():
            return None
        values[column] = numbers.to_numpy(zero_copy_only=False)
    return values


def _convert(text: "pd.Series[str]", point: Flags, comma: Flags) -> Floats:
    values = np.full(len(text), np.nan)
    for rows, decimal, group in ((point, ".", ","), (comma, ",", ".")):
        if rows.any():
            plain = text[rows].str.replace(rf"{_GAP}|\{group}|^\+", "", regex=True).str.replace(decimal, ".")
            values[rows] = pc.cast(pa.array(plain), pa.float64()).to_numpy(zero_copy_only=False)
    return values

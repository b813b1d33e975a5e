"""Reading a file as one of the dataset's declared tables."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from meritflow.errors import did_you_mean, listing, nearest, raise_any
from meritflow.formats.parsing.broken_cells import BROKEN, REMEDY
from meritflow.formats.parsing.cells import Cells, IsColumn, plain_name, read_cells
from meritflow.formats.parsing.files import InputFile, Reading
from meritflow.formats.parsing.numbers import LARGEST_NUMBER, TOO_LARGE, parse_numbers
from meritflow.formats.parsing.times import parse_times
from meritflow.tables.schema import Column, Kind, Table
from meritflow.tables.sourced import Sourced

_TRUE = ("true", "yes", "y", "t", "1", "1.0", "wahr", "ja", "vrai", "oui", "waar")
_FALSE = ("false", "no", "n", "f", "0", "0.0", "falsch", "nein", "faux", "non", "onwaar", "nee")
_LINE_BREAK = "the cell runs over several lines. Is a quotation mark not closed?"
FLAG_WORDS = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)


def read_table(file: InputFile, table: Table, reading: Reading, problems: list[str]) -> Sourced:
    """Wrong cells are added to `problems` and left empty. Raises if the file cannot be read as the table."""
    return parse_table(read_cells(file, column_test(table), reading), table, reading, problems)


def column_test(table: Table) -> IsColumn:
    return lambda header: _declared_name(table, header) is not None


def parse_table(cells: Cells, table: Table, reading: Reading, problems: list[str]) -> Sourced:
    """As `read_table`, for a reader that looks at the cells first."""
    cells = _with_declared_names(cells, table, reading)
    columns = [table.column(name) for name in cells.frame.columns]
    numeric = [name for name, column in zip(cells.frame.columns, columns, strict=True) if column.kind is Kind.NUMBER]
    values: dict[str, Any] = dict(parse_numbers(cells, numeric, reading, problems))
    for name, column in zip(cells.frame.columns, columns, strict=True):
        if column.kind is Kind.NUMBER:
            problems += _out_of_range(cells, name, column, values[name])
        elif column.kind is Kind.TIME:
            identity = table.key or [c.name for c in table.columns if c.kind is Kind.TEXT]
            others = [other for other in identity if other != name and other in cells.frame]
            values[name] = parse_times(cells, name, reading, problems, others)
        else:
            values[name] = _parse_words(cells, name, column, problems)
        if not (column.optional or column.may_be_empty):
            given = cells.frame[name]
            problems += cells.refuse_cells(given.isna() | (given == ""), name, "the cell is empty.")
    return Sourced(cells.file, complete(table, values, cells.frame.index))


def complete(table: Table, values: Mapping[str, Any], index: "pd.Index[int] | None" = None) -> pd.DataFrame:
    """A frame with every declared column, of its declared type, and defaults in place of empty cells."""
    given = pd.DataFrame(dict(values), index=index, copy=False)
    frame: dict[str, pd.Series[Any]] = {}
    for name in (*table.names, *sorted(set(given) - set(table.names), key=str)):
        column = table.column(str(name))
        cells = given[name] if name in given else pd.Series(None, given.index, object)
        cells = cells.astype({Kind.TEXT: "str", Kind.TIME: "datetime64[s]"}.get(column.kind, "float64"))  # type: ignore[call-overload]
        if column.default_from:
            cells = cells.fillna(frame[column.default_from])
        elif column.default is not None:
            cells = cells.fillna(column.default if column.kind is Kind.TEXT else float(column.default))
        if column.kind is Kind.FLAG:
            cells = cells == 1
        elif column.kind is Kind.NUMBER and np.signbit(cells.to_numpy()).any():
            cells = cells + 0.0  # no negative zero
        frame[str(name)] = cells
    return pd.DataFrame(frame, copy=False)


def _declared_name(table: Table, header: str) -> str | None:
    if table.family and (member := re.fullmatch(rf"(?i){table.family.name[:-1]}[ _-](.+)", header.strip())):
        return table.family.name + member[1].strip()
    return next((name for name in table.names if plain_name(name) == plain_name(header)), None)


def _with_declared_names(cells: Cells, table: Table, reading: Reading) -> Cells:
    headers = [str(header) for header in cells.frame.columns]
    names = [_declared_name(table, header) for header in headers]
    unknown = [header for header, name in zip(headers, names, strict=True) if name is None]
    problems = [
        f"{cells.file}: the column {name} is there twice." for name in set(names) if name and names.count(name) > 1
    ]
    for column in table.columns:
        if column.name in names:
            continue
        if not column.optional:
            alike = nearest(column.name, unknown)
            problems.append(
                f"{cells.file}: the column {column.name} is missing." + (f' Is it "{alike}"?' if alike else "")
            )
        elif alike := nearest(column.name, [header for header in unknown if _resembles(table, header, column)], 0):
            # Ignoring a misspelt optional column would silently put defaults in its place.
            doubt = f'{cells.file}: "{alike}" is not a column. Did you mean "{column.name}"?'
            (reading.remarks if column.added else problems).append(doubt)
    if table.family and not any(name and name not in table.names for name in names):
        problems.append(f"{cells.file}: there is no column {table.family.name}ZONE.")
    raise_any(problems)
    if unknown:
        reading.remarks.append(f"{cells.file}: ignored the columns {listing(unknown)}.")
    known = [at for at, name in enumerate(names) if name]
    return replace(cells, frame=cells.frame.iloc[:, known].set_axis([names[at] for at in known], axis=1))


def _resembles(table: Table, header: str, column: Column) -> bool:
    without_unit = column.name.removesuffix("_mw").removesuffix("_deg")
    return plain_name(header) == plain_name(without_unit) or nearest(header, table.names, 0.8) == column.name


def _out_of_range(cells: Cells, name: str, column: Column, values: Any) -> list[str]:
    huge = (np.abs(values) > LARGEST_NUMBER) & (values != (column.default or 0))
    if column.default_from:
        huge &= values != np.inf
    problems = cells.refuse_cells(huge, name, TOO_LARGE)
    if column.minimum is not None:
        problems += cells.refuse_cells(values < column.minimum, name, f'"{{}}" is below {column.minimum:g}.')
    return problems


def _parse_words(cells: Cells, name: str, column: Column, problems: list[str]) -> "pd.Series[Any]":
    given = cells.frame[name]
    if column.kind is Kind.FLAG and given.dtype == bool:
        return given
    if pd.api.types.is_float_dtype(given):
        given = given.map("{:.15g}".format, na_action="ignore")
    words: pd.Series[Any] = given.astype("str")
    distinct = words.dropna().unique().tolist()
    if any(not word or word != word.strip() or not word.isascii() for word in distinct):
        words = words.str.strip().str.normalize("NFC")  # an accent may be part of its letter, or follow it
        words = words.mask(words == "")
    if column.kind is Kind.FLAG:
        meaning: dict[str, Any] = {word: FLAG_WORDS.get(word.casefold()) for word in words.dropna().unique()}
        expected = "true or false"
    elif column.choices:
        by_plain_name = {plain_name(choice): choice for choice in column.choices}
        meaning = {word: by_plain_name.get(plain_name(word)) for word in words.dropna().unique()}
        expected = f"one of {', '.join(column.choices)}"
    else:
        if broken := [word for word in distinct if " in cell " in word and re.fullmatch(BROKEN, word)]:
            problems += cells.refuse_cells(words.isin(broken), name, f"{{}}. {REMEDY}")
        if any("\n" in word for word in distinct):
            problems += cells.refuse_cells(words.str.contains("\n", regex=False), name, _LINE_BREAK)
        return words
    parsed = words.map(meaning)
    problems += cells.problems(
        parsed.isna() & words.notna(),
        name,
        lambda at: f'"{words.iloc[at]}" is not {expected}.{did_you_mean(words.iloc[at], column.choices)}',
    )
    return parsed

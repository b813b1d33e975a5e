"""The answers of web APIs as cells, like those of a CSV file."""

import json
import re
from collections.abc import Sequence

import pandas as pd

from meritflow.errors import InputError
from meritflow.formats import limits
from meritflow.formats.cells import Cells, IsColumn
from meritflow.formats.files import InputFile, Reading, find_encoding

_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|([\[{])|([\]}])', re.DOTALL)


def is_json(file: InputFile) -> bool:
    return file.suffix == ".json" or file.starts_with(b"{", b"[")


def json_cells(file: InputFile, rows: Sequence[object], is_column: IsColumn) -> Cells:
    """Rows count from 1."""
    cells = []
    for at, row in enumerate(rows, 1):
        if not isinstance(row, dict):
            raise InputError(f"{file.name}, row {at}: this is not an object with named values.")
        kept = {name: str(value).strip() for name, value in row.items() if is_column(name) and value is not None}
        cells.append(dict.fromkeys(filter(is_column, row), "") | kept)
    limits.within(len(cells) * len({name for row in cells for name in row}), limits.CELLS, file.name, "cells")
    frame = pd.DataFrame(cells, pd.RangeIndex(1, len(cells) + 1), dtype="str").fillna("")
    return Cells(file.name, frame, point_is_decimal=True)


def load_json(file: InputFile, reading: Reading) -> object:
    limits.within(file.size, limits.DOCUMENT_BYTES, file.name, "bytes")
    with file.open_text(find_encoding(file, reading)) as stream:
        text = stream.read()
    depth = 0
    for found in _STRING_OR_BRACKET.finditer(text):
        if found.lastindex:
            depth += 1 if found[1] else -1
            limits.within(depth, limits.NESTING, file.name, "levels of arrays and objects")
    try:
        # Numbers stay text, so that they are checked as those of a CSV file are.
        return json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise InputError(f"{file.name}, line {error.lineno}, column {error.colno}: not JSON: {error.msg}.") from None

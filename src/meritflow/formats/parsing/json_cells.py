"""The answers of web APIs as cells, like those of a CSV file."""

import json
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import IO

import pandas as pd

from meritflow.errors import InputError
from meritflow.formats.parsing import limits
from meritflow.formats.parsing.cells import Cells, IsColumn
from meritflow.formats.parsing.files import InputFile, Reading, find_encoding

_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|([\[{])|([\]}])', re.DOTALL)
_SPACE = re.compile(r"[ \t\r\n]*")
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
"""Numbers stay text, so that they are checked as those of a CSV file are."""
_LONGEST_VALUE = 1 << 22
"""Characters, of a row or of anything beside the rows."""
_PIECE_ROWS = 5000


def is_json(file: InputFile) -> bool:
    return file.suffix == ".json" or file.starts_with(b"{", b"[")


def json_cells(file: InputFile, rows: Sequence[object], is_column: IsColumn, first_row: int = 1) -> Cells:
    objects = []
    for at, row in enumerate(rows, first_row):
        if not isinstance(row, dict):
            raise InputError(f"{file.name}, row {at}: this is not an object with named values.")
        objects.append(row)
    names = list(filter(is_column, dict.fromkeys(chain.from_iterable(objects))))
    limits.within(len(rows) * len(names), limits.CELLS, file.name, "cells")
    cells = {name: ["" if (cell := row.get(name)) is None else str(cell).strip() for row in objects] for name in names}
    try:
        frame = pd.DataFrame(cells, pd.RangeIndex(first_row, first_row + len(rows)), dtype="str")
    except UnicodeEncodeError as error:
        raise InputError(f"{file.name}: {error.object!a} holds half of a character.") from None
    return Cells(file.name, frame, point_is_decimal=True)


def load_json(file: InputFile, reading: Reading) -> object:
    limits.within(file.size, limits.DOCUMENT_BYTES, file.name, "bytes")
    with file.open_text(find_encoding(file, reading)) as stream:
        text = stream.read()
    _check_nesting(text, file.name)
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{file.name}, line {error.lineno}, column {error.colno}: not JSON: {error.msg}.") from None


def json_pieces(file: InputFile, is_column: IsColumn, reading: Reading, beside: dict[str, object]) -> Iterator[Cells]:
    """A list of rows, on its own or under "data", a few thousand at a time. `beside` gets the other values."""
    with file.open_text(find_encoding(file, reading)) as stream:
        rows, first_row = _rows(_Scanner(stream, file.name), beside), 1
        while piece := list(islice(rows, _PIECE_ROWS)):
            yield json_cells(file, piece, is_column, first_row)
            first_row += len(piece)


def _check_nesting(text: str, file: str) -> None:
    depth = 0
    for found in _STRING_OR_BRACKET.finditer(text):
        if found.lastindex:
            depth += 1 if found[1] else -1
            limits.within(depth, limits.NESTING, file, "levels of arrays and objects")


class _Scanner:
    """A window on a JSON text, which always holds the whole of the next value."""

    def __init__(self, stream: IO[str], file: str) -> None:
        self.file = file
        self._stream, self._text, self._at, self._ended = stream, "", 0, False
        self._lines_before = self._columns_before = 0

    def peek(self) -> str:
        """The next character that is no white space; empty at the end."""
        while True:
            if space := _SPACE.match(self._text, self._at):
                self._at = space.end()
            if self._ended or len(self._text) - self._at >= _LONGEST_VALUE:
                return self._text[self._at : self._at + 1]
            more = self._stream.read(2 * _LONGEST_VALUE)
            self._lines_before, self._columns_before = self._place(self._at)
            self._text, self._at, self._ended = self._text[self._at :] + more, 0, not more

    def take(self, mark: str) -> None:
        if self.peek() != mark:
            raise self.error(f"Expecting '{mark}'", self._at)
        self._at += 1

    def value(self) -> object:
        self.peek()
        try:
            value, self._at = _DECODER.raw_decode(self._text, self._at)
        except (json.JSONDecodeError, RecursionError) as error:
            _check_nesting(self._text[self._at :], self.file)
            raise self.error(getattr(error, "msg", "Too deep"), getattr(error, "pos", self._at)) from None
        return value

    def members(self, opening: str, closing: str) -> Iterator[None]:
        """Stops before each member of an array or object, for the caller to read it."""
        self.take(opening)
        if self.peek() != closing:
            yield
            while self.peek() != closing:
                self.take(",")
                yield
        self.take(closing)

    def end(self) -> None:
        if self.peek():
            raise self.error("Extra data", self._at)

    def error(self, cause: str, at: int) -> InputError:
        lines, columns = self._place(at)
        return InputError(f"{self.file}, line {lines + 1}, column {columns + 1}: not JSON: {cause}.")

    def _place(self, at: int) -> tuple[int, int]:
        """How many lines of the file, and characters of its line, come before this place in the window."""
        breaks = self._text.count("\n", 0, at)
        columns = at - self._text.rfind("\n", 0, at) - 1 if breaks else self._columns_before + at
        return self._lines_before + breaks, columns


def _rows(scanner: _Scanner, beside: dict[str, object]) -> Iterator[object]:
    lists = 0
    if scanner.peek() == "[":
        lists += 1
        yield from (scanner.value() for _ in scanner.members("[", "]"))
    elif scanner.peek() == "{":
        for _ in scanner.members("{", "}"):
            name = str(scanner.value())
            scanner.take(":")
            if name == "data" and scanner.peek() == "[":
                lists += 1
                yield from (scanner.value() for _ in scanner.members("[", "]"))
            else:
                beside[name] = scanner.value()
    else:
        scanner.value()
    scanner.end()
    if lists != 1:
        raise InputError(f'{scanner.file}: expected one list of rows, on its own or under "data".')

"""The cells of an xlsx workbook that hold an error, or a formula that was never computed.

Calamine gives both as empty, and an empty cell often has a meaning: no limit, or any price.
"""

import re
import zipfile
from collections.abc import Callable
from pathlib import PurePosixPath
from xml.parsers import expat

_CHUNK_BYTES = 1 << 22
_SUSPECT = re.compile(rb"""t\s*=\s*["']e["']|[<:]f[\s>/]""")
_REFERENCE = re.compile(r"([A-Z]{1,3})([0-9]{1,7})")
_UNCOMPUTED = "an uncomputed formula"

BROKEN = rf"(?:#\S*|{_UNCOMPUTED}) in cell [A-Z]+[0-9]+"
"""The text that stands in for such a cell, as in `#N/A in cell D3`."""
REMEDY = "Enter a value or clear the cell. To compute formulas, open and save the workbook in a spreadsheet."

BrokenCells = dict[tuple[int, int], str]
"""By row and column, counted from 0."""
Attributes = dict[str, str]


def find_broken_cells(archive: zipfile.ZipFile) -> dict[str, BrokenCells]:
    """By the name of their sheet."""
    members = {name.lower(): name for name in archive.namelist()}
    book = _elements(archive, members["xl/workbook.xml"])
    relations = _elements(archive, members["xl/_rels/workbook.xml.rels"])
    targets = {each["Id"]: each["Target"] for tag, each in relations if tag == "Relationship"}
    never_computed = any(tag == "calcPr" and each.get("fullCalcOnLoad") in ("1", "true") for tag, each in book)
    found = {}
    for sheet in (each for tag, each in book if tag == "sheet"):
        target = targets[sheet["id"]].lower()
        member = members.get(target.lstrip("/")) or members[str(PurePosixPath("xl", target))]
        if _is_suspect(archive, member):
            cells = _Sheet(zero_is_placeholder=never_computed)
            _parse(archive, member, cells.start, cells.end, cells.text)
            found[sheet["name"]] = cells.broken
    return found


def column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _column_letters(number: int) -> str:
    return _column_letters((number - 1) // 26) + chr(65 + (number - 1) % 26) if number else ""


def _is_suspect(archive: zipfile.ZipFile, member: str) -> bool:
    """Most sheets have neither errors nor formulas, which is far quicker to see than to parse them."""
    tail = b""
    with archive.open(member) as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            if _SUSPECT.search(tail + chunk):
                return True
            tail = chunk[-50:]
    return False


def _elements(archive: zipfile.ZipFile, member: str) -> list[tuple[str, Attributes]]:
    found: list[tuple[str, Attributes]] = []
    _parse(archive, member, lambda tag, given: found.append((tag, {_local(name): given[name] for name in given})))
    return found


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _parse(
    archive: zipfile.ZipFile,
    member: str,
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None] = lambda _: None,
    text: Callable[[str], None] | None = None,
) -> None:
    def refuse_doctype(*_: object) -> None:
        raise expat.ExpatError("it has a DOCTYPE")

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler = lambda tag, attributes: start(_local(tag), attributes)
    parser.EndElementHandler = lambda tag: end(_local(tag))
    parser.CharacterDataHandler = text
    with archive.open(member) as stream:
        parser.ParseFile(stream)


class _Sheet:
    """XlsxWriter and its like store 0 as the result of every formula, and ask for the workbook to be computed."""

    def __init__(self, *, zero_is_placeholder: bool) -> None:
        self.broken: BrokenCells = {}
        self._no_results = ("", "0") if zero_is_placeholder else ("",)
        self._row = self._column = 0
        self._type = self._value = self._open = ""
        self._children: set[str] = set()

    def start(self, tag: str, attributes: Attributes) -> None:
        self._open = tag
        if tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag == "c":
            self._column += 1
            if place := _REFERENCE.fullmatch(attributes.get("r", "")):
                self._row, self._column = int(place[2]), column_number(place[1].encode())
            self._type, self._value, self._children = attributes.get("t", "n"), "", set()
        else:
            self._children.add(tag)

    def text(self, text: str) -> None:
        if self._open == "v":
            self._value += text.strip()

    def end(self, tag: str) -> None:
        self._open = ""
        if tag == "c" and (fault := self._fault()):
            place = f"{_column_letters(self._column)}{self._row}"
            self.broken[self._row - 1, self._column - 1] = f"{fault} in cell {place}"

    def _fault(self) -> str | None:
        if self._type == "e":
            return self._value or "#ERROR"
        gave_text = "is" in self._children or (self._type == "str" and "v" in self._children)
        return _UNCOMPUTED if "f" in self._children and not gave_text and self._value in self._no_results else None

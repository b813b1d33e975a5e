"""Input files, and their text in whatever encoding it was saved."""

import codecs
import io
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO

from meritflow.errors import InputError
from meritflow.formats.parsing import limits
from meritflow.settings import Input

ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, OverflowError)
"""What `zipfile` raises, depending on where an archive is damaged."""
_CHUNK_BYTES = 1 << 20
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|\xc3[\x80-\xbf]")
"""Whole words outside ASCII, or an accented letter as UTF-8 writes it."""
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Reading:
    """How to settle what a file leaves open, and a record of what was assumed."""

    timezone: str
    hints: Input
    remarks: list[str] = field(default_factory=list)
    usual_date_order: str | None = None
    """The publisher's habit. A spreadsheet may have saved the file since, so it counts last, and is named."""

    def knowing(self, timezone: str, **hints: str) -> "Reading":
        """For a format that settles these itself, whatever the study says."""
        return replace(self, timezone=timezone, hints=self.hints.model_copy(update=hints))

    def expecting(self, date_order: str) -> "Reading":
        return replace(self, usual_date_order=date_order)


@dataclass(frozen=True)
class InputFile:
    name: str
    opener: Callable[[], IO[bytes]]
    size: int
    most_bytes: int | None = None
    """In place of the usual limit."""

    @staticmethod
    def at(path: Path, name: str | None = None) -> "InputFile":
        return InputFile(name or path.name, lambda: path.open("rb"), path.stat().st_size if path.exists() else 0)

    @property
    def suffix(self) -> str:
        return Path(self.name).suffix.lower()

    def open(self) -> IO[bytes]:
        limits.within(self.size, self.most_bytes or limits.FILE_BYTES, self.name, "bytes")
        try:
            return self.opener()
        except OSError as error:
            raise InputError(f"{self.name} cannot be read: {error.strerror}.") from None

    def content(self) -> bytes:
        """For the formats that cannot be read as a stream."""
        limits.within(self.size, limits.DOCUMENT_BYTES, self.name, "bytes")
        with self.open() as stream:
            return stream.read()

    def head(self, size: int = 4096) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def starts_with(self, *marks: bytes) -> bool:
        """After any byte order mark and white space."""
        return self.head().removeprefix(codecs.BOM_UTF8).lstrip().startswith(marks)

    def open_text(self, encoding: str) -> IO[str]:
        return io.TextIOWrapper(self.open(), encoding, newline=None)


def find_encoding(file: InputFile, reading: Reading) -> str:
    """What the file's bytes show, or else the study's code page."""
    head = file.head()
    marked = next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None)
    if marked is None and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if (first_odd_line := _first_undecodable_line(file, marked or "utf-8-sig")) is None:
        return marked or "utf-8-sig"
    encoding = marked or reading.hints.encoding or "cp1252"
    if not _is_for_files(encoding):
        raise InputError(f"{file.name} cannot be read as {encoding}, which is no encoding of text files.")
    if (line := _first_undecodable_line(file, encoding)) is not None:
        raise InputError(
            f"{file.name}, row {line}: this is not {encoding} text. Save it as UTF-8, or set input.encoding."
        )
    if reading.hints.encoding is None:
        if _NOT_WESTERN.search(file.head(16 * _CHUNK_BYTES)):
            raise InputError(
                f"{file.name}, row {first_odd_line}: this is neither UTF-8 throughout nor Western European text. "
                'Save it as UTF-8, or set input.encoding in the study to its code page, such as "cp1251".'
            )
        reading.remarks.append(f"{file.name} is not Unicode: assumed cp1252. Set input.encoding if it is not.")
    return encoding


def _is_for_files(encoding: str) -> bool:
    """Python's codecs also include those for compression, escapes and host names."""
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        return False
    return codecs.lookup(encoding).name not in ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7")


def _first_undecodable_line(file: InputFile, encoding: str) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    with file.open() as stream:
        while True:
            chunk = stream.read(_CHUNK_BYTES)
            try:
                text = decoder.decode(chunk, final=not chunk)
            except UnicodeDecodeError as error:
                return line + chunk[: error.start].count(b"\n")
            except UnicodeError:  # UTF-16 or UTF-32 without its mark
                return line
            if "\0" in text:
                row = line + text[: text.index("\0")].count("\n")
                raise InputError(f"{file.name}, row {row}: this is not a text file, or it is damaged.")
            if not chunk:
                return None
            line += text.count("\n")

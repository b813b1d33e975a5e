"""XML as a stream of small trees, without namespaces, and with no entities but the five built in."""

import codecs
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from weakref import ref
from xml.parsers import expat

from meritflow.errors import InputError
from meritflow.formats.parsing import limits
from meritflow.formats.parsing.files import InputFile, Reading, find_encoding

_CHUNK_CHARACTERS = 1 << 16
_LONGEST_SILENCE = 1 << 22
"""Characters without a tag. The parser would keep them all."""


@dataclass(slots=True, weakref_slot=True)
class Element:
    tag: str
    file: str
    line: int
    text: str = ""
    children: list["Element"] = field(default_factory=list)
    within: "ref[Element] | None" = field(default=None, repr=False, compare=False)
    """Weak, so that a record is freed at once and leaves no cycles for the garbage collector."""

    @property
    def parent(self) -> "Element | None":
        return self.within() if self.within else None

    def all(self, *tags: str) -> list["Element"]:
        """The children, but no deeper descendants, with any of these tags."""
        return [child for child in self.children if child.tag in tags]

    def find(self, *tags: str) -> "Element | None":
        for child in self.children:
            if child.tag in tags:
                return child
        return None

    def value(self, *tags: str) -> str:
        """The text of the first such child; empty if there is none."""
        child = self.find(*tags)
        return child.text if child else ""

    def require(self, *tags: str) -> "Element":
        if child := self.find(*tags):
            return child
        raise self.error(f"{tags[0]} is missing.")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.file}, line {self.line}, element {self.tag}: {cause}")


def read_records(file: InputFile, tags: Collection[str], reading: Reading) -> Iterator[Element]:
    """Each element with one of `tags` as it ends, and at last the root.

    A record is taken out of its parent. Until the next is asked for, its `parent` chain holds what the document has
    said so far.
    """
    builder = _Builder(file.name, tags)
    with file.open_text(_encoding(file, reading)) as stream:
        text, silence = stream.read(_CHUNK_CHARACTERS), 0
        # Nothing may come before the declaration, but blank lines often do. Moved behind it, they still count.
        text = re.sub(r"\A(\s+)(<\?xml[^>]*>)", r"\2\1", text)
        while True:
            started_before = builder.started
            try:
                builder.parser.Parse(text, not text)
            except expat.ExpatError as error:
                cause = expat.errors.messages[error.code]
                raise InputError(f"{file.name}, line {error.lineno}: this is not well-formed XML: {cause}.") from None
            silence = silence + len(text) if builder.started == started_before else 0
            limits.within(silence, _LONGEST_SILENCE, file.name, "characters between two tags")
            yield from builder.finished
            builder.finished.clear()
            if not text:
                return
            text = stream.read(_CHUNK_CHARACTERS)


def _encoding(file: InputFile, reading: Reading) -> str:
    """A declared code page counts. A declared Unicode form is often wrong after an editor has saved the file."""
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", file.head(200))
    if declared and not declared[1].lower().startswith(b"utf"):
        try:
            reading = reading.knowing(reading.timezone, encoding=codecs.lookup(declared[1].decode()).name)
        except LookupError:
            raise InputError(f"{file.name} declares the unknown encoding {declared[1].decode()}.") from None
    return find_encoding(file, reading)


class _Builder:
    def __init__(self, file: str, tags: Collection[str]) -> None:
        self._file, self._tags = file, tags
        self._open: list[tuple[Element, int]] = []
        self._held = 0
        self.started = 0
        self.finished: list[Element] = []
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler, self.parser.StartDoctypeDeclHandler = self._text, self._refuse_doctype

    def _refuse_doctype(self, *_: object) -> None:
        raise InputError(
            f"{self._file}, line {self.parser.CurrentLineNumber}: a DOCTYPE and its entities are not read."
        )

    def _start(self, name: str, _attributes: object) -> None:
        within = ref(self._open[-1][0]) if self._open else None
        element = Element(name.rpartition(":")[2], self._file, self.parser.CurrentLineNumber, within=within)
        self._open.append((element, self._held))
        self._held += 1
        self.started += 1
        if len(self._open) > limits.NESTING or self._held > limits.RECORD_ELEMENTS:
            limits.within(len(self._open), limits.NESTING, self._file, "levels of elements")
            limits.within(self._held, limits.RECORD_ELEMENTS, self._file, "elements in one record")

    def _text(self, text: str) -> None:
        if not (element := self._open[-1][0]).children:
            element.text += text

    def _end(self, _name: str) -> None:
        element, held_before = self._open.pop()
        element.text = element.text.strip()
        parent = element.parent
        if parent is None or element.tag in self._tags:
            self.finished.append(element)
            self._held = held_before
            if parent:
                parent.text = ""
        else:
            parent.children.append(element)

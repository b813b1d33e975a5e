"""MATLAB text cut into statements, without its comments."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from meritflow.errors import InputError

CONTINUED = "\r"
"""Stands for `...` and its line break: it ends no row, but still counts as a line."""
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_TOKEN = re.compile(
    r"""(?P<comment>[%\#].*)
    | (?P<continued>\.\.\..*\n?)
    | (?P<transpose>(?<=[\w)\]}.'])')
    | (?P<text>'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")
    | (?P<unclosed>['"])
    | (?P<opening>[(\[{])
    | (?P<closing>[)\]}])
    | (?P<separator>[;,\n])
    | [^%\#'"()\[\]{};,\n]+?(?=\.\.\.|[%\#'"()\[\]{};,\n]|\Z)""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Statement:
    line: int
    text: str


def statements(source: str, file: str) -> Iterator[Statement]:
    line = start = 1
    pieces: list[str] = []
    brackets: list[tuple[str, int]] = []
    for token in _TOKEN.finditer(_without_block_comments(source, file) + "\n"):
        kind, text = token.lastgroup, token[0]
        if kind == "comment":
            continue
        if kind == "unclosed":
            raise InputError(f"{file}, line {line}: a quotation mark is not closed.")
        if kind == "opening":
            brackets.append((text, line))
        elif kind == "closing" and (not brackets or _CLOSING[brackets.pop()[0]] != text):
            raise InputError(f'{file}, line {line}: "{text}" has no opening bracket to match.')
        elif kind == "continued":
            text = CONTINUED
        if kind == "separator" and not brackets:
            if pieces:
                yield Statement(start, "".join(pieces).strip())
            pieces = []
        elif pieces or text.strip():
            start = start if pieces else line
            pieces.append(text)
        line += text in ("\n", CONTINUED)
    if brackets:
        raise InputError(f'{file}, line {brackets[0][1]}: "{brackets[0][0]}" is never closed. Is the file cut short?')
    if pieces:
        yield Statement(start, "".join(pieces).strip())


def _without_block_comments(source: str, file: str) -> str:
    lines = source.split("\n")
    opened: list[int] = []
    for at, line in enumerate(lines):
        mark = line.strip()
        if mark in ("%{", "#{"):
            opened.append(at + 1)
        if opened:
            lines[at] = ""
            if mark in ("%}", "#}"):
                opened.pop()
    if opened:
        raise InputError(f"{file}, line {opened[0]}: the block comment is never closed.")
    return "\n".join(lines)

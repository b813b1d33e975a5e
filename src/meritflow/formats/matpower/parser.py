"""The matrices of a case file. Nothing is executed: code is skipped where it cannot matter, and else refused."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import inf, nan

import numpy as np

from meritflow.arrays import Flags, Floats, Ints
from meritflow.errors import InputError
from meritflow.formats.matpower.statements import CONTINUED, Statement, statements
from meritflow.tables.sourced import MOST_LISTED

COLUMNS = {
    "bus": {"BUS_I": 0, "BUS_TYPE": 1, "PD": 2, "GS": 4, "BUS_AREA": 6},
    "gen": {"GEN_BUS": 0, "GEN_STATUS": 7, "PMAX": 8, "PMIN": 9},
    "branch": {
        **{"F_BUS": 0, "T_BUS": 1, "BR_X": 3, "RATE_A": 5, "RATE_B": 6, "RATE_C": 7},
        **{"TAP": 8, "SHIFT": 9, "BR_STATUS": 10},
    },
    "gencost": {"MODEL": 0, "NCOST": 3, "COST": 4},
    "dcline": {"F_BUS": 0, "T_BUS": 1, "BR_STATUS": 2, "PMIN": 9, "PMAX": 10, "LOSS0": 15, "LOSS1": 16},
}
"""The columns that are read, by MATPOWER's names."""
_UNREAD = {
    "bus": {"QD": 3, "BS": 5, "VM": 7, "VA": 8, "BASE_KV": 9, "ZONE": 10, "VMAX": 11, "VMIN": 12},
    "gen": {"PG": 1, "QG": 2, "QMAX": 3, "QMIN": 4, "VG": 5, "MBASE": 6},
    "branch": {"BR_R": 2, "BR_B": 4, "ANGMIN": 11, "ANGMAX": 12},
    "gencost": {"STARTUP": 1, "SHUTDOWN": 2},
}
_UNSIGNED = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eEdD][+-]?[0-9]++)?"
_NUMBER = re.compile(rf"[+-]?(?:{_UNSIGNED}|Inf|inf|NaN|nan)")
_TERM = rf"[+-]?(?:{_UNSIGNED}|pi|sqrt\({_UNSIGNED}\))"
_ARITHMETIC = re.compile(rf"{_TERM}(?:[-+*/^]{_TERM})*+")
_FUNCTION = re.compile(r"function\b(?:([^=]*)=)?")
_ASSIGNMENT = re.compile(r"(\[[\w\s,~]*\]|[A-Za-z]\w*+(?:\s*+[.({][^=]*)?)\s*=(?!=)(.*)", re.DOTALL)
_HARMLESS = re.compile(r"define_constants|clc|(?:disp|fprintf|warning)\s*\(.*", re.DOTALL)
_CONTROL = re.compile(r"(?:if|for|parfor|while|switch|try)\b")
_HIDDEN_CODE = re.compile(r"\b(?:eval|evalc|evalin|assignin)\s*\(")
_ADVICE = "Code is not run: load the case in MATPOWER, write it out with savecase, and import that file."
_VERSION = "only MATPOWER case format version 2 can be read. Convert the case with loadcase and savecase."


@dataclass(frozen=True)
class Matrix:
    file: str
    name: str
    values: Floats
    lines: Ints

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, column: str) -> Floats:
        return self.values[:, COLUMNS[self.name][column]]

    def place(self, row: int, column: str) -> str:
        return f"{self.file}, line {self.lines[row]}, column {column} of {self.name}"

    def problems(self, wrong: Flags, column: str, cause: Callable[[int], str]) -> list[str]:
        rows = np.flatnonzero(wrong).tolist()
        messages = [f"{self.place(row, column)}: {cause(row)}" for row in rows[:MOST_LISTED]]
        if len(rows) > MOST_LISTED:
            messages.append(f"{self.file}, column {column} of {self.name}: {len(rows) - MOST_LISTED} more like these.")
        return messages

    def refuse(self, wrong: Flags, column: str, cause: str) -> list[str]:
        """`cause` follows the wrong value."""
        return self.problems(wrong, column, lambda row: f"{self[column][row]:.15g} {cause}")


@dataclass(frozen=True)
class Case:
    file: str
    base_mva: float
    bus: Matrix
    gen: Matrix
    branch: Matrix
    gencost: Matrix
    dcline: Matrix
    ignored_fields: list[str]
    skipped_lines: list[int]
    """Of code that changes nothing that is read."""


def parse_case(source: str, file: str) -> Case:
    given, ignored, skipped = _assignments(source, file)
    if "version" in given and given["version"].text.strip().strip("'\"") != "2":
        raise InputError(f"{file}, line {given['version'].line}: {_VERSION}")
    if missing := [name for name in ("baseMVA", "bus", "gen", "branch") if name not in given]:
        raise InputError(f"{file} is not a MATPOWER case of version 2: it sets no mpc.{', mpc.'.join(missing)}.")
    base = given["baseMVA"].text.strip().removeprefix("[").removesuffix("]").strip()
    if not _NUMBER.fullmatch(base) or not 0 < _number(base) < inf:
        advice = "" if _NUMBER.fullmatch(base) else f" {_ADVICE}"
        cause = f'baseMVA must be a plain number above 0, not "{_short(base)}".{advice}'
        raise InputError(f"{file}, line {given['baseMVA'].line}: {cause}")
    matrices = {name: _matrix(file, name, given.get(name, Statement(0, "[]"))) for name in COLUMNS}
    return Case(file, _number(base), **matrices, ignored_fields=ignored, skipped_lines=skipped)


def _assignments(source: str, file: str) -> tuple[dict[str, Statement], list[str], list[int]]:
    """The last value of each field that is read, the other fields, and the lines of harmless code."""
    given: dict[str, Statement] = {}
    ignored: list[str] = []
    skipped: list[int] = []
    variables: set[str] = set()
    struct = "mpc"
    for position, statement in enumerate(statements(source, file)):
        line, text = statement.line, statement.text
        if function := _FUNCTION.match(text):
            if position:
                break  # a local function runs only if it is called
            outputs = re.findall(r"\w+", function[1] or struct)
            if len(outputs) != 1:
                raise InputError(f"{file}, line {line}: {_VERSION}")
            struct = outputs[0]
            continue
        if text in ("return", "end", "endfunction"):
            break  # conditions and loops are refused, so this ends the function
        assignment = _ASSIGNMENT.fullmatch(text)
        target, value = assignment.groups() if assignment else ("", "")
        field = re.fullmatch(rf"{struct}\.(\w+)(.*)", target.strip(), re.DOTALL)
        if _CONTROL.match(text) or _HIDDEN_CODE.search(text):
            harmless = False
        elif not assignment:
            harmless = bool(_HARMLESS.fullmatch(text))
        elif not field:
            names = re.findall(r"\w+", target)[: None if target.startswith("[") else 1]
            harmless = struct not in names or (not given and value.strip() in ("struct", "struct()", "[]"))
            if not value.strip().startswith("idx_"):
                variables.update(names)
        elif field[1] not in (*COLUMNS, "version", "baseMVA"):
            ignored.append(field[1])
            continue
        elif not field[2]:
            given[field[1]] = Statement(line + target.count(CONTINUED), value)
            continue
        else:
            deletes = re.fullmatch(r"\s*\[\s*\]", value)
            harmless = not deletes and _only_unread_columns(field[1], field[2], variables)
        if not harmless:
            raise InputError(f'{file}, line {line}: "{_short(text)}" is code that may change the case. {_ADVICE}')
        skipped.append(line)
    return given, list(dict.fromkeys(ignored)), list(dict.fromkeys(skipped))


def _only_unread_columns(matrix: str, index: str, variables: set[str]) -> bool:
    selection = re.fullmatch(r"\s*\([^,]*,\s*(\w+|\[[\w\s,]+\])\s*\)", index)
    unread = _UNREAD.get(matrix, {})
    allowed = (unread.keys() - variables) | {str(at + 1) for at in unread.values()}
    return selection is not None and set(re.findall(r"\w+", selection[1])) <= allowed


def _matrix(file: str, name: str, value: Statement) -> Matrix:
    literal = re.fullmatch(r"(\s*)\[([^\[\]]*)\]", value.text)
    if not literal:
        raise InputError(f"{file}, line {value.line}: {name} is not a plain matrix of numbers. {_ADVICE}")
    rows = list(_rows(literal[2], value.line + literal[1].count(CONTINUED)))
    names = {at: column for column, at in (COLUMNS[name] | _UNREAD.get(name, {})).items()}
    unread = set(_UNREAD.get(name, {}).values())
    needed = max(COLUMNS[name].values()) + 1
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0] if rows else needed
    values = np.empty((len(rows), width))
    for row, (line, cells) in enumerate(rows):
        for at, cell in enumerate(cells):
            if not _NUMBER.fullmatch(cell) and not (at in unread and _ARITHMETIC.fullmatch(cell)):
                place = f"{file}, line {line}, column {names.get(at, at + 1)} of {name}"
                raise InputError(f'{place}: "{_short(cell)}" is not a number. {_ADVICE}')
        if len(cells) != width or width < needed:
            expected = f"others have {width}" if len(cells) != width else f"it needs at least {needed}"
            raise InputError(f"{file}, line {line}: this row of {name} has {len(cells)} columns, but {expected}.")
        values[row] = [_number(cell) for cell in cells]
    return Matrix(file, name, values, np.array([line for line, _ in rows], np.int64))


def _rows(body: str, line: int) -> Iterator[tuple[int, list[str]]]:
    for text in body.split("\n"):
        for row in text.split(";"):
            if content := row.strip():
                cells = re.split(r"\s*,\s*", content.removesuffix(",").strip())
                # An empty cell between two commas is kept, since dropping it would shift the columns.
                words = [word for cell in cells for word in cell.split() or [""]]
                yield line + row[: row.index(content)].count(CONTINUED), words
            line += row.count(CONTINUED)
        line += 1


def _number(cell: str) -> float:
    try:
        return float(cell.lower().replace("d", "e"))
    except ValueError:  # arithmetic in a column that is not read
        return nan


def _short(text: str) -> str:
    words = " ".join(text.split())
    return words if len(words) <= 60 else f"{words[:57]}..."

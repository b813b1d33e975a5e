"""One of JAO's files, read piece by piece and cut down to the rows that limit the auction."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from meritflow.arrays import Flags, Ints
from meritflow.errors import InputError, raise_any
from meritflow.formats.common.declared import FLAG_WORDS
from meritflow.formats.parsing import limits
from meritflow.formats.parsing.cells import Cells, plain_name, read_in_pieces
from meritflow.formats.parsing.files import InputFile, Reading
from meritflow.formats.parsing.json_cells import is_json, json_pieces
from meritflow.formats.parsing.numbers import parse_bounded
from meritflow.formats.parsing.times import parse_times
from meritflow.tables.schema import PTDF
from meritflow.tables.sourced import Sourced

_HEADERS = {
    "time": ("DateTimeUtc", "timestep"),
    "element": ("CnecName", "CneName", "cb"),
    "ram": ("Ram",),
    "contingency": ("ContName", "ContingencyName", "co"),
    "direction": ("Direction",),
    "id": ("Id",),
    "presolved": ("Presolved", "NonRedundant"),
    "cnec": ("Cnec",),
    "significant": ("Significant",),
}
_REQUIRED = ("time", "element", "ram")
_KNOWN = {plain_name(header) for headers in _HEADERS.values() for header in headers}
_PTDF = re.compile(r"(?i)ptdf[_ ](.+)")
_BARE_HUB = re.compile(r"ALBE|ALDE|[A-Z]{2}\d?(_[A-Z]\w+)?")
_RECASED_HUB = re.compile(r"[Aa]l[bd]e|[A-Za-z][a-z]\d?([_ ].+)?")
_FOR_INFORMATION = "(?i)Border_CNEC_|NetPosition_"


@dataclass(frozen=True)
class Publication:
    rows: Sourced
    """Those that are kept: `start`, `constraint`, `id`, `ram_mw` and PTDFs."""
    starts: Ints
    """Of all periods that the file names, whether or not it keeps a row of them."""
    counts: Counter[str]
    """Of the rows: `read`, and of those `monitored` and `redundant`."""
    ids: "pd.Series[str]"
    """Of all rows of a JSON file, where it gives them."""
    query_rows: int | None
    """How many rows the API has for the query, of which the file may be one page."""
    skip: int | None
    """How many of them come before this file's."""

    @property
    def is_page(self) -> bool:
        return 0 < self.counts["read"] < (self.query_rows or 0)


def read_publication(file: InputFile, reading: Reading, *, all_rows: bool) -> Publication:
    file = replace(file, most_bytes=limits.FILTERED_BYTES)
    beside: dict[str, object] = {}
    sieve = _Sieve(file.name, all_rows=all_rows, with_ids=is_json(file))
    pieces = (
        json_pieces(file, _is_column, reading, beside) if is_json(file) else read_in_pieces(file, _is_column, reading)
    )
    for piece in pieces:
        if len(piece.frame):
            sieve.add(piece)
    rows, starts = _parsed(sieve.kept(), sieve.times(), reading) if sieve.counts else (pd.DataFrame(), np.zeros(0, int))
    paging = _whole(beside.get("totalRowsWithFilter")), _whole(beside.get("skip"))
    return Publication(Sourced(file.name, rows), starts, sieve.counts, sieve.ids(), *paging)


def _whole(value: object) -> int | None:
    return int(found[1]) if (found := re.fullmatch(r"([0-9]{1,9})(\.0*)?", str(value))) else None


def _is_column(header: str) -> bool:
    return plain_name(header) in _KNOWN or _PTDF.fullmatch(header) is not None


class _Sieve:
    """Nearly all rows are redundant, so they are dropped as they come, before any number is read."""

    def __init__(self, file: str, *, all_rows: bool, with_ids: bool) -> None:
        self._file, self._all_rows, self._with_ids = file, all_rows, with_ids
        self._kept: list[Cells] = []
        self._times: list[Cells] = []
        self._ids: list[pd.Series[str]] = []
        self._presolved_times: set[str] = set()
        self._cells = 0
        self.counts: Counter[str] = Counter()

    def add(self, piece: Cells) -> None:
        roles, _ = _columns(piece)
        self.counts["read"] += len(piece.frame)
        self._times.append(replace(piece, frame=piece.frame[[roles["time"]]].drop_duplicates()))
        if self._with_ids and "id" in roles:
            self._ids.append(piece.frame[roles["id"]])
        monitored = _marked(piece, roles.get("cnec"), False) | _marked(piece, roles.get("significant"), False)
        monitored |= piece.frame[roles["element"]].astype("str").str.match(_FOR_INFORMATION).to_numpy(bool)
        self.counts["monitored"] += int(monitored.sum())
        self._kept.append(self._presolved(replace(piece, frame=piece.frame[~monitored])))
        self._cells += self._kept[-1].frame.size
        limits.within(self._cells, limits.CELLS, self._file, "cells")

    def kept(self) -> Cells:
        # Again, since a period's first mark may have come in a later piece than some of its unmarked rows.
        return self._presolved(_joined(self._kept))

    def times(self) -> Cells:
        return _joined(self._times)

    def ids(self) -> "pd.Series[str]":
        return pd.concat(self._ids) if self._ids else pd.Series([], dtype="str")

    def _presolved(self, cells: Cells) -> Cells:
        """An unmarked row stays only in a period in which no row is marked as presolved."""
        roles, _ = _columns(cells)
        if self._all_rows or "presolved" not in roles:
            return cells
        yes, no = (_marked(cells, roles["presolved"], value) for value in (True, False))
        times = cells.frame[roles["time"]]
        self._presolved_times.update(times[yes].unique())
        redundant = no | (~yes & times.isin(self._presolved_times).to_numpy())
        self.counts["redundant"] += int(redundant.sum())
        return replace(cells, frame=cells.frame[~redundant])


def _marked(cells: Cells, header: str | None, value: bool) -> Flags:
    """An empty cell is neither true nor false."""
    if header is None:
        return np.zeros(len(cells.frame), bool)
    words = cells.frame[header].astype("str").fillna("").str.lower()
    raise_any(cells.refuse_cells(~words.isin([*FLAG_WORDS, ""]), header, '"{}" is not true or false.'))
    return words.isin([word for word, meaning in FLAG_WORDS.items() if meaning == value]).to_numpy()


def _joined(pieces: Iterable[Cells]) -> Cells:
    first, *others = pieces
    return replace(first, frame=pd.concat([each.frame for each in (first, *others)]).fillna("")) if others else first


def _columns(cells: Cells) -> tuple[dict[str, str], dict[str, str]]:
    """The header for each role, and for each hub."""
    headers = list(cells.frame.columns)
    plain = {plain_name(header): header for header in headers}
    roles = {
        role: plain[plain_name(name)]
        for role, names in _HEADERS.items()
        for name in reversed(names)
        if plain_name(name) in plain
    }
    if missing := [role for role in _REQUIRED if role not in roles]:
        raise InputError(*(f"{cells.file}: the column {' or '.join(_HEADERS[role])} is missing." for role in missing))
    hubs = [(_hub_name(found[1]), header) for header in headers if (found := _PTDF.fullmatch(header))]
    if not hubs and "cb" in plain:
        hubs = [(header, header) for header in headers if _BARE_HUB.fullmatch(header) and not _is_column(header)]
    if not hubs:
        raise InputError(f"{cells.file}: there is no column Ptdf_ZONE.")
    used = pd.Index([hub for hub, _ in hubs] + [plain_name(name) for name in headers if plain_name(name) in _KNOWN])
    if used.has_duplicates:
        raise InputError(f"{cells.file}: the column of {used[used.duplicated()][0]} is there twice.")
    return roles, dict(hubs)


def _hub_name(written: str) -> str:
    """Tools that tidy headers change their case, which would hide that `albe` and `alde` are the ends of a link."""
    return written.upper().replace(" ", "_") if _RECASED_HUB.fullmatch(written) else written


def _parsed(cells: Cells, times: Cells, reading: Reading) -> tuple[pd.DataFrame, Ints]:
    """`times` has each spelling of a time in the file. Also returns the moments that they stand for."""
    roles, hubs = _columns(cells)
    if {"ALBE", "CH"} <= hubs.keys():
        # As a zone it could take any position that relieves the others' limits.
        del hubs["CH"]
        reading.remarks.append("Dropped the hub CH: Core publishes its PTDFs, but does not couple its market.")
    times = replace(times, frame=times.frame.drop_duplicates())
    problems: list[str] = []
    for table, header in ((times, roles["time"]), (cells, roles["ram"])):
        problems += table.refuse_cells(
            table.frame[header].isna() | (table.frame[header] == ""), header, "the cell is empty."
        )
    starts = parse_times(times, roles["time"], reading, problems).astype("datetime64[s]").astype(np.int64)
    numbers = parse_bounded(_with_decimal_mark(cells, hubs), [roles["ram"], *hubs.values()], reading, problems)
    raise_any(problems)
    named_by = [roles[role] for role in ("element", "direction", "contingency") if role in roles]
    words = [cells.frame[header].astype("str").fillna("").tolist() for header in named_by]
    columns = {
        "start": starts[pd.Index(times.frame[roles["time"]]).get_indexer(pd.Index(cells.frame[roles["time"]]))],
        "constraint": [
            " ".join(" / ".join(filter(None, parts)).split()) or "unnamed" for parts in zip(*words, strict=True)
        ],
        "id": cells.frame[roles["id"]].to_numpy() if "id" in roles else "",
        "ram_mw": numbers[roles["ram"]],
    }
    ptdfs = {PTDF.name + hub: numbers[header] for hub, header in hubs.items()}
    return pd.DataFrame({**columns, **ptdfs}, cells.frame.index), np.unique(starts)


def _with_decimal_mark(cells: Cells, hubs: dict[str, str]) -> Cells:
    """A PTDF is never a thousand, so a point in one is a decimal point, whatever separates the cells."""
    if cells.point_is_decimal or any(cells.frame[header].str.contains(",").any() for header in hubs.values()):
        return cells
    return replace(
        cells, point_is_decimal=any(cells.frame[h].str.contains(".", regex=False).any() for h in hubs.values())
    )

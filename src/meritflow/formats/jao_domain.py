"""The flow-based domains of JAO's publication tool: its CSV export, its API's JSON, and reshaped tables."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from meritflow.arrays import Ints
from meritflow.errors import Findings, InputError, listing
from meritflow.formats.cells import Cells, plain_name, read_cells
from meritflow.formats.domain_rows import import_domains
from meritflow.formats.files import InputFile, Reading
from meritflow.formats.imported import Imported, Request
from meritflow.formats.json_cells import is_json, json_cells, load_json
from meritflow.formats.numbers import parse_bounded
from meritflow.formats.times import parse_times
from meritflow.tables.schema import PTDF
from meritflow.tables.sourced import Sourced

_HEADERS = {
    "time": ("DateTimeUtc", "timestep"),
    "element": ("CnecName", "CneName", "cb"),
    "ram": ("Ram",),
    "contingency": ("ContName", "ContingencyName", "co"),
    "direction": ("Direction",),
    "id": ("Id",),
}
_REQUIRED = ("time", "element", "ram")
_KNOWN = {plain_name(header) for headers in _HEADERS.values() for header in headers}
_PTDF = re.compile(r"(?i)ptdf[_ ](.+)")
_BARE_HUB = re.compile(r"ALBE|ALDE|[A-Z]{2}\d?(_[A-Z]\w+)?")
_COMPANIONS = ("exchange", "lta", "mcp")
"""Published beside a reshaped domain. `lta` even has a domain's columns."""


def read_jao_domain(request: Request) -> Imported:
    findings, sources, pages, skipped, expected = Findings(), [], [], [], 0
    reading = request.reading.knowing("UTC")
    for file in request.files:
        if Path(file.name).stem.casefold() in _COMPANIONS:
            skipped.append(file.name)
            continue
        with findings.collecting():
            cells, total = _read_answer(file, reading) if is_json(file) else (read_cells(file, _is_column, reading), 0)
            if total > len(cells.frame) > 0:
                pages.append(_rows(cells, reading))
                expected = max(expected, total)
            else:
                sources.append(_rows(cells, reading))
    findings.raise_problems()
    if pages:
        sources.append(_joined(pages))
    imported = import_domains([_with_ends(source) for source in sources], request)
    imported.notes.append(
        "Took times as UTC, and a domain to last an hour, or 15 minutes on days with times off the hour. "
        "Kept every row, presolved or not, with its published margin; long-term allocations are not added."
    )
    if pages and (count := len(sources[-1].frame)) < expected:
        imported.notes.append(f"The pages hold only {count:,} of the query's {expected:,} rows. Import all together.")
    if skipped:
        imported.notes.append(f"Skipped {listing(skipped)}: no domain.")
    return imported


def _read_answer(file: InputFile, reading: Reading) -> tuple[Cells, int]:
    """Also returns how many rows the query has, of which the file may be one page."""
    document = load_json(file, reading)
    rows = document.get("data") if isinstance(document, dict) else document
    if not isinstance(rows, list):
        raise InputError(f'{file.name}: expected a list of rows, on its own or under "data".')
    total = str(document.get("totalRowsWithFilter")) if isinstance(document, dict) else ""
    return json_cells(file, rows, _is_column), int(total) if re.fullmatch("[0-9]{1,12}", total) else 0


def _is_column(header: str) -> bool:
    return plain_name(header) in _KNOWN or _PTDF.fullmatch(header) is not None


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
    hubs = [(found[1], header) for header in headers if (found := _PTDF.fullmatch(header))]
    if not hubs and "cb" in plain:
        hubs = [(header, header) for header in headers if _BARE_HUB.fullmatch(header) and not _is_column(header)]
    if not hubs:
        raise InputError(f"{cells.file}: there is no column Ptdf_ZONE.")
    used = pd.Index([hub for hub, _ in hubs] + [plain_name(name) for name in headers if plain_name(name) in _KNOWN])
    if used.has_duplicates:
        raise InputError(f"{cells.file}: the column of {used[used.duplicated()][0]} is there twice.")
    return roles, dict(hubs)


def _rows(cells: Cells, reading: Reading) -> Sourced:
    if not len(cells.frame):
        return Sourced(cells.file, pd.DataFrame())
    roles, hubs = _columns(cells)
    if {"ALBE", "CH"} <= hubs.keys():
        # As a zone it could take any position that relieves the others' limits.
        del hubs["CH"]
        reading.remarks.append("Dropped the hub CH: Core publishes its PTDFs, but does not couple its market.")
    problems: list[str] = []
    for header in (roles["time"], roles["ram"]):
        problems += cells.refuse_cells(cells.frame[header] == "", header, "the cell is empty.")
    times = parse_times(cells, roles["time"], reading, problems)
    numbers = parse_bounded(_with_decimal_mark(cells, hubs), [roles["ram"], *hubs.values()], reading, problems)
    if problems:
        raise InputError(*problems)
    words = [cells.frame[roles[role]].tolist() for role in ("element", "direction", "contingency") if role in roles]
    columns = {
        "start": times.astype("datetime64[s]").astype(np.int64),
        "constraint": [
            " ".join(" / ".join(filter(None, parts)).split()) or "unnamed" for parts in zip(*words, strict=True)
        ],
        "id": cells.frame[roles["id"]].to_numpy() if "id" in roles else "",
        "ram_mw": numbers[roles["ram"]],
    }
    ptdfs = {PTDF.name + hub: numbers[header] for hub, header in hubs.items()}
    return Sourced(cells.file, pd.DataFrame({**columns, **ptdfs}, cells.frame.index))


def _with_decimal_mark(cells: Cells, hubs: dict[str, str]) -> Cells:
    """A PTDF is never a thousand, so a point in one is a decimal point, whatever separates the cells."""
    if cells.point_is_decimal or any(cells.frame[header].str.contains(",").any() for header in hubs.values()):
        return cells
    return replace(
        cells, point_is_decimal=any(cells.frame[h].str.contains(".", regex=False).any() for h in hubs.values())
    )


def _joined(pages: Sequence[Sourced]) -> Sourced:
    """A page may end within an hour, so pages add to each other."""
    frame = pd.concat([page.frame for page in sorted(pages, key=lambda page: page.file)])
    frame = frame[~(frame.duplicated() & (frame["id"] != ""))]
    return Sourced.numbered(listing([page.file for page in pages], 3), frame)


def _with_ends(source: Sourced) -> Sourced:
    if source.frame.empty:
        return source
    starts = source.frame["start"].to_numpy()
    return replace(source, frame=source.frame.assign(end=starts + _durations(starts)))


def _durations(starts: Ints) -> Ints:
    """The files do not say how long a domain lasts, and regions change that from one market day to the next."""
    days = pd.to_datetime(starts, unit="s", utc=True).tz_convert("Europe/Brussels").normalize()
    return np.where(days.isin(days[starts % 3600 != 0]), 900, 3600)

"""Load and generation as the Transparency Platform's old and new sites export them."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from meritflow.arrays import Floats
from meritflow.errors import Findings, InputError, listing
from meritflow.formats.common.areas import PLATFORM_NAMES
from meritflow.formats.entsoe.series_curves import ACTUAL, DAY_AHEAD, LOAD, WEATHER, Curve, kind_named
from meritflow.formats.entsoe.series_intervals import TIME_HEADER, read_intervals
from meritflow.formats.parsing.cells import Cells, plain_name, read_cells
from meritflow.formats.parsing.files import InputFile, Reading
from meritflow.formats.parsing.numbers import parse_bounded

_MEGAWATT = re.compile(r"[\[(]MW[\])]")
_LABELS = ("area", "productiontype")
_MISSING = ("", "-", "n/e", "n/a")


@dataclass(frozen=True)
class _Meaning:
    """What a header says about its values. What it leaves open, the row's labels or the file's name say."""

    lead_hours: float
    kind: str | None = None
    area: str | None = None


def _load(header: str) -> _Meaning | None:
    """The old site ends a header with the area. The new one has a column for it."""
    area = "(?: - (?P<area>.+))?"
    return _match(header, f"Day-ahead Total (?P<kind>Load) Forecast MW{area}", f"Actual Total (?P<kind>Load) MW{area}")


def _old_site_generation(header: str) -> _Meaning | None:
    """A column for each production type."""
    forecast = r"Generation - (?P<kind>.+) MW Day.Ahead(?: ?/ ?(?P<area>.+))?"
    return _match(header, forecast=forecast, actual=r"(?P<kind>.+) - Actual Aggregated MW")


def _new_site_generation(header: str) -> _Meaning | None:
    """Rows for each production type, or a file for each."""
    return _match(header, forecast="Day-ahead MW", actual="(?:Actual|Generation) MW")


def _meaning(header: str) -> _Meaning | None:
    return _load(header) or _old_site_generation(header) or _new_site_generation(header)


def _match(header: str, forecast: str, actual: str) -> _Meaning | None:
    words = " ".join(_MEGAWATT.sub(" MW ", header).split())
    for pattern, lead_hours in ((forecast, DAY_AHEAD), (actual, ACTUAL)):
        if found := re.fullmatch(pattern, words, re.IGNORECASE):
            return _Meaning(lead_hours, **found.groupdict())
    return None


def read_csv_curves(file: InputFile, study: Reading, shared: Collection[str], notes: list[str]) -> Iterator[Curve]:
    """`shared` are the kinds that the command names."""
    cells = read_cells(file, lambda name: bool(TIME_HEADER.fullmatch(name) or _MEGAWATT.search(name)), study, _is_read)
    time, meanings, labels = _find_columns(file, cells, notes)
    text = cells.frame.astype("str").fillna("")
    cells = replace(cells, frame=text)
    values = _values(cells, list(meanings), labels.values(), study)
    subjects = pd.DataFrame({role: text[labels[role]] if role in labels else "" for role in _LABELS}, text.index)
    used = np.any([~np.isnan(mw) for mw in values.values()], axis=0)
    start, minutes = read_intervals(cells, time, subjects, used, study)
    for _, subject in subjects.reset_index(drop=True).groupby(list(_LABELS), sort=False):
        (area, production), rows = subject.iloc[0], subject.index.to_numpy()
        for name, meaning in meanings.items():
            if kind := _kind(meaning.kind or production, file, shared, notes):
                given = rows[~np.isnan(values[name][rows])]
                if missing := int((~np.isnat(start[rows])).sum()) - len(given):
                    notes.append(f"{file.name}, column {name}: left out {missing:,} missing values of {kind}.")
                where = _zone(meaning.area or area), kind, meaning.lead_hours
                yield Curve(*where, start[given], minutes[given], values[name][given], text.index.to_numpy()[given])


def _is_read(header: str) -> bool:
    return bool(TIME_HEADER.fullmatch(header) or _meaning(header) or plain_name(header) in _LABELS)


def _find_columns(file: InputFile, cells: Cells, notes: list[str]) -> tuple[str, dict[str, _Meaning], dict[str, str]]:
    """The headers of the times, of the values with their meanings, and of the labels by their role."""
    headers = pd.Index([str(header) for header in cells.frame.columns])
    if headers.has_duplicates:
        raise InputError(f"{file.name}: the column {headers[headers.duplicated()][0]} is there twice.")
    if not (time := next(filter(TIME_HEADER.fullmatch, headers), None)):
        raise InputError(f'{file.name}: the column of times, such as "MTU (CET/CEST)", is missing.')
    meanings = {header: meaning for header in headers if (meaning := _meaning(header))}
    if not meanings:
        raise InputError(f"{file.name}: no column is a day-ahead forecast or an actual of load or generation in MW.")
    if cells.frame.empty:
        raise InputError(f"{file.name} has no rows below its header.")
    labels = {plain_name(header): header for header in headers if plain_name(header) in _LABELS}
    if skipped := [header for header in headers if header not in (time, *meanings, *labels.values())]:
        notes.append(f"{file.name}: skipped the columns {listing(skipped)}.")
    return time, meanings, labels


def _values(cells: Cells, columns: list[str], labels: Collection[str], study: Reading) -> dict[str, Floats]:
    findings, text = Findings(), cells.frame
    cleared = {name: text[name].mask(text[name].str.lower().isin(_MISSING), "") for name in columns}
    values = parse_bounded(replace(cells, frame=pd.DataFrame(cleared)), columns, study, findings.problems)
    for name in labels:
        findings.problems += cells.refuse_cells(text[name] == "", name, "the cell is empty.")
    findings.raise_problems()
    return values


def _kind(stated: str, file: InputFile, shared: Collection[str], notes: list[str]) -> str | None:
    kind = kind_named(stated or _kind_of_file(file, shared))
    if not kind:
        notes.append(f'{file.name}: skipped the unknown production type "{stated}".')
    elif not stated:
        notes.append(f"{file.name} does not say what it holds: took it as {kind}.")
    return kind


def _zone(area: str) -> str | None:
    """`BZN|NL` and `Netherlands (NL)` are both `NL`."""
    country = re.fullmatch(r"[^|]+ \(([A-Z]{2})\)", area)
    name = re.sub(r"\W+", "_", country[1] if country else area.rpartition("|")[2]).strip("_")
    return PLATFORM_NAMES.get(name, name) or None


def _kind_of_file(file: InputFile, shared: Collection[str]) -> str:
    """The new site's wind and solar export names its kind only in the file's name."""
    name = re.sub("wind(and)?solar", "", plain_name(file.name.rpartition("/")[2]))
    named = [kind for kind in WEATHER if kind.removeprefix("wind_") in name] or [k for k in shared if k != LOAD]
    if len(named) != 1:
        raise InputError(
            f"{file.name}: its columns do not say what is generated. Put one of solar, onshore and offshore "
            "in the file's name, or give a single --share KIND=PATTERN."
        )
    return named[0]

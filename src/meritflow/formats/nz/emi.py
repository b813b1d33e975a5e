"""The Electricity Authority's daily offers files: a row for each tranche of each submission."""

import re
from dataclasses import replace

import pandas as pd

from meritflow.arrays import Flags
from meritflow.errors import raise_any
from meritflow.formats.common.day_periods import day_column
from meritflow.formats.common.declared import column_test, parse_table
from meritflow.formats.common.imported import Imported, Request
from meritflow.formats.nz.tranches import Tranches, import_tranches, latest, trading_periods
from meritflow.formats.parsing.cells import Cells, plain_name, read_cells
from meritflow.formats.parsing.files import InputFile, Reading
from meritflow.tables.schema import Table, flag, number, optional, text
from meritflow.tables.sourced import Sourced

_DAY, _PERIOD, _NODE = "TradingDate", "TradingPeriod", "PointOfConnection"
_DESCRIPTION, _PRICE = "ProductDescription", "DollarsPerMegawattHour"
_KINDS = {"TWDSR": "tailwater", "PLSR": "part(ial)?(ly)?loaded", "IL": "(?<!non)(?<!un)interrupt[ia]ble"}
_SPEEDS = {"FIR": "fast", "SIR": "sustained"}
# Cells that only reserve rows need are optional here, and checked once the other rows are gone.
_OFFERS = Table(
    "nz-emi",
    "Offers of energy and reserve.",
    (
        *(day_column(_DAY), number(_PERIOD), text("ParticipantCode"), text(_NODE), optional(text("Unit"))),
        text("ProductType", choices=("Energy", "Reserve")),
        *(optional(text("ReserveType", choices=tuple(_SPEEDS))), optional(text(_DESCRIPTION))),
        flag("IsLatestYesNo"),
        *(optional(number(name)) for name in ("SubmissionOrder", "Tranche", "Megawatts", _PRICE)),
    ),
)


def read_emi(request: Request) -> Imported:
    return import_tranches(request, _read_file)


def _read_file(file: InputFile, reading: Reading, notes: list[str]) -> Tranches:
    rows = _current_reserves(file, reading, notes)
    given = rows.frame.assign(kind=_kinds(rows))
    key = [_DAY, _PERIOD, "ParticipantCode", _NODE, "Unit", "kind", "ReserveType", "Tranche"]
    rows = latest(Sourced(file.name, given), key, "SubmissionOrder", notes)
    names = {"ParticipantCode": "party", _NODE: "node", "Unit": "unit", "kind": "kind", "ReserveType": "speed"}
    names |= {"Megawatts": "mw", _PRICE: "price"}
    frame = rows.frame[list(names)].rename(columns=names)
    frame = frame.assign(tranche=rows.frame["Tranche"].astype(int), period=trading_periods(rows, _DAY, _PERIOD))
    return Tranches(file.name, frame, _NODE)


def _current_reserves(file: InputFile, reading: Reading, notes: list[str]) -> Sourced:
    problems: list[str] = []
    cells = read_cells(file, column_test(_OFFERS), reading)
    # Nearly all rows are of these two sorts, and need not be parsed.
    energy, outdated = _holds(cells, "ProductType", "Energy"), _holds(cells, "IsLatestYesNo", "N")
    others = parse_table(replace(cells, frame=cells.frame[~energy & ~outdated]), _OFFERS, reading, problems).frame
    raise_any(problems)
    reserve = others["ProductType"] == "Reserve"
    given = others[reserve & others["IsLatestYesNo"]]
    rows = Sourced(file.name, given)
    empty = "the cell is empty, or the column missing."
    for column in ("ReserveType", _DESCRIPTION, "Tranche", "Megawatts"):
        problems += rows.refuse_cells(given[column].isna(), column, empty)
    problems += rows.refuse_cells(given[_PRICE].isna() & (given["Megawatts"] > 0), _PRICE, empty)
    for column in ("Tranche", "Megawatts", _PRICE):
        problems += rows.refuse_cells(given[column] < 0, column, "{:g} is below 0.")
    problems += rows.refuse_cells(given["Tranche"] % 1 > 0, "Tranche", "{:g} is not a whole number.")
    raise_any(problems)
    energy_rows = energy.sum() + (~reserve).sum()
    notes.append(
        f"{file.name}: skipped {energy_rows:,} energy rows "
        f"and {len(cells.frame) - energy_rows - len(given):,} reserve rows that are not the latest."
    )
    return rows


def _holds(cells: Cells, header: str, word: str) -> Flags:
    return (cells.frame.loc[:, cells.frame.columns == header] == word).any(axis=1).to_numpy()


def _kinds(rows: Sourced) -> "pd.Series[str]":
    """Only the description tells interruptible load from generation, so one that is not known is never guessed."""
    descriptions = rows.frame[_DESCRIPTION]
    kinds, speeds = {}, {}
    for description in descriptions.unique():
        words = plain_name(description)
        if len(named := [kind for kind, pattern in _KINDS.items() if re.search(pattern, words)]) == 1:
            kinds[description] = named[0]
        speeds[description] = next((speed for speed, word in _SPEEDS.items() if word in words), None)
    known = descriptions.isin(list(kinds))
    cause = '"{}" is not a known kind of reserve: tail water depressed, partly loaded spinning or interruptible load.'
    problems = rows.refuse_cells(~known & ~descriptions.duplicated(), _DESCRIPTION, cause)
    speed = descriptions.map(speeds).astype("str")
    other = speed.notna() & (speed != rows.frame["ReserveType"])
    problems += rows.refuse(other, "ReserveType", '{ReserveType} contradicts "{ProductDescription}".')
    raise_any(problems)
    return descriptions.map(kinds).astype("str")

"""WITS files of generators' or interruptible loads' reserve offers: a row for each unit and period, in bands."""

import re

import pandas as pd

from meritflow.errors import raise_any
from meritflow.formats.common.day_periods import day_column
from meritflow.formats.common.declared import parse_table
from meritflow.formats.common.imported import Imported, Request
from meritflow.formats.nz.tranches import Tranches, import_tranches, latest, trading_periods
from meritflow.formats.parsing.cells import Cells, plain_name, read_cells
from meritflow.formats.parsing.files import InputFile, Reading
from meritflow.formats.parsing.times import parse_times
from meritflow.tables.schema import Table, number, optional, text
from meritflow.tables.sourced import Sourced

_BAND = re.compile(r"band([1-9])(plsr|twdsr|)(6s|60s)(price|max|percent)")
_SPEEDS = {"6s": "FIR", "60s": "SIR"}
_DAY, _PERIOD, _AMENDED = "Trading_Date", "Trading_Period", "Last_Amended_Date"


def read_wits(request: Request) -> Imported:
    return import_tranches(request, _read_file)


def _read_file(file: InputFile, reading: Reading, notes: list[str]) -> Tranches:
    cells = read_cells(file, lambda header: bool(_BAND.fullmatch(plain_name(header))), reading)
    headers = list(cells.frame.columns)
    bands = _bands(file, headers)
    node = "Grid_Exit_Point" if "gridexitpoint" in map(plain_name, headers) else "Grid_Point"
    unit = ["Station", "Unit"] if any(kind != "IL" for _, kind, _ in bands.values()) else []
    columns = (
        *(text(name) for name in ("Company", node, *unit)),
        *(day_column(_DAY), number(_PERIOD), optional(text(_AMENDED))),
        *(optional(number(f"{band}_{part}", minimum=0)) for band in bands for part in ("max", "price")),
    )
    problems: list[str] = []
    rows = parse_table(cells, Table("nz-wits", "", columns), reading, problems)
    raise_any(problems)
    for band in bands:
        unpriced = (rows.frame[f"{band}_max"] > 0) & rows.frame[f"{band}_price"].isna()
        problems += rows.refuse_cells(unpriced, f"{band}_price", "the cell is empty, but the band offers MW.")
    key = ["Company", node, *unit, _DAY, _PERIOD]
    # Amendments are only compared, so a clock without changes will do; and only those of rivals matter.
    rivals = rows.frame[[_AMENDED]].where(rows.frame.duplicated(key, keep=False), axis=0)
    amended = parse_times(Cells(file.name, rivals, True), _AMENDED, reading.knowing("UTC"), problems)
    raise_any(problems)
    rows = latest(Sourced(file.name, rows.frame.assign(**{_AMENDED: amended})), key, _AMENDED, notes)

    given = rows.frame
    common = pd.DataFrame({"party": given["Company"], "node": given[node]})
    common["period"] = trading_periods(rows, _DAY, _PERIOD)
    common["unit"] = given["Station"] + given["Unit"] if unit else ""
    frames = [
        common.assign(
            tranche=tranche, kind=kind, speed=speed, mw=given[f"{band}_max"].fillna(0), price=given[f"{band}_price"]
        )
        for band, (tranche, kind, speed) in bands.items()
    ]
    return Tranches(file.name, pd.concat(frames), node)


def _bands(file: InputFile, headers: list[str]) -> dict[str, tuple[int, str, str]]:
    """The tranche, kind and speed for each start of a header, such as `Band1_PLSR_6s`."""
    bands, problems = {}, []
    present = set(map(plain_name, headers))
    for header in headers:
        if found := _BAND.fullmatch(plain_name(header)):
            band = "_".join(filter(None, (f"Band{found[1]}", found[2].upper(), found[3])))
            bands[band] = int(found[1]), found[2].upper() or "IL", _SPEEDS[found[3]]
        elif plain_name(header).startswith("band"):
            problems.append(f'{file.name}: the column "{header}" is not a known kind of reserve band.')
    needed = [f"{band}_{part}" for band in bands for part in ("max", "price")]
    problems += [f"{file.name}: the column {name} is missing." for name in needed if plain_name(name) not in present]
    raise_any(problems)
    return bands

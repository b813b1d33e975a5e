"""What OMIE publishes after the auction: the use of the borders, and the prices."""

from dataclasses import replace

import numpy as np
import pandas as pd

from meritflow.arrays import Flags
from meritflow.errors import InputError, raise_any
from meritflow.formats.common.declared import complete
from meritflow.formats.omie.days import DayFile, period_minutes, placed
from meritflow.formats.parsing.cells import Cells, plain_name, read_cells
from meritflow.formats.parsing.files import Reading
from meritflow.formats.parsing.numbers import parse_bounded
from meritflow.formats.parsing.times import parse_times
from meritflow.settings import Frame
from meritflow.tables.inputs.capacity import ATC
from meritflow.tables.inputs.energy import ORDERS
from meritflow.tables.inputs.settlement import OUTCOMES
from meritflow.tables.schema import Table
from meritflow.tables.sourced import Sourced

FRENCH_ORDER = "FR/exchange"
_PORTUGAL, _FRANCE = 2, 3
_NUMBER, _DATE, _BORDER = "Periodo", "Fecha", "Frontera"
_MAY_IMPORT, _IMPORTED = "Capacidad importación", "Ocupación importación"
_MAY_EXPORT, _EXPORTED = "Capacidad exportación", "Ocupación exportación"
_BORDER_COLUMNS = (_NUMBER, _DATE, _BORDER, _MAY_IMPORT, _IMPORTED, _MAY_EXPORT, _EXPORTED)
_PRICE_COLUMNS = ("year", "month", "day", "number", "PT", "ES")


def _plain(header: str) -> str:
    return plain_name(header).replace("ó", "o")


_BY_PLAIN_NAME = {"hora": _NUMBER} | {_plain(name): name for name in _BORDER_COLUMNS}


def read_borders(source: DayFile, reading: Reading, study: Frame, notes: list[str]) -> list[tuple[str, Sourced]]:
    """The file sees each border from Spain, and gives imports a minus sign."""
    cells = read_cells(source.file, lambda header: _plain(header) in _BY_PLAIN_NAME, reading)
    frame = cells.frame.rename(columns=lambda header: _BY_PLAIN_NAME.get(_plain(header), header))
    if unclear := [name for name in _BORDER_COLUMNS if list(frame.columns).count(name) != 1]:
        raise InputError(*(f"{cells.file}: expected one column {name}." for name in unclear))
    hour_and_quarter = frame[_NUMBER].str.extract(r"(?i)^H(\d\d?)Q([1-4])$").astype(float)
    counted = (hour_and_quarter[0] - 1) * 4 + hour_and_quarter[1]
    cells = replace(cells, frame=frame.assign(**{_NUMBER: frame[_NUMBER].mask(counted.notna(), counted.astype("str"))}))
    rows = _numbers(cells, [name for name in _BORDER_COLUMNS if name != _DATE], reading)
    problems: list[str] = []
    days = parse_times(cells, _DATE, reading.knowing("UTC", date_order="day_first"), problems)
    # The file's name gives the day, so the order is never a guess.
    if reading.hints.date_order == "month_first" and not problems and (days != np.datetime64(source.day)).any():
        days = parse_times(cells, _DATE, reading.knowing("UTC"), problems)
    _require_day(cells, _DATE, days != np.datetime64(source.day), source, problems)
    minutes = 15 if counted.notna().any() else period_minutes(rows.frame[_NUMBER])
    for border, name in ((_PORTUGAL, "Portugal"), (_FRANCE, "France")):
        what = f"the border with {name}"
        _tell_gaps(rows.frame.loc[rows.frame[_BORDER] == border, _NUMBER], source, minutes, what, notes)

    frame = placed(rows, _NUMBER, source, minutes, study).frame
    frame["export_mw"] = frame[_EXPORTED].abs() - frame[_IMPORTED].abs()
    portugal, france = (frame[frame[_BORDER] == border] for border in (_PORTUGAL, _FRANCE))
    french_side = np.where(france["export_mw"] > 0, "buy", "sell")

    def part(table: Table, given: pd.DataFrame, **values: object) -> tuple[str, Sourced]:
        return table.name, Sourced(cells.file, complete(table, {"period": given["period"], **values}, given.index))

    return [
        part(ATC, portugal, stage="day_ahead", from_zone="ES", to_zone="PT", mw=portugal[_MAY_EXPORT].abs()),
        part(ATC, portugal, stage="day_ahead", from_zone="PT", to_zone="ES", mw=portugal[_MAY_IMPORT].abs()),
        part(ORDERS, france, order=FRENCH_ORDER, party="FR", zone="ES", side=french_side, mw=france["export_mw"].abs()),
        part(OUTCOMES, portugal, stage="day_ahead", quantity="exchange", subject="ES>PT", value=portugal["export_mw"]),
    ]


def read_prices(source: DayFile, reading: Reading, study: Frame, notes: list[str]) -> list[tuple[str, Sourced]]:
    """The file has no header: a title, then rows with Portugal's price before Spain's, and a star."""
    lines = source.lines(reading)
    lines = lines[~lines.str.fullmatch(r"(?i)(marginalpdbc\w*|\*|);*")]
    fields = lines.str.rstrip(";").str.split(";")
    if (wrong := fields.map(len) != len(_PRICE_COLUMNS)).any():
        cause = "expected year, month, day, period and two prices, with semicolons between them."
        raise InputError(f"{source.file.name}, row {wrong.idxmax()}: {cause}")
    table = pd.DataFrame(list(fields), lines.index, _PRICE_COLUMNS, "str").apply(lambda column: column.str.strip())
    rows = _numbers(Cells(source.file.name, table, point_is_decimal=True), list(_PRICE_COLUMNS), reading)
    elsewhere = rows.frame[["year", "month", "day"]] != list(source.day.timetuple()[:3])
    _require_day(rows, "day", elsewhere.any(axis=1).to_numpy(), source, [])
    minutes = period_minutes(rows.frame["number"])
    _tell_gaps(rows.frame["number"], source, minutes, "prices", notes)
    frame = placed(rows, "number", source, minutes, study).frame
    shared = {"period": frame["period"], "stage": "day_ahead", "quantity": "price"}
    zones = (complete(OUTCOMES, shared | {"subject": zone, "value": frame[zone]}, frame.index) for zone in ("ES", "PT"))
    return [(OUTCOMES.name, Sourced(rows.file, prices)) for prices in zones]


def _numbers(cells: Cells, columns: list[str], reading: Reading) -> Sourced:
    if cells.frame.empty:
        raise InputError(f"{cells.file} has no rows.")
    problems: list[str] = []
    numbers = parse_bounded(cells, columns, reading, problems)
    for column in columns:
        problems += cells.refuse_cells(cells.frame[column] == "", column, "the cell is empty.")
    raise_any(problems)
    return Sourced(cells.file, pd.DataFrame(numbers, cells.frame.index))


def _require_day(rows: Sourced, column: str, elsewhere: Flags, source: DayFile, problems: list[str]) -> None:
    cause = f"this row is not of {source.day}, the day in the file's name."
    raise_any(problems or rows.refuse_cells(elsewhere, column, cause))


def _tell_gaps(numbers: "pd.Series[float]", source: DayFile, minutes: int, what: str, notes: list[str]) -> None:
    if (given := numbers.nunique()) < (whole := source.minutes // minutes):
        notes.append(f"{source.file.name} gives {what} for only {given} of the day's {whole} periods.")

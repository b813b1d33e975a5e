"""TenneT's files as cells, whichever site or API they came from, and what kind of data each holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
import pandas as pd

from meritflow.arrays import Floats, Times
from meritflow.errors import Findings, InputError
from meritflow.formats.common.day_periods import day_minutes, numbered_starts
from meritflow.formats.parsing.cells import Cells, NoHeaderError, plain_name, read_cells
from meritflow.formats.parsing.files import InputFile, Reading
from meritflow.formats.parsing.json_cells import is_json, json_cells, load_json
from meritflow.formats.parsing.numbers import parse_bounded
from meritflow.formats.parsing.times import parse_times
from meritflow.tables.sourced import Sourced

TIMEZONE = "Europe/Amsterdam"
_HEADERS = {
    "date": ("Date", "Datum", "Timeinterval Start Loc", "timeInterval_start"),
    "number": ("PTE", "PTU", "Isp", "sequence"),
    "clock": ("period_from", "periode_van"),
    "state": ("Regulation state", "regeltoestand"),
    "up": ("upward", "upward_dispatch", "To regulate up", "opregelen", "Price Dispatch Up", "dispatch_up"),
    "down": ("downward", "downward_dispatch", "To regulate down", "afregelen", "Price Dispatch Down", "dispatch_down"),
    "shortage": ("take_from_system", "Consume", "afnemen", "Price Shortage", "shortage"),
    "surplus": ("feed_into_system", "Feed", "invoeden", "Price Surplus", "surplus"),
    "incentive": ("incentive_component", "prikkelcomponent"),
    "best_down": ("minmin",),
    "best_up": ("posmin", "plusmin"),
    "afrr_up": ("Power In Activated Afrr", "power_afrr_in"),
    "afrr_down": ("Power Out Activated Afrr", "power_afrr_out"),
    "mfrr_up": ("Power In Mfrrda", "power_mfrrda_in"),
    "mfrr_down": ("Power Out Mfrrda", "power_mfrrda_out"),
    "highest_up": ("Highest Upward Regulation Price", "max_upw_regulation_price"),
    "lowest_down": ("Lowest Downward Regulation Price", "min_downw_regulation_price"),
    "mid": ("Mid Price",),
    "threshold": ("Capacity Threshold",),
    "bid_up": ("Price Up",),
    "bid_down": ("Price Down",),
    "currency": ("Currency Unit Name",),
    "unit": ("Price Measurement Unit Name",),
}
_ROLES = {plain_name(header): role for role, headers in _HEADERS.items() for header in headers}


class Content(Enum):
    """Each with the roles of the columns that it needs."""

    PRICES = ("number", "state", "up", "down", "shortage", "surplus")
    LADDER = ("number", "best_down", "best_up")
    DELTA = ("afrr_up", "afrr_down", "highest_up", "lowest_down", "mid")
    MERIT_ORDER = ("number", "threshold", "bid_up", "bid_down")


@dataclass(frozen=True)
class Sheet:
    cells: Cells
    content: Content
    names: Mapping[str, str]
    """The file's header for each role."""
    reading: Reading

    def numbers(self, roles: Sequence[str]) -> pd.DataFrame:
        """A column for each of these roles that the file has."""
        cells, findings = self.cells, Findings()
        numeric = {role: self.names[role] for role in roles if role in self.names}
        parsed = parse_bounded(cells, list(numeric.values()), self.reading, findings.problems)
        for role, wanted in (("currency", "EUR"), ("unit", "MWh")):
            if header := self.names.get(role):
                other = ~cells.frame[header].astype("str").str.upper().isin((wanted.upper(), ""))
                findings.problems += cells.refuse_cells(other, header, f'"{{}}" is not {wanted}.')
        findings.raise_problems()
        return pd.DataFrame({role: parsed[name] for role, name in numeric.items()}, cells.frame.index)


def read_sheet(file: InputFile, study: Reading) -> Sheet:
    """Raises `NoHeaderError` for a file that is none of TenneT's."""
    cells = _read_answer(file, study) if is_json(file) else read_cells(file, _is_column, study)
    names: dict[str, str] = {}
    for header in map(str, cells.frame.columns):
        if role := _role(header):
            if role in names:
                raise InputError(f"{cells.file}: the columns {names[role]} and {header} mean the same. Keep one.")
            names[role] = header
    fitting = [content for content in Content if names.keys() & set(content.value) - {"number"}]
    content = max(fitting or [Content.PRICES], key=lambda each: len(names.keys() & each.value) / len(each.value))
    content = Content.PRICES if "state" in names else content
    if missing := [role for role in ("date", *content.value) if role not in names]:
        error = InputError if fitting and names.keys() & {"date", "number"} else NoHeaderError
        raise error(*(f"{cells.file}: the column {' or '.join(_HEADERS[role])} is missing." for role in missing))
    if cells.frame.empty:
        raise InputError(f"{file.name} has no rows below its header.")
    # The English site wrote 01/31/2024, and the Dutch one 31-01-2024.
    slashes = cells.frame[names["date"]].astype("str").str.contains("/").any()
    return Sheet(cells, content, names, study.knowing("UTC").expecting("month_first" if slashes else "day_first"))


def _role(header: str) -> str | None:
    return _ROLES.get(plain_name(header).removesuffix("eurmwh"))


def _is_column(header: str) -> bool:
    return _role(header) is not None


def _read_answer(file: InputFile, reading: Reading) -> Cells:
    found = [load_json(file, reading)]
    for name in ("Response", "TimeSeries", "Period", "Points"):
        inside = [each.get(name, each.get(name.lower(), [])) for each in found if isinstance(each, dict)]
        found = [item for each in inside for item in (each if isinstance(each, list) else [each])]
    if not found:
        raise InputError(f"{file.name}: there are no rows under Response, TimeSeries, Period and Points.")
    return json_cells(file, [row for point in found for row in _rows_of(point)], _is_column)


def _rows_of(point: object) -> list[object]:
    """A point of the merit order list holds a row for each threshold."""
    if isinstance(point, dict) and isinstance(steps := point.get("Thresholds"), list):
        return [point | step if isinstance(step, dict) else step for step in steps]
    return [point]


def quarter_hours(sheet: Sheet, number: Floats) -> Times:
    """Counted from local midnight, since clock times cannot tell the two autumn hours apart."""
    cells, names, reading = sheet.cells, sheet.names, sheet.reading
    findings, date = Findings(), names["date"]
    spelled = cells.frame[date].astype("str").fillna("")
    local = spelled.str.replace(r"(:\d\d)\+0[12](:?00)?$", r"\1", regex=True)
    clock = parse_times(replace(cells, frame=local.to_frame()), date, reading, findings.problems)
    for header, empty in ((date, spelled == ""), (names["number"], np.isnan(number))):
        findings.problems += cells.refuse_cells(empty, header, "the cell is empty.")
    findings.raise_problems()
    day = clock.astype("datetime64[D]").astype("datetime64[s]")
    numbered = Sourced(cells.file, pd.DataFrame({names["number"]: number}, cells.frame.index))
    starts = numbered_starts(numbered, names["number"], day, TIMEZONE, 15)

    if "clock" in names:
        parts = cells.frame[names["clock"]].astype("str").str.extract(r"^(\d\d?):(\d\d)").astype(float)
        minutes = (parts[0] * 60 + parts[1]).to_numpy()
    else:
        minutes = np.where((clock != day).any(), (clock - day) / np.timedelta64(1, "m"), np.nan)
    differs = (day_minutes(day, TIMEZONE) == 24 * 60) & (abs(minutes - (number - 1) * 15) > 0)
    cause = "quarter-hour {} of a Dutch day does not start at this row's time."
    findings.problems += cells.refuse_cells(differs, names["number"], cause)
    findings.raise_problems()
    return starts

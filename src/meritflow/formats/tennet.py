"""TenneT's settlement prices, from the old site (with its bid price ladder) or the current export and API."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from meritflow.arrays import Flags, Floats, Times
from meritflow.errors import Findings, InputError
from meritflow.formats.cells import Cells, plain_name, read_cells
from meritflow.formats.day_periods import day_minutes, numbered_starts
from meritflow.formats.declared import complete
from meritflow.formats.files import InputFile, Reading
from meritflow.formats.imported import Imported, Request
from meritflow.formats.json_cells import is_json, json_cells, load_json
from meritflow.formats.numbers import parse_bounded
from meritflow.formats.times import parse_times
from meritflow.tables.inputs import REGULATION
from meritflow.tables.sourced import Sourced

TIMEZONE = "Europe/Amsterdam"
_HALF_CENT = 0.00501
_HEADERS = {
    "date": ("Date", "Datum", "Timeinterval Start Loc", "timeInterval_start"),
    "number": ("PTE", "PTU", "Isp"),
    "clock": ("period_from", "periode_van"),
    "state": ("Regulation state", "regeltoestand"),
    "up": ("upward", "upward_dispatch", "To regulate up", "opregelen", "Price Dispatch Up", "dispatch_up"),
    "down": ("downward", "downward_dispatch", "To regulate down", "afregelen", "Price Dispatch Down", "dispatch_down"),
    "shortage": ("take_from_system", "Consume", "afnemen", "Price Shortage", "shortage"),
    "surplus": ("feed_into_system", "Feed", "invoeden", "Price Surplus", "surplus"),
    "incentive": ("incentive_component", "prikkelcomponent"),
    "best_down": ("minmin",),
    "best_up": ("posmin", "plusmin"),
    "currency": ("Currency Unit Name",),
    "unit": ("Price Measurement Unit Name",),
}
_ROLES = {plain_name(header): role for role, headers in _HEADERS.items() for header in headers}
_PRICES = ("state", "up", "down", "shortage", "surplus")
_LADDER = ("best_down", "best_up")


def read_tennet(request: Request) -> Imported:
    if (minutes := request.frame.period_minutes) != 15:
        raise InputError(f"TenneT settles quarter-hours, but the study's period_minutes is {minutes}. Set it to 15.")
    findings, imported = Findings(), Imported()
    ladders: list[Sourced] = []
    prices: list[Sourced] = []
    for file in request.files:
        with findings.collecting():
            table = _read_file(file, request.reading, imported.notes)
            (prices if "state" in table.frame else ladders).append(table)
    findings.raise_problems()
    if not prices:
        names = ", ".join(ladder.file for ladder in ladders)
        raise InputError(f"{names}: a bid price ladder has no regulation states. Import it together with the prices.")

    mids = _ladder_mids(ladders)
    for table in prices:
        with findings.collecting():
            rows = _regulation(table, mids, request.options.zone or "NL", imported.notes)
            imported.parts.append((REGULATION.name, rows))
    findings.raise_problems()
    imported.notes.extend(request.unconverted("EUR"))
    return imported


def _role(header: str) -> str | None:
    return _ROLES.get(plain_name(header).removesuffix("eurmwh"))


def _columns(cells: Cells) -> dict[str, str]:
    """The file's header for each role."""
    names: dict[str, str] = {}
    for header in map(str, cells.frame.columns):
        if role := _role(header):
            if role in names:
                raise InputError(f"{cells.file}: the columns {names[role]} and {header} mean the same. Keep one.")
            names[role] = header
    is_ladder = "state" not in names and any(role in names for role in _LADDER)
    if missing := [role for role in ("date", "number", *(_LADDER if is_ladder else _PRICES)) if role not in names]:
        raise InputError(*(f"{cells.file}: the column {' or '.join(_HEADERS[role])} is missing." for role in missing))
    return names


def _is_column(header: str) -> bool:
    return _role(header) is not None


def _read_answer(file: InputFile, reading: Reading) -> Cells:
    found = [load_json(file, reading)]
    for name in ("Response", "TimeSeries", "Period", "Points"):
        inside = [each.get(name, []) for each in found if isinstance(each, dict)]
        found = [item for each in inside for item in (each if isinstance(each, list) else [each])]
    if not found:
        raise InputError(f"{file.name}: there are no rows under Response, TimeSeries, Period and Points.")
    return json_cells(file, found, _is_column)


def _read_file(file: InputFile, study: Reading, notes: list[str]) -> Sourced:
    cells = _read_answer(file, study) if is_json(file) else read_cells(file, _is_column, study)
    names, findings = _columns(cells), Findings()
    if cells.frame.empty:
        raise InputError(f"{file.name} has no rows below its header.")
    # The English site wrote 01/31/2024, and the Dutch one 31-01-2024.
    slashes = cells.frame[names["date"]].astype("str").str.contains("/").any()
    order = "month_first" if slashes else "day_first"
    reading = study.knowing("UTC", date_order=order)
    numeric = {role: names[role] for role in ("number", *_PRICES, "incentive", *_LADDER) if role in names}
    parsed = parse_bounded(cells, list(numeric.values()), reading, findings.problems)
    for role, wanted in (("currency", "EUR"), ("unit", "MWh")):
        if role in names:
            other = ~cells.frame[names[role]].astype("str").str.upper().isin((wanted.upper(), ""))
            findings.problems += cells.refuse_cells(other, names[role], f'"{{}}" is not {wanted}.')
    findings.raise_problems()

    frame = pd.DataFrame({role: parsed[name] for role, name in numeric.items()}, cells.frame.index)
    frame["period"] = _periods(cells, names, frame["number"].to_numpy(), reading)
    frame = frame.drop_duplicates()
    table = Sourced(file.name, frame)
    cause = "an earlier row has other values for this quarter-hour."
    findings.problems += table.refuse(frame["period"].duplicated(), names["number"], cause)
    if "state" in names:
        unpublished = frame[list(_PRICES)].isna().all(axis=1)
        wrong = ~unpublished & ~frame["state"].isin((-1, 0, 1, 2))
        findings.problems += table.refuse(wrong, names["state"], "the state must be -1, 0, 1 or 2.")
        if unpublished.any():
            notes.append(f"{file.name}: skipped {unpublished.sum():,} rows with neither a state nor prices.")
        frame = frame[~unpublished]
        if plain_name(names["number"]) == "isp":
            for role in ("shortage", "surplus"):
                findings.problems += Sourced(file.name, frame).refuse(frame[role].isna(), names[role], "it is empty.")
        else:
            frame = _blanks_as_zero(frame)
    findings.raise_problems()
    what = "settlement prices" if "state" in names else "the bid price ladder"
    assumed = "" if plain_name(names["number"]) == "isp" else ", taking a blank price that is needed as 0"
    notes.append(f"{file.name}: read {what} of {len(frame):,} quarter-hours{assumed}.")
    return Sourced(file.name, frame)


def _blanks_as_zero(frame: pd.DataFrame) -> pd.DataFrame:
    """The old site left a price of 0 blank, like one of a direction that was not regulated."""
    return frame.assign(
        up=frame["up"].mask(frame["up"].isna() & frame["state"].isin((1, 2)), 0.0),
        down=frame["down"].mask(frame["down"].isna() & frame["state"].isin((-1, 2)), 0.0),
    ).fillna({"shortage": 0.0, "surplus": 0.0})


def _periods(cells: Cells, names: Mapping[str, str], number: Floats, reading: Reading) -> Times:
    """Counted from local midnight, since clock times cannot tell the two autumn hours apart."""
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


def _ladder_mids(ladders: list[Sourced]) -> "pd.Series[float]":
    """The mean of the best bids, by period."""
    if not ladders:
        return pd.Series(np.zeros(0), pd.DatetimeIndex([]))
    rows = pd.concat([ladder.frame for ladder in ladders]).drop_duplicates("period", keep="last")
    best = rows.set_index("period")[list(_LADDER)].dropna(how="all").fillna(0.0)
    return pd.Series(_to_cent(best.mean(axis=1).to_numpy()), best.index)


def _to_cent(price: Floats) -> Floats:
    """Halves go away from zero, whichever way binary fractions have tipped them."""
    return np.asarray(np.sign(price) * np.floor(abs(price) * 100 + 0.5 + 1e-6) / 100)


def _regulation(table: Sourced, mids: "pd.Series[float]", zone: str, notes: list[str]) -> Sourced:
    frame = table.frame
    state, up, down = (frame[role].to_numpy() for role in ("state", "up", "down"))
    # Never left empty: the study's own incentive would be added to prices that are already final.
    incentive = frame["incentive"].fillna(0.0).to_numpy() if "incentive" in frame else np.zeros(len(frame))
    shortage = np.round(frame["shortage"].to_numpy() - incentive, 6)
    surplus = np.round(frame["surplus"].to_numpy() + incentive, 6)
    impossible = np.where(state == 2, surplus - shortage, abs(surplus - shortage)) > _HALF_CENT
    cause = "no regulation in state {state:g} gives {shortage:g} for a shortage and {surplus:g} for a surplus."
    problems = table.refuse(impossible, "Regulation state", cause)
    if problems := problems + table.refuse(incentive < 0, "incentive_component", "{incentive:g} is below 0."):
        raise InputError(*problems)

    def gives_published(mid: Floats) -> Flags:
        single = np.select([state == 1, state == -1], [up, down], mid)
        short = np.where(state == 2, np.maximum(up, mid), single)
        long = np.where(state == 2, np.minimum(down, mid), single)
        return np.asarray((abs(short - shortage) < _HALF_CENT) & (abs(long - surplus) < _HALF_CENT))

    # Where the mid price set a published price it is known. Elsewhere any price between the two will do.
    between = _to_cent((shortage + surplus) / 2)
    implied = np.select([state == 0, shortage > up, surplus < down], [shortage, shortage, surplus], between)
    overruled = ~gives_published(implied)
    up = np.where(overruled & (state > 0), shortage, up)
    down = np.where(overruled & (state != 1), surplus, down)
    ladder = mids.reindex(frame["period"]).to_numpy()
    derived = np.isin(state, (0, 2)) & ~gives_published(ladder)

    if (unlisted := derived & np.isnan(ladder)).any():
        notes.append(
            f"{table.file}: {unlisted.sum():,} quarter-hours in states 0 and 2 have no mid price. "
            "Derived one that gives the published prices; in state 2 it need not be TenneT's own."
        )
    for rows, what in ((derived & ~unlisted, "the ladder's mid price"), (overruled, "the dispatch price")):
        if rows.any():
            notes.append(
                f"{table.file}: in {rows.sum():,} quarter-hours, first in row {frame.index[rows][0]}, "
                f"{what} does not give the published prices. Derived one that does."
            )
    values = {"period": frame["period"], "zone": zone, "state": state, "up_price": up, "down_price": down}
    values |= {"mid_price": np.where(derived, implied, ladder), "incentive": incentive}
    return Sourced(table.file, complete(REGULATION, values, frame.index))

"""The RTS-GMLC test system's layout: `SourceData` and `timeseries_data_files`."""

from dataclasses import dataclass
from importlib.resources import files
from math import gcd
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from meritflow.arrays import Floats, Times, ratio
from meritflow.errors import InputError, listing, raise_any
from meritflow.formats.common.declared import complete, read_table
from meritflow.formats.common.imported import Imported, Request
from meritflow.formats.parsing.files import InputFile, Reading
from meritflow.tables.inputs.grid import BRANCHES, BUSES, LINKS, LOADS, SERIES, UNITS
from meritflow.tables.schema import Column, Table, number, optional, text
from meritflow.tables.sourced import Sourced

_LEAD_HOURS = {"DAY_AHEAD": 24.0, "REAL_TIME": 0.0}
_NOT_GENERATING = ("STORAGE", "CSP", "SYNC_COND")
_CLOCK = ("Year", "Month", "Day", "Period")

_BUS = (text("Bus ID"), text("Area"), number("MW Load"))
_BRANCH = (
    *map(text, ("UID", "From Bus", "To Bus")),
    *map(number, ("X", "Cont Rating", "LTE Rating", "STE Rating", "Tr Ratio")),
)
_DC_BRANCH = (*map(text, ("UID", "From Bus", "To Bus")), number("MW Load"))
_GEN = (
    *map(text, ("GEN UID", "Bus ID", "Unit Type")),
    number("PMax MW"),
    *(optional(text(name)) for name in ("HR_avg_0", "Fuel Price $/MMBTU", "VOM")),
)
_POINTERS = tuple(map(text, ("Simulation", "Object", "Parameter", "Data File")))


@dataclass(frozen=True)
class _Profiles:
    periods: Times
    mw: dict[str, Floats]


def read_rts_gmlc(request: Request) -> Imported:
    """Reads the packaged system if no folder is named."""
    if len(request.paths) > 1:
        raise InputError("rts-gmlc takes one folder.")
    source = _source_folder(request.paths[0] if request.paths else _packaged())
    reading = Reading("UTC", request.frame.input)
    bus, branch, gen = (
        _read(source / name, columns, reading)
        for name, columns in (("bus.csv", _BUS), ("branch.csv", _BRANCH), ("gen.csv", _GEN))
    )
    skipped, gen = gen[gen["Unit Type"].isin(_NOT_GENERATING)], gen[~gen["Unit Type"].isin(_NOT_GENERATING)]
    loaded = bus[bus["MW Load"] != 0]
    loads = {"load": "load_" + loaded["Bus ID"], "bus": loaded["Bus ID"], "demand_mw": loaded["MW Load"]}
    tables = {
        "buses": complete(BUSES, {"bus": bus["Bus ID"], "zone": bus["Area"]}),
        "branches": _branches(branch),
        "units": _units(gen),
        "loads": complete(LOADS, loads),
    }
    if (source / "dc_branch.csv").exists():
        dc = _read(source / "dc_branch.csv", _DC_BRANCH, reading)
        ends = {"from_bus": dc["From Bus"], "to_bus": dc["To Bus"]}
        tables["links"] = complete(LINKS, {"link": dc["UID"], **ends, "capacity_mw": dc["MW Load"].abs()})
    if (source / "timeseries_pointers.csv").exists():
        tables["series"] = _series(source, gen, loaded, request.frame.period_minutes, reading)
    notes = [
        f"Skipped {len(skipped)} storage, CSP and synchronous condenser units: {listing(skipped['GEN UID'])}.",
        "Skipped reserve requirements, minimum outputs, ramps and start-up costs.",
        "Assumed: times are UTC; a unit's price is HR_avg_0 x fuel price / 1000 + VOM; nuclear units are not "
        "flexible; an area's load is shared by MW Load.",
    ]
    return Imported([(name, Sourced.numbered(f"the imported {name}", frame)) for name, frame in tables.items()], notes)


def _packaged() -> Path:
    return Path(str(files("dispatches_data.packages.rts_gmlc")))


def _source_folder(folder: Path) -> Path:
    for candidate in (folder, folder / "SourceData", folder / "RTS_Data" / "SourceData"):
        if (candidate / "bus.csv").is_file():
            return candidate
    raise InputError(f"{folder} is not in the RTS-GMLC layout: there is no SourceData/bus.csv.")


def _read(path: Path, columns: tuple[Column, ...], reading: Reading) -> pd.DataFrame:
    problems: list[str] = []
    table = read_table(InputFile.at(path), Table(path.stem, "", columns), reading, problems)
    raise_any(problems)
    return table.frame


def _branches(branch: pd.DataFrame) -> pd.DataFrame:
    values = {
        "branch": branch["UID"],
        "from_bus": branch["From Bus"],
        "to_bus": branch["To Bus"],
        "reactance_pu": branch["X"] * branch["Tr Ratio"].replace(0, 1),
        "rating_mw": branch["Cont Rating"],
        "curative_rating_mw": branch["LTE Rating"],
        "emergency_rating_mw": branch["STE Rating"],
    }
    return complete(BRANCHES, values)


def _units(gen: pd.DataFrame) -> pd.DataFrame:
    def cost(column: str) -> "pd.Series[float]":
        given = gen[column].mask(gen[column] == "NA")
        values = pd.to_numeric(given.str.replace(",", "."), errors="coerce")
        if (wrong := values.isna() & given.notna()).any():
            raise InputError(*Sourced("gen.csv", gen).refuse_cells(wrong, column, '"{}" is not a number.'))
        return values.fillna(0)

    values = {
        "unit": gen["GEN UID"],
        "bus": gen["Bus ID"],
        "capacity_mw": gen["PMax MW"],
        "price": cost("HR_avg_0") * cost("Fuel Price $/MMBTU") / 1000 + cost("VOM"),
        "flexible": gen["Unit Type"] != "NUCLEAR",
    }
    return complete(UNITS, values)


def _series(source: Path, gen: pd.DataFrame, loaded: pd.DataFrame, minutes: int, reading: Reading) -> pd.DataFrame:
    pointers = _read(source / "timeseries_pointers.csv", _POINTERS, reading)
    is_area = (pointers["Parameter"] == "MW Load") & pointers["Object"].isin(loaded["Area"])
    is_unit = (pointers["Parameter"] == "PMax MW") & pointers["Object"].isin(gen["GEN UID"])
    pointers = pointers[(is_area | is_unit) & pointers["Simulation"].isin(_LEAD_HOURS)]
    area_mw = loaded.groupby("Area")["MW Load"].transform("sum")
    share = dict(zip(loaded["Bus ID"], ratio(loaded["MW Load"].to_numpy(), area_mw.to_numpy()), strict=True))

    series: dict[tuple[str, float], pd.Series[float]] = {}
    for (simulation, file), wanted in pointers.groupby(["Simulation", "Data File"]):
        profiles = _profiles(_locate(source, str(file)), list(wanted["Object"].unique()), minutes, reading)
        lead, index = _LEAD_HOURS[str(simulation)], pd.DatetimeIndex(profiles.periods)
        for name, parameter in zip(wanted["Object"], wanted["Parameter"], strict=True):
            if parameter == "PMax MW":
                series[name, lead] = pd.Series(profiles.mw[name], index)
            else:
                for bus in loaded.loc[loaded["Area"] == name, "Bus ID"]:
                    series[f"load_{bus}", lead] = pd.Series(profiles.mw[name] * share[bus], index)
    keys = sorted(series)
    wide = pd.DataFrame({at: series[key] for at, key in enumerate(keys)})
    row, column = np.nonzero(wide.notna().to_numpy())
    values = {
        "period": wide.index.to_numpy()[row],
        "resource": pd.array([name for name, _ in keys], "str").take(column),
        "lead_hours": np.array([lead for _, lead in keys])[column],
        "mw": wide.to_numpy()[row, column],
    }
    return complete(SERIES, values)


def _locate(source: Path, pointer: str) -> Path:
    """Follows a pointer whatever its letter case, in which the published files disagree with each other."""
    path = source.resolve()
    for part in PurePosixPath(pointer.replace("\\", "/")).parts:
        entries = path.iterdir() if path.is_dir() else ()
        match = next((entry for entry in entries if entry.name.casefold() == part.casefold()), None)
        path = path.parent if part == ".." else match or path / part
    if not path.is_file():
        raise InputError(f"timeseries_pointers.csv, column Data File: {pointer} does not exist.")
    return path


def _profiles(path: Path, names: list[str], minutes: int, reading: Reading) -> _Profiles:
    """A file's columns at the study's period: finer values are averaged, coarser ones repeated."""
    frame = _read(path, tuple(map(number, (*_CLOCK, *names))), reading)
    clock = frame[list(_CLOCK)].astype(int)
    day = pd.to_datetime(clock[["Year", "Month", "Day"]], errors="coerce").to_numpy("datetime64[s]")
    days, day_number = np.unique(day, return_inverse=True)
    per_day = int(clock["Period"].max()) if len(clock) else 0
    wrong = np.isnat(day) | (clock["Period"] < 1) | clock.duplicated()
    if wrong.any():
        raise InputError(f"{path.name}, row {wrong.idxmax()}, column Period: not a new period of a real day.")
    if per_day == 0 or 1440 % per_day:
        raise InputError(f"{path.name}, column Period: {per_day} periods do not make up a day.")
    mw = np.full((len(days), per_day, len(names)), np.nan)
    mw[day_number, clock["Period"] - 1] = frame[names].to_numpy()
    step = gcd(1440 // per_day, minutes)
    mw = np.repeat(mw, 1440 // per_day // step, axis=1).reshape(-1, minutes // step, len(names)).mean(axis=1)
    periods = (days[:, None] + np.arange(0, 86400, minutes * 60).astype("timedelta64[s]")).ravel()
    return _Profiles(periods, dict(zip(names, mw.T, strict=True)))

"""TenneT's balance delta: the activated power and its prices, by the minute or finer, summed up by quarter-hour."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from meritflow.arrays import Times
from meritflow.errors import Findings, counted, listing, raise_any
from meritflow.formats.common.declared import complete
from meritflow.formats.parsing.times import parse_times
from meritflow.formats.tennet.sheets import TIMEZONE, Content, Sheet
from meritflow.tables.inputs.settlement import REGULATION
from meritflow.tables.sourced import Sourced

_POWERS = ("afrr_up", "afrr_down", "mfrr_up", "mfrr_down")
_QUARTER_SECONDS = 900
_HOUR_SECONDS = 3600


def read_steps(sheet: Sheet, notes: list[str]) -> Sourced:
    """Each row's `time`, length in `seconds`, power by direction, and prices."""
    file, findings = sheet.cells.file, Findings()
    frame = sheet.numbers(("number", *Content.DELTA.value, *_POWERS))
    for role in frame.columns.intersection(list(_POWERS)):
        findings.problems += sheet.cells.refuse_cells(frame[role] < 0, sheet.names[role], "{} is below 0.")
    findings.raise_problems()
    frame = frame.reindex(columns=frame.columns.union(["number", *_POWERS]))
    summer = _times(sheet, "summer")
    seconds = int(np.diff(np.unique(summer)).astype(np.int64).min(initial=60))
    frame = frame.assign(time=_in_the_right_hour(sheet, summer, frame["number"], seconds), seconds=seconds)
    frame = frame.drop(columns="number").drop_duplicates()
    cause = "an earlier row has other values for this time."
    raise_any(Sourced(file, frame).refuse(frame["time"].duplicated(), sheet.names["date"], cause))
    if (blank := frame[["afrr_up", "afrr_down"]].isna().all(axis=1)).any():
        notes.append(f"{file}: skipped {counted(int(blank.sum()), 'row')} without activated power.")
    frame = frame[~blank]
    if halves := int(frame[["afrr_up", "afrr_down"]].isna().any(axis=1).sum()):
        notes.append(f"{file}: took the empty aFRR of one direction as 0 MW in {counted(halves, 'row')}.")
    notes.append(f"{file}: read the balance delta of {counted(len(frame), 'step')} of {seconds} seconds.")
    power = {f"{way}_mw": frame[[f"afrr_{way}", f"mfrr_{way}"]].sum(axis=1) for way in ("up", "down")}
    return Sourced(file, frame.assign(**power))


def _times(sheet: Sheet, repeated_hour: str) -> Times:
    cells, date, findings = sheet.cells, sheet.names["date"], Findings()
    times = parse_times(cells, date, sheet.reading.knowing(TIMEZONE, repeated_hour=repeated_hour), findings.problems)
    findings.problems += cells.refuse_cells(
        cells.frame[date].astype("str").fillna("") == "", date, "the cell is empty."
    )
    findings.raise_problems()
    return times


def _in_the_right_hour(sheet: Sheet, summer: Times, number: "pd.Series[float]", seconds: int) -> Times:
    """The clock cannot tell the two autumn hours apart. The row's number, which counts from midnight, can."""
    local = pd.DatetimeIndex(summer).tz_localize("UTC").tz_convert(TIMEZONE)
    doubtful = np.asarray(local.hour == (local + pd.Timedelta(hours=1)).hour)
    if not doubtful.any():
        return summer
    cells = replace(sheet.cells, frame=sheet.cells.frame[doubtful])
    winter, local, number = _times(replace(sheet, cells=cells), "winter"), local[doubtful], number[doubtful]
    late_seconds = (number.to_numpy() - 1) * seconds - (local - local.normalize()).total_seconds().to_numpy()
    unclear = (winter != summer[doubtful]) & ~np.isin(late_seconds, (0, _HOUR_SECONDS))
    cause = '"{}" happens twice, and no Isp or sequence that counts from midnight says which is meant.'
    raise_any(cells.refuse_cells(unclear, sheet.names["date"], cause))
    times = summer.copy()
    times[doubtful] = np.where(late_seconds == _HOUR_SECONDS, winter, summer[doubtful])
    return times


def by_quarter_hour(files: Sequence[Sourced], known: "pd.Series[pd.Timestamp]", notes: list[str]) -> Sourced:
    """Files are joined first, as they may part within a quarter-hour. Part of one never replaces a `known` one."""
    name = listing([file.file for file in files], 3)
    steps = pd.concat([file.frame for file in files], ignore_index=True)
    steps["period"] = steps["time"].dt.floor("15min")
    covered = steps.drop_duplicates(["time", "seconds"]).groupby(["period", "seconds"]).size().reset_index(name="rows")
    covered["whole"] = covered["rows"] * covered["seconds"]
    # Of two resolutions, the one that covers more of the quarter-hour counts, and then the finer.
    best = covered.sort_values(["whole", "rows"]).drop_duplicates("period", keep="last")
    steps = steps.merge(best[["period", "seconds"]]).drop_duplicates("time", keep="last").sort_values("time")
    steps["change_mw"] = (steps["up_mw"] - steps["down_mw"]).groupby(steps["period"]).diff().round(6)
    quarters = steps.groupby("period", as_index=False).agg(
        up_price=("highest_up", "max"),
        down_price=("lowest_down", "min"),
        mid_price=("mid", "last"),
        up_mw=("up_mw", "mean"),
        down_mw=("down_mw", "mean"),
        least_change_mw=("change_mw", "min"),
        most_change_mw=("change_mw", "max"),
        seconds=("seconds", "sum"),
    )
    up, down = quarters["up_price"].notna(), quarters["down_price"].notna()
    falls, rises = quarters["least_change_mw"] < 0, quarters["most_change_mw"] > 0
    quarters["state"] = np.select([~up & ~down, ~down, ~up, ~falls, ~rises], [0, 1, -1, 1, -1], 2)

    partial, is_known = quarters["seconds"] < _QUARTER_SECONDS, quarters["period"].isin(known)
    unpriced = quarters["state"].isin((0, 2)) & quarters["mid_price"].isna()
    for rows, what in (
        (partial & ~is_known & ~unpriced, "Took the steps that there are of"),
        (partial & is_known & ~unpriced, "Kept what the dataset had for"),
    ):
        if rows.any():
            notes.append(f"{what} {counted(int(rows.sum()), 'incomplete quarter-hour')}: {_spelled(quarters[rows])}.")
    if unpriced.any():
        notes.append(f"Skipped the quarter-hours that lack the mid price they need: {_spelled(quarters[unpriced])}.")
    local = quarters["period"].dt.tz_localize("UTC").dt.tz_convert(TIMEZONE)
    offsets = (local.dt.tz_localize(None) - quarters["period"]).groupby(local.dt.date).nunique()
    if (offsets > 1).any():
        notes.append(f"The clocks change on {listing(offsets.index[offsets > 1])}: steps were placed by elapsed time.")
    return Sourced.numbered(name, quarters[~unpriced & ~(partial & is_known)].round({"up_mw": 6, "down_mw": 6}))


def _spelled(quarters: pd.DataFrame) -> str:
    return listing(quarters["period"].dt.strftime("%Y-%m-%dT%H:%MZ"), 4)


def regulation_of(quarters: Sourced, zone: str) -> Sourced:
    values = {name: quarters.frame[name] for name in REGULATION.names if name in quarters.frame}
    return Sourced(quarters.file, complete(REGULATION, {**values, "zone": zone}, quarters.frame.index))

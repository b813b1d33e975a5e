"""Bringing series to the study's periods: averaging finer ones, and filling holes where the study asks for it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from meritflow.arrays import Ints, Times
from meritflow.periods import Calendar
from meritflow.tables.checks.holes import Hole, series_holes
from meritflow.tables.dataset import Dataset, in_key_order, periods_of
from meritflow.tables.sourced import Sourced

_SERIES = ["resource", "lead_hours"]


def series_days(frame: pd.DataFrame, periods: Times, calendar: Calendar) -> Ints:
    """A number for each series and day: a series may change its resolution between days, as the publishers' did."""
    days = calendar.split_into_days(np.unique(periods))
    day = np.searchsorted([own[0] for own in days.values()], periods, side="right")
    return np.asarray(frame.groupby([*_SERIES, day], dropna=False).ngroup(), np.int64)


def common_step(group: Ints, seconds: Ints, calendar: Calendar) -> Ints:
    """For each row, the most seconds that divide both a period and all `seconds` of its group."""
    step = np.full(group.max() + 1, calendar.period_minutes * 60)
    np.gcd.at(step, group, seconds)
    return step[group]


def average_to_periods(series: Sourced, calendar: Calendar, remarks: list[str]) -> Sourced:
    """A period that lacks some of its finer values becomes a hole, since their mean would mislead."""
    moments = periods_of(series.frame)
    distinct = pd.unique(moments)
    if np.isnat(distinct).any() or (calendar.period_of(distinct) == distinct).all():
        return series
    if series.frame.duplicated(["period", *_SERIES]).any():
        return series  # for the checks to name
    start = calendar.period_of(moments)
    frame = series.frame.assign(period=start, offset=(moments - start).astype(np.int64), row=series.frame.index)
    step = common_step(series_days(frame, start, calendar), frame["offset"].to_numpy(), calendar)
    frame["wanted"] = calendar.period_minutes * 60 // step

    means = frame.groupby(["period", *_SERIES], dropna=False, as_index=False).agg(
        mw=("mw", "mean"),
        filled=("filled", "any"),
        found=("mw", "count"),
        listed=("mw", "size"),
        wanted=("wanted", "first"),
        row=("row", "first"),
    )
    whole = means["found"] >= means["wanted"]
    # With no whole period at all, the times are more likely shifted than fine, and the checks will say so.
    if not ((means["listed"] >= means["wanted"]) & (means["wanted"] > 1)).any():
        return series
    finer = len(means.loc[means["wanted"] > 1, _SERIES].drop_duplicates())
    remarks.append(f"{series.file}: averaged {finer} finer series to periods of {calendar.period_minutes} minutes.")
    means["mw"] = means["mw"].where(whole)
    return replace(series, frame=means.set_index("row")[list(series.frame.columns)].rename_axis(None))


def fill_holes(dataset: Dataset, method: str) -> tuple[Dataset, list[Hole]]:
    """Also returns what was filled. A value is only made from earlier ones under `previous`."""
    holes = list(series_holes(dataset, list(dataset.days)))
    if not holes:
        return dataset, []
    series, added, filled = dataset.tables["series"].dropna(subset="mw"), [], []
    rows_of = series.groupby(_SERIES).indices
    for hole in holes:
        known = series.iloc[rows_of.get((hole.resource, hole.lead_hours), [])]
        if known.empty:
            continue
        at, wanted, mw = periods_of(known).astype(np.int64), hole.periods.astype(np.int64), known["mw"].to_numpy()
        values = {
            "previous": np.r_[np.nan, mw][np.searchsorted(at, wanted)],
            "linear": np.interp(wanted, at, mw, left=np.nan, right=np.nan),
            "zero": np.zeros(len(wanted)),
        }[method]
        if (found := ~np.isnan(values)).any():
            filled.append(replace(hole, periods=hole.periods[found]))
            rows = {"period": hole.periods[found], "resource": hole.resource, "lead_hours": hole.lead_hours}
            added.append(pd.DataFrame({**rows, "mw": values[found], "filled": True}))
    whole = pd.concat([dataset.tables["series"], *added]).drop_duplicates(["period", *_SERIES], keep="last")
    return replace(
        dataset, tables={**dataset.tables, "series": in_key_order("series", whole).reset_index(drop=True)}
    ), filled

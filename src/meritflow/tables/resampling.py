"""Bringing series to the study's periods: averaging finer ones, and filling holes where the study asks for it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from meritflow.periods import Calendar
from meritflow.tables.dataset import Dataset, in_key_order, periods_of
from meritflow.tables.holes import Hole, series_holes
from meritflow.tables.sourced import Sourced

_SERIES = ["resource", "lead_hours"]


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
    # A series may change its resolution from one day to the next, as the publishers' did.
    days = calendar.split_into_days(np.unique(start))
    day = np.searchsorted([periods[0] for periods in days.values()], start, side="right")
    group = frame.groupby([*_SERIES, day], dropna=False).ngroup().to_numpy()
    step = np.full(group.max() + 1, calendar.period_minutes * 60)
    np.gcd.at(step, group, frame["offset"].to_numpy())
    frame["wanted"] = calendar.period_minutes * 60 // step[group]

    means = frame.groupby(["period", *_SERIES], dropna=False, as_index=False).agg(
        mw=("mw", "mean"),
        filled=("filled", "any"),
        found=("mw", "count"),
        wanted=("wanted", "first"),
        row=("row", "first"),
    )
    whole = means["found"] >= means["wanted"]
    # With no whole period at all, the times are more likely shifted than fine, and the checks will say so.
    if not (whole & (means["wanted"] > 1)).any():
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

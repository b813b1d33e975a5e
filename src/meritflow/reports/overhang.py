"""Whether overhang has a part in a run's reserve, and how much there is."""

import pandas as pd
import pyarrow.compute as pc

from meritflow.reports.source import Results, period_hours, read

_AUCTION = ["scenario", "period", "market", "direction"]


def has_interruptible_offers(results: Results) -> bool:
    if (read(results, "reserve_results", ["overhang_mw", "merit_order_overhang_mw"]) > 0).any(axis=None):
        return True
    return any(pc.any(day["interruptible"]).as_py() for day in results.by_day("reserve_dispatch", ["interruptible"]))


def overhang_mwh(results: Results, outcomes: pd.DataFrame) -> "pd.Series[float]":
    """For rows of `reserve_results`, over each product's length. Runs without `reserve_zones` had no long products."""
    lengths = read(results, "reserve_zones", [*_AUCTION, "hours"]).drop_duplicates(_AUCTION)
    hours = outcomes[_AUCTION].merge(lengths, how="left")["hours"].fillna(period_hours(results))
    return outcomes["overhang_mw"] * hours.to_numpy()

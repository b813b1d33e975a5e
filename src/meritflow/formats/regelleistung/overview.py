"""The result overviews: each auction's published prices and volumes and, for FCR, its demands."""

import numpy as np
import pandas as pd

from meritflow.formats.parsing.cells import Cells
from meritflow.formats.parsing.files import Reading
from meritflow.formats.regelleistung.figures import CROSS_BORDER, TOTAL, read_figures
from meritflow.formats.regelleistung.sheets import AUCTION, describe_auctions

QUANTITIES = ("reserve_price", "reserve_mean_price", "reserve_mw")


def read_overview(
    cells: Cells, reading: Reading, notes: list[str], *, as_outcomes: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The outcomes, and the rows for `reserve_tenders`: demands, and exchanges that still lack their demand."""
    figures = read_figures(cells, reading, notes)
    notes.append(f"{cells.file}: the results of {describe_auctions(figures)}.")
    common = figures[figures["zone"] == CROSS_BORDER]
    figures = figures[figures["zone"] != CROSS_BORDER]
    if len(common):
        notes.append(f"{cells.file}: the CROSSBORDER price is compared only as that of the countries at no limit.")
    if _exports_are_negative(figures, common):
        notes.append(f"{cells.file}: reversed the sign of the exchanges, as its prices show that exports are negative.")
        figures = figures.assign(net_export=-figures["net_export"])
    figures = figures.assign(reserve_mw=figures["reserve_mw"].fillna(figures["mw"] + figures["net_export"]))
    outcomes = figures.melt([*AUCTION, "zone"], list(QUANTITIES), "quantity").dropna(subset="value")

    countries = figures[figures["zone"] != TOTAL]
    exchanges = countries.assign(mw=countries["net_export"], source="exchange")[countries["reserve_mw"].isna()]
    demands = [] if as_outcomes else [countries.assign(source="overview")]
    return outcomes, pd.concat([exchanges, *demands]).dropna(subset="mw")


def _exports_are_negative(figures: pd.DataFrame, common: pd.DataFrame) -> bool:
    """A country that is cheaper than the common price exports all it may, and a dearer one imports."""
    priced = figures.merge(common[[*AUCTION, "reserve_price"]], on=AUCTION, suffixes=("", "_common"))
    cheaper = (priced["reserve_price_common"] - priced["reserve_price"]).round(6)
    agreement = np.sign((cheaper * priced["net_export"]).to_numpy(float))
    return bool(np.nansum(agreement) < 0)

"""The lists of tenders, with each country's demand and limits, and the user's own table of FCR limits."""

import pandas as pd

from meritflow.errors import listing, raise_any
from meritflow.formats.parsing.cells import Cells
from meritflow.formats.parsing.files import Reading
from meritflow.formats.regelleistung.figures import TOTAL, read_figures
from meritflow.formats.regelleistung.sheets import AUCTION, among, describe_auctions, parse_columns, zones_of
from meritflow.tables.schema import number, optional, text

LIMITS = (
    text("country"),
    number("demand_mw", minimum=0),
    optional(number("core_mw", minimum=0)),
    optional(number("export_limit_mw", minimum=0)),
)


def read_tenders(cells: Cells, reading: Reading, notes: list[str]) -> pd.DataFrame:
    figures = read_figures(cells, reading, notes).dropna(subset="mw")
    totals, demands = figures[figures["zone"] == TOTAL], figures[figures["zone"] != TOTAL]
    if len(undivided := totals[~among(totals, demands)]):
        notes.append(f"{cells.file}: took TOTAL_DEMAND as Germany's in {describe_auctions(undivided)} with no other.")
        demands = pd.concat([demands, undivided.assign(zone="DE")])
    sums = totals.join(demands.groupby(AUCTION)["mw"].sum().rename("sum"), on=AUCTION)
    if len(apart := sums[(sums["mw"] - sums["sum"]).abs() > 0.5]):
        notes.append(f"{cells.file}: took the countries' demands, which miss the total in {describe_auctions(apart)}.")
    notes.append(f"{cells.file}: the demands of {describe_auctions(demands)}.")
    for column, limit in (("core_mw", "core portion"), ("export_mw", "export limit")):
        if lacking := sorted(demands.loc[demands[column].isna(), "zone"].unique()):
            notes.append(f"{cells.file}: where {listing(lacking)} has no {limit}, none is applied.")
    return demands.assign(source="tenders")


def read_limits(cells: Cells, reading: Reading, notes: list[str]) -> pd.DataFrame:
    rows = parse_columns(cells, LIMITS, reading)
    zones = zones_of(rows, "country")
    raise_any(rows.refuse_cells(zones.duplicated(), "country", '"{}" is there twice.'))
    notes.append(f"{cells.file}: took these limits for all FCR auctions that have no tender.")
    limits = rows.frame.rename(columns={"demand_mw": "mw", "export_limit_mw": "export_mw"})
    return limits.assign(zone=zones, market="FCR", direction="both", source="limits")

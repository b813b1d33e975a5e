"""The anonymous lists of balancing energy bids that regelleistung.net publishes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from meritflow.arrays import Times
from meritflow.errors import listing, raise_any
from meritflow.formats.common.day_periods import (
    day_column,
    day_minutes,
    in_study_periods,
    local_days,
    numbered_starts,
    on_the_clock,
)
from meritflow.formats.common.declared import column_test, parse_table
from meritflow.formats.common.imported import Imported, Request
from meritflow.formats.common.stacks import replacing
from meritflow.formats.parsing.cells import Cells
from meritflow.formats.parsing.files import Reading
from meritflow.formats.regelleistung.sheets import TIMEZONE
from meritflow.tables.inputs.energy import BIDS
from meritflow.tables.schema import Table, number, optional, text
from meritflow.tables.sourced import Sourced

_PRICE_LIMIT, _HIGHEST_PRICE_LIMIT = 15_000, 99_999
"""EUR/MWh: the limit on bids since mid-2022, and the highest that held before."""
_PRICE, _PAYER = "ENERGY_PRICE_[EUR/MWh]", "ENERGY_PRICE_PAYMENT_DIRECTION"
_OFFERED, _ALLOCATED = "OFFERED_CAPACITY_[MW]", "ALLOCATED_CAPACITY_[MW]"
_PRODUCT = r"^(?P<sign>POS|NEG)_(?:(?P<number>[0-9]{3})|(?P<first>[0-9]{2})_(?P<last>[0-9]{2}))$"
_LIST = Table(
    "regelleistung",
    "A list of bids. Older ones have two dates in place of DELIVERY_DATE.",
    (
        *(optional(day_column(name)) for name in ("DELIVERY_DATE", "DATE_FROM", "DATE_TO")),
        text("TYPE_OF_RESERVES", choices=("aFRR", "mFRR")),
        text("PRODUCT"),
        number(_PRICE),
        text(_PAYER, choices=("GRID_TO_PROVIDER", "PROVIDER_TO_GRID")),
        optional(number(_OFFERED, minimum=0)),
        optional(number(_ALLOCATED, minimum=0)),
        optional(text("COUNTRY")),
        optional(text("NOTE")),
    ),
)
is_column = column_test(_LIST)


def energy_bids(lists: Sequence[Sourced], request: Request) -> Imported:
    imported = replacing(BIDS, "bid", lists, request)
    assumed = (
        "Took every bid as divisible, and prices as positive for POS with GRID_TO_PROVIDER "
        "and for NEG with PROVIDER_TO_GRID, else as negative."
    )
    beyond = any((each.frame["price"].abs() > _PRICE_LIMIT).any() for each in lists)
    rules: dict[str, str | float] = {
        "balancing.activation": "by_direction",
        "demand_utility": _HIGHEST_PRICE_LIMIT if beyond else _PRICE_LIMIT,
    }
    return replace(imported, notes=[*imported.notes, assumed], rules=rules)


def read_energy_list(name: str, parts: Sequence[Cells], request: Request, notes: list[str]) -> Sourced:
    """A month's list runs over several sheets, which may part within a quarter-hour."""
    sheets = [_read_sheet(cells, request.reading.knowing(TIMEZONE), notes) for cells in parts]
    # Numbered after the repeating, since a file may hold blocks and quarter-hours for the same time.
    bids = in_study_periods(Sourced(name, pd.concat(sheets)), request.frame).frame
    merit = bids["price"].where(bids["direction"] == "up", -bids["price"]).where(bids["mw"] > 0)
    bids = bids.assign(merit=merit, zone=request.options.zone or bids["zone"]).sort_values(["merit", "mw"])
    rank = bids.groupby(["period", "stack"]).cumcount() + 1
    bids["bid"] = bids["stack"] + "/" + rank.astype("str").str.zfill(4)
    return Sourced(name, bids.sort_index(kind="stable"))


def _read_sheet(cells: Cells, reading: Reading, notes: list[str]) -> pd.DataFrame:
    problems: list[str] = []
    rows = parse_table(cells, _LIST, reading, problems)
    given = rows.frame
    volume = _ALLOCATED if given[_ALLOCATED].notna().any() else _OFFERED
    day = "DATE_FROM" if given["DATE_FROM"].notna().any() else "DELIVERY_DATE"
    if not problems:
        for column in (day, volume):
            problems += rows.refuse_cells(given[column].isna(), column, "the cell is empty, or the column missing.")
        several = given["DATE_TO"].notna() & (given["DATE_TO"] != given[day])
        problems += rows.refuse_cells(several, "DATE_TO", "products for more than one day cannot be read.")
        problems += rows.refuse_cells(given[_PRICE] < 0, _PRICE, f"{{:g}} has a sign, but {_PAYER} gives that.")
    raise_any(problems)

    bids = _products(rows, local_days(rows, day, TIMEZONE), notes)
    country = given["COUNTRY"].fillna("DE")
    bids["zone"] = country
    bids["mw"] = given[volume]
    positive = (bids["direction"] == "up") == (given[_PAYER] == "GRID_TO_PROVIDER")
    bids["price"] = given[_PRICE].where(positive, -given[_PRICE])
    bids["stack"] = given["TYPE_OF_RESERVES"] + "/" + country + "/" + bids["direction"]

    offering = given[volume] > 0
    kinds = listing(sorted((given["TYPE_OF_RESERVES"] + " in " + country).unique())) or "none"
    notes.append(f"{rows.file}: {offering.sum():,} bids ({kinds}), {given[volume].sum():,.10g} MW by {volume}.")
    for count, what in (
        ((~offering).sum(), "bids of 0 MW were skipped"),
        (given["COUNTRY"].isna().sum(), "bids name no COUNTRY and were taken as German"),
        (given["NOTE"].notna().sum(), "bids have a NOTE, which was ignored"),
    ):
        if count:
            notes.append(f"{rows.file}: {count:,} {what}.")
    return bids


def _products(rows: Sourced, days: Times, notes: list[str]) -> pd.DataFrame:
    """The direction, start and length of each row's product: a numbered quarter-hour, or hours on the clock."""
    position, names = pd.factorize(rows.frame["PRODUCT"])
    parts = pd.Series(names, dtype="str").str.upper().str.extract(_PRODUCT).iloc[position]
    count, first, last = (parts[part].astype(float).to_numpy() for part in ("number", "first", "last"))
    quarter = ~np.isnan(count)
    block = (first < last) & (last <= 24) & (first % 4 == 0) & (last % 4 == 0)
    cause = '"{}" is neither a quarter-hour such as POS_001 nor a block such as NEG_00_04.'
    raise_any(rows.refuse_cells(~quarter & ~block, "PRODUCT", cause))
    listed = np.unique(days[quarter])
    if len(changing := listed[day_minutes(listed, TIMEZONE) != 24 * 60]):
        notes.append(
            f"{rows.file}: the clocks change on {listing(np.datetime_as_string(changing, unit='D'))}. "
            "Assumed that the products count the quarter-hours since midnight, 92 or 100, without a gap."
        )
    numbered = Sourced(rows.file, pd.DataFrame({"PRODUCT": np.where(quarter, count, 1)}, rows.frame.index))
    start, end = (on_the_clock(days + np.nan_to_num(hour).astype("timedelta64[h]"), TIMEZONE) for hour in (first, last))
    products = {
        "direction": pd.array(np.where(parts["sign"] == "POS", "up", "down"), "str"),
        "period": np.where(quarter, numbered_starts(numbered, "PRODUCT", days, TIMEZONE, 15), start),
        "minutes": np.where(quarter, 15, (end - start) // np.timedelta64(1, "m")),
    }
    return pd.DataFrame(products, rows.frame.index)

"""The anonymous lists of awarded capacity bids."""

from collections.abc import Sequence

import pandas as pd

from meritflow.errors import counted, listing
from meritflow.formats.common.declared import complete
from meritflow.formats.common.imported import Imported, Request
from meritflow.formats.parsing.cells import Cells
from meritflow.formats.parsing.files import Reading
from meritflow.formats.regelleistung.sheets import (
    AUCTION,
    among,
    describe_auctions,
    find_header,
    per_hour,
    read_auctions,
    required_header,
    zones_of,
)
from meritflow.tables.inputs.reserves import RESERVE_OFFERS
from meritflow.tables.schema import number, optional, text
from meritflow.tables.sourced import Sourced

_UNITS = ("[(EUR/MW)/h]", "[EUR/MW]")
PRICES = tuple(f"{name}_{unit}" for name in ("CAPACITY_PRICE", "OFFERED_CAPACITY_PRICE") for unit in _UNITS)
_SETTLED = tuple(f"SETTLEMENTCAPACITY_PRICE_{unit}" for unit in _UNITS)
_OFFERED, _ALLOCATED = "OFFERED_CAPACITY_[MW]", "ALLOCATED_CAPACITY_[MW]"
HEADERS = (*PRICES, *_SETTLED, _OFFERED, _ALLOCATED, "COUNTRY", "NOTE")


def read_capacity_list(
    name: str, parts: Sequence[Cells], reading: Reading, notes: list[str], *, as_outcomes: bool
) -> Sourced:
    """The offers, each with the MW `awarded` and the price `settled` for it, where the list has them."""
    bids = pd.concat([_read_sheet(cells, reading, notes, as_outcomes=as_outcomes) for cells in parts])
    bids = bids.sort_values(["price", "mw", "min_mw"])
    rank = bids.groupby([*AUCTION, "zone"]).cumcount() + 1
    bids["offer"] = bids["zone"] + "/" + bids["direction"] + "/" + rank.astype("str").str.zfill(4)
    return Sourced(name, bids)


def _read_sheet(cells: Cells, reading: Reading, notes: list[str], *, as_outcomes: bool) -> pd.DataFrame:
    price, volume = required_header(cells, *PRICES), required_header(cells, _OFFERED, _ALLOCATED)
    awarded = required_header(cells, _ALLOCATED) if as_outcomes else find_header(cells, _ALLOCATED)
    settled, country, note = (find_header(cells, *names) for names in (_SETTLED, ["COUNTRY"], ["NOTE"]))
    columns = [number(price), number(volume, minimum=0)]
    columns += [optional(number(header)) for header in (awarded, settled) if header and header != volume]
    columns += [optional(text(header)) for header in (country, note) if header]
    rows = read_auctions(cells, columns, reading, notes)
    given = rows.frame
    nothing = pd.Series(None, given.index, "str")
    zones, remarks = zones_of(rows, country) if country else nothing, given[note] if note else nothing
    indivisible = remarks.str.contains(r"\b(?:INDIVISIBLE|UNTEILBAR)\b", case=False, na=False)
    bids = given[[*AUCTION, "end"]].assign(
        zone=zones.fillna("DE"),
        price=per_hour(given, price),
        mw=given[volume],
        min_mw=given[volume].where(indivisible, 0),
        awarded=given[awarded] if awarded else float("nan"),
        settled=per_hour(given, settled) if settled else float("nan"),
    )
    countries = listing(sorted(bids["zone"].unique()), 12) or "no country"
    notes.append(f"{rows.file}: {counted(len(bids), 'bid')} from {countries} in {describe_auctions(bids)}.")
    for found, what in (
        (zones.isna(), "name no COUNTRY and were taken as German"),
        (bids["mw"] == 0, "of 0 MW were skipped"),
        (indivisible, "are indivisible"),
        (remarks.notna() & ~indivisible, "have another NOTE than INDIVISIBLE, which was ignored"),
        (bids["awarded"] < bids["mw"], f"were not awarded in full. They enter with {volume}: the award is a result"),
    ):
        if found.any() and not as_outcomes:
            notes.append(f"{rows.file}: {found.sum():,} bids {what}.")
    return bids


def capacity_offers(lists: Sequence[Sourced], request: Request) -> Imported:
    """The last list with an auction has all of its offers."""
    imported = Imported()
    auctions = [each.frame[AUCTION].drop_duplicates() for each in lists]
    for at, each in enumerate(lists):
        replaced = among(each.frame, pd.concat([auctions[at].iloc[:0], *auctions[at + 1 :]]))
        if replaced.any():
            imported.notes.append(f"{each.file}: later files replace {replaced.sum():,} of its offers.")
        frame = each.frame[~replaced & (each.frame["mw"] > 0)]
        values = {name: frame[name].array for name in RESERVE_OFFERS.names if name in frame}
        imported.parts.append((RESERVE_OFFERS.name, Sourced(each.file, complete(RESERVE_OFFERS, values, frame.index))))
    if RESERVE_OFFERS.name in request.existing:
        imported.withdrawn.append((RESERVE_OFFERS.name, pd.concat(auctions)))
    imported.notes.append("Capacity prices are per MW and hour; any in [EUR/MW] were divided by their product's hours.")
    if not all((each.frame["awarded"] == 0).any() for each in lists):
        imported.published_inputs.append("which capacity bids were awarded")
        imported.notes.append(
            "Capacity lists hold awarded bids only: a study that raises demand or tightens a limit runs out of bids."
        )
    return imported


def awards_as_outcomes(bids: pd.DataFrame) -> pd.DataFrame:
    """By zone and for the market: the MW awarded, the dearest price paid, and the mean."""
    bids = bids[bids["awarded"] > 0]
    paid = bids["settled"].fillna(bids["price"])
    bids = bids.assign(paid=paid, cost=paid * bids["awarded"])
    by_subject = pd.concat([bids, bids.assign(zone="")]).groupby([*AUCTION, "zone"])
    mw = by_subject["awarded"].sum()
    figures = {
        "reserve_mw": mw,
        "reserve_price": by_subject["paid"].max(),
        "reserve_mean_price": by_subject["cost"].sum() / mw,
    }
    return pd.DataFrame(figures).reset_index().melt([*AUCTION, "zone"], var_name="quantity")

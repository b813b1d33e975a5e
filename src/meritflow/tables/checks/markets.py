"""Checks that bids, their links, regulation states and outcomes do not contradict themselves."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import pandas as pd

from meritflow.tables.inputs.settlement import STAGES_OF_QUANTITY
from meritflow.tables.sourced import Sourced, unknown

_PRICES_NEEDED = {"up_price": (1, 2), "down_price": (-1, 2), "mid_price": (0, 2)}


def check_markets(tables: Mapping[str, Sourced], unreadable: set[str]) -> Iterator[str]:
    if bids := tables.get("bids"):
        yield from _bids(bids)
    if (links := tables.get("bid_links")) and "bids" not in unreadable:
        yield from _links(links, bids) if bids else [f"{links.file} links bids, but the dataset has no bids table."]
    if regulation := tables.get("regulation"):
        yield from _regulation(regulation, tables.get("imbalances"))


def _bids(bids: Sourced) -> Iterator[str]:
    frame = bids.frame
    cause = 'bid "{bid}" has a minimum of {min_mw:g} MW, above its volume of {mw:g} MW.'
    yield from bids.refuse((frame["min_mw"] > frame["mw"]) & (frame["mw"] > 0), "min_mw", cause)
    grouped, has_kind = frame["group"].notna(), frame["group_kind"].notna()
    yield from bids.refuse(grouped & ~has_kind, "group_kind", 'group "{group}" of bid "{bid}" needs a kind.')
    yield from bids.refuse(~grouped & has_kind, "group", 'bid "{bid}" has a group kind but no group.')

    grouped &= has_kind
    by_group = frame[grouped].assign(row=frame.index[grouped]).groupby("group")
    first = by_group[["row", "period", "zone", "group_kind", "direction"]].transform("first")
    members = replace(
        bids, frame=frame[grouped].assign(row=bids.origin[1][first["row"]] if bids.origin else first["row"])
    )
    for column, what in (("period", "period"), ("zone", "zone"), ("group_kind", "kind"), ("direction", "direction")):
        differs = members.frame[column].notna() & (members.frame[column] != first[column])
        if column == "direction":
            differs &= members.frame["group_kind"] == "multipart"
        cause = f'bid "{{bid}}" differs in {what} from the bid of its group "{{group}}" in row {{row}}.'
        yield from members.refuse(differs, column, cause)


def _links(links: Sourced, bids: Sourced) -> Iterator[str]:
    named = bids.frame[bids.frame["bid"].isin(pd.concat([links.frame["bid"], links.frame["linked_bid"]]))]
    repeated = set(named.loc[named["bid"].duplicated(), "bid"])
    period = named[~named["bid"].isin(repeated)].set_index("bid")["period"]
    for column in ("bid", "linked_bid"):
        yield from unknown(links, column, set(bids.frame["bid"].dropna()), f"a bid in {bids.file}")
        cause = f'"{{}}" names several bids in {bids.file}; an id in a link must be unique.'
        yield from links.refuse_cells(links.frame[column].isin(repeated), column, cause)
    own, other = (period.reindex(links.frame[column]).to_numpy() for column in ("bid", "linked_bid"))
    cause = 'bid "{bid}" cannot depend on "{linked_bid}", which is not of an earlier period.'
    yield from links.refuse(other >= own, "linked_bid", cause)


def _regulation(regulation: Sourced, imbalances: Sourced | None) -> Iterator[str]:
    state = regulation.frame["state"]
    yield from regulation.refuse(state.notna() & ~state.isin((-1, 0, 1, 2)), "state", "{state:g} is not -1, 0, 1 or 2.")
    for column, states in _PRICES_NEEDED.items():
        missing = state.isin(states) & regulation.frame[column].isna()
        yield from regulation.refuse(missing, column, "state {state:g} needs this price, but the cell is empty.")
    if imbalances:
        priced, wanted = (
            pd.MultiIndex.from_frame(table.frame[["period", "zone"]]) for table in (regulation, imbalances)
        )
        cause = f'{regulation.file} has no row for zone "{{zone}}" in this period.'
        yield from imbalances.refuse(~wanted.isin(priced), "period", cause)


def check_outcomes(outcomes: Sourced) -> Iterator[str]:
    frame = outcomes.frame
    for quantity, stages in STAGES_OF_QUANTITY.items():
        elsewhere = (frame["quantity"] == quantity) & frame["stage"].notna() & ~frame["stage"].isin(stages)
        yield from outcomes.refuse(elsewhere, "stage", f"{quantity} belongs to {' or '.join(stages)}, not {{stage}}.")
    no_border = (frame["quantity"] == "exchange") & ~frame["subject"].str.fullmatch(".+>.+", na=True)
    yield from outcomes.refuse(no_border, "subject", '"{subject}" is no border. Write an exchange from A to B as A>B.')

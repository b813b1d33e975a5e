"""Checks that reserve offers and requirements describe auctions that can be held."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from meritflow.periods import Calendar, spell
from meritflow.tables.sourced import Sourced

_AUCTION = ["period", "market", "direction"]


def check_reserves(tables: Mapping[str, Sourced], calendar: Calendar) -> Iterator[str]:
    offers, wanted = tables.get("reserve_offers"), tables.get("reserve_requirements")
    if offers:
        too_high = (offers.frame["min_mw"] > offers.frame["mw"]) & (offers.frame["mw"] > 0)
        cause = 'offer "{offer}" has a minimum of {min_mw:g} MW, above its volume of {mw:g} MW.'
        yield from offers.refuse(too_high, "min_mw", cause)
    if wanted:
        yield from _limits(wanted)
    given = [table for table in (offers, wanted) if table and table.frame["end"].notna().any()]
    wrong_ends = [problem for table in given for problem in _ends(table, calendar)]
    yield from wrong_ends
    if wanted and given and not wrong_ends:
        yield from _products(_with_ends(wanted, calendar), offers and _with_ends(offers, calendar))


def _limits(wanted: Sourced) -> Iterator[str]:
    frame, no_zone = wanted.frame, wanted.frame["zone"].isna()
    for column, given in (("core_mw", frame["core_mw"] > 0), ("export_mw", np.isfinite(frame["export_mw"]))):
        yield from wanted.refuse(no_zone & given, column, "this limits a zone, but the column zone is empty.")
    cause = "the core share of {core_mw:g} MW is above the zone's requirement of {mw:g} MW."
    yield from wanted.refuse(~no_zone & (frame["core_mw"] > frame["mw"]), "core_mw", cause)
    if no_zone.any() and not no_zone.all():
        zonal = frame.groupby(_AUCTION)["zone"].transform("count") > 0
        cause = 'it is empty, but other rows of market "{market}" in this period and direction name a zone.'
        yield from wanted.refuse(no_zone & zonal, "zone", cause)


def _ends(table: Sourced, calendar: Calendar) -> Iterator[str]:
    start, end = (table.frame[column].to_numpy() for column in ("period", "end"))
    yield from table.problems(
        end <= start, "end", lambda row: f"{spell(end[row])} is not after the period's start, {spell(start[row])}."
    )
    distinct = pd.unique(end[end > start])
    yield from table.problems(
        np.isin(end, distinct[calendar.period_of(distinct) != distinct]),
        "end",
        lambda row: (
            f"{spell(end[row])} does not end a period of {calendar.period_minutes} minutes. "
            "Check period_minutes and timezone in the study."
        ),
    )


def _with_ends(table: Sourced, calendar: Calendar) -> Sourced:
    """Only the rows that name an auction; one without an end lasts one period."""
    frame = table.frame.dropna(subset=_AUCTION)
    return replace(table, frame=frame.assign(end=frame["end"].fillna(frame["period"] + calendar.step)))


def _products(wanted: Sourced, offers: Sourced | None) -> Iterator[str]:
    auctions = wanted.frame.assign(row=wanted.frame.index).drop_duplicates(_AUCTION).sort_values("period")
    yield from _other_ends(wanted, auctions, wanted, "the zones of an auction buy one product")
    if offers:
        offers = replace(offers, frame=offers.frame[offers.frame["mw"] > 0])
        yield from _other_ends(offers, auctions, wanted, "an offer is for the whole product")
    earlier = auctions.groupby(["market", "direction"])[["end", "row"]].shift()
    yield from replace(wanted, frame=auctions).problems(
        auctions["period"] < earlier["end"],
        "period",
        lambda row: (
            f"it lies within the product of {wanted.place(int(earlier['row'].iloc[row]))}, which lasts until "
            f"{spell(earlier['end'].to_numpy()[row])}. Products that overlap need markets of their own."
        ),
    )


def _other_ends(table: Sourced, auctions: pd.DataFrame, wanted: Sourced, rule: str) -> list[str]:
    product = table.frame[_AUCTION].merge(auctions[[*_AUCTION, "end", "row"]], how="left", on=_AUCTION)
    own, expected = table.frame["end"].to_numpy(), product["end"].to_numpy()
    return table.problems(
        ~np.isnat(expected) & (own != expected),
        "end",
        lambda row: (
            f"this row lasts until {spell(own[row])}, but {wanted.place(int(product['row'].iloc[row]))} until "
            f"{spell(expected[row])}, and {rule}. An empty end means one period."
        ),
    )

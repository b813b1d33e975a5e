"""A day's reserve offers and requirements as a book of auctions."""

import numpy as np
import pandas as pd

from meritflow.arrays import Ints, Labels
from meritflow.models.reserves.clearing import Limits, clear_at_least_cost, intelligent_dispatch
from meritflow.models.reserves.gaps import Gap
from meritflow.models.reserves.merit_order import Stacks, to_watts
from meritflow.models.reserves.zones import UNLIMITED, Zones
from meritflow.tables.inputs.common import OPERATOR_PREFIX
from meritflow.tables.results.common import NOTICES
from meritflow.tables.rows import rows
from meritflow.tasks.dag.day_data import labels, period_numbers
from meritflow.tasks.dag.products import ReserveBook
from meritflow.tasks.dag.stage import Inputs, Output
from meritflow.tasks.reserves.notices import unproven_rows

_PROBLEM = ["period", "market", "direction"]


def stack_offers(inputs: Inputs) -> Output:
    wanted, offers = inputs.table("reserve_requirements"), inputs.table("reserve_offers")
    first = ~wanted.duplicated(_PROBLEM).to_numpy()  # in key order, the zones of an auction follow each other
    auctions, wanted_in = wanted[first], np.cumsum(first) - 1
    problem = pd.MultiIndex.from_frame(auctions[_PROBLEM]).get_indexer(pd.MultiIndex.from_frame(offers[_PROBLEM]))
    unwanted = offers.loc[problem < 0, _PROBLEM].drop_duplicates()
    watts, price = to_watts(offers["mw"].to_numpy()), offers["price"].to_numpy()
    kept = np.flatnonzero((problem >= 0) & (watts > 0))
    order = kept[np.lexsort((price[kept], problem[kept]))]  # stable, so equal prices stay in the order of ids
    zones, zone_names, buyer = _zones(wanted, wanted_in, offers["zone"].iloc[order], problem[order])
    required = np.bincount(zones.problem, zones.demand).astype(np.int64)
    limits = Limits(zones, to_watts(offers["min_mw"].to_numpy()[order]))
    stacks = Stacks(problem[order], watts[order], price[order], offers["interruptible"].to_numpy()[order], required)
    gaps: list[Gap] = []
    stacks = clear_at_least_cost(stacks, limits, gaps)
    hours = (auctions["end"].to_numpy() - auctions["period"].to_numpy()) / np.timedelta64(1, "h")
    book = ReserveBook(
        stacks,
        limits,
        intelligent_dispatch(stacks, limits, gaps),
        period=period_numbers(inputs.day, auctions),
        hours=np.nan_to_num(hours, nan=inputs.day.hours),
        market=labels(auctions["market"]),
        direction=labels(auctions["direction"]),
        zone=zone_names,
        buyer=buyer,
        offer=labels(offers["offer"])[order],
        party=labels(offers["party"])[order],
    )
    notices = rows(
        NOTICES,
        period=unwanted["period"].to_numpy(),
        stage="reserves",
        kind="no_requirement",
        subject=labels(unwanted["market"]),
        message=labels("The " + unwanted["direction"] + " offers were not cleared: there is no requirement."),
    )
    return Output([notices, unproven_rows(inputs, book, gaps)], book)


def _zones(
    wanted: pd.DataFrame, wanted_in: Ints, offer_zone: "pd.Series[str]", offered_in: Ints
) -> tuple[Zones, Labels, Labels]:
    """Every zone with a requirement or an offer, its name and its buyer. Having no zone counts as one."""
    code, distinct = pd.factorize(pd.concat([wanted["zone"], offer_zone]), sort=True)
    names = labels([None, *distinct])  # type: ignore[list-item]
    places, place = np.unique(np.r_[wanted_in, offered_in] * len(names) + code + 1, return_inverse=True)
    (problem, name), (own, of_offer) = np.divmod(places, len(names)), np.split(place, [len(wanted)])
    demand, core = np.zeros((2, len(places)), np.int64)
    demand[own], core[own] = to_watts(wanted["mw"].to_numpy()), to_watts(wanted["core_mw"].to_numpy())
    ceiling, export_mw = np.full(len(places), UNLIMITED), wanted["export_mw"].to_numpy()
    limited = export_mw < UNLIMITED / to_watts(1.0)
    ceiling[own[limited]] = demand[own[limited]] + to_watts(export_mw[limited])
    buyer = np.full(len(places), None, object)
    buyer[own] = wanted["party"].fillna(OPERATOR_PREFIX + wanted["zone"].fillna(wanted["market"]))
    return Zones(problem, demand, core, ceiling, of_offer), names[name], buyer

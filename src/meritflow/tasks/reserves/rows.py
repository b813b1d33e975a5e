"""A reserve dispatch as rows of the result tables."""

from dataclasses import replace

import numpy as np

from meritflow.arrays import Flags, Floats, Ints, total_by
from meritflow.models.reserves.merit_order import WATTS_PER_MW
from meritflow.models.reserves.zones import cleared_prices
from meritflow.models.settlement.reserves import earnings
from meritflow.tables.results.reserves import RESERVE_DISPATCH, RESERVE_RESULTS, RESERVE_ZONES
from meritflow.tables.rows import Picked, Rows, rows
from meritflow.tasks.dag.products import ReserveBook
from meritflow.tasks.dag.stage import Inputs
from meritflow.tasks.reserves.notices import reserve_notices


def priced(inputs: Inputs, book: ReserveBook) -> ReserveBook:
    """The book with the prices that its awards are paid."""
    return replace(book, stacks=replace(book.stacks, local_price=book.stacks.price)) if _as_bid(inputs) else book


def _as_bid(inputs: Inputs) -> bool:
    return inputs.settings.reserves.pricing == "pay_as_bid"


def reserve_rows(
    inputs: Inputs, book: ReserveBook, dispatch: Ints, overhang_remains: Flags | None = None
) -> list[Rows]:
    stacks, zones = book.stacks, book.limits.zones
    status = np.full(len(stacks.required), "optimal", object)
    if overhang_remains is not None:
        status[overhang_remains] = "overhang_remains"
    status[(stacks.total(dispatch) < stacks.required) | zones.in_problems(zones.total(dispatch) < zones.core)] = "short"
    has_one_price = ~book.limits.apply & (stacks.local_price is None)
    procurement_cost, payments = _costs(inputs, book, dispatch)
    results = rows(
        RESERVE_RESULTS,
        **naming(inputs, book, np.arange(len(status))),
        price=stacks.dearest(dispatch) if _as_bid(inputs) else stacks.clearing_price,
        least_payment_price=np.where(has_one_price, stacks.least_payment_price(dispatch), np.nan),
        required_mw=stacks.required / WATTS_PER_MW,
        bought_mw=stacks.total(dispatch) / WATTS_PER_MW,
        overhang_mw=stacks.overhang(dispatch) / WATTS_PER_MW,
        merit_order_overhang_mw=stacks.overhang(stacks.merit_order) / WATTS_PER_MW,
        intelligent_overhang_mw=stacks.overhang(book.intelligent) / WATTS_PER_MW,
        procurement_cost=procurement_cost,
        constrained_payments=payments,
        status=status,
    )
    notices = reserve_notices(inputs, book, dispatch, status == "overhang_remains")
    return [results, _zone_rows(inputs, book, dispatch), _dispatch_rows(inputs, book, dispatch), notices]


def naming(inputs: Inputs, book: ReserveBook, problem: Ints) -> dict[str, object]:
    return {
        "period": inputs.day.periods[book.period[problem]],
        "market": Picked(book.market, problem),
        "direction": Picked(book.direction, problem),
    }


def constrained_payments(book: ReserveBook, dispatch: Ints) -> Floats:
    return total_by(book.stacks.problem, book.stacks.hourly_payments(dispatch), len(book.hours)) * book.hours


def _costs(inputs: Inputs, book: ReserveBook, dispatch: Ints) -> tuple[Floats, Floats]:
    """Procurement and constrained payments: the ledger's cents, but unrounded in the plain problems of Dunn et al."""
    stacks, zones = book.stacks, book.limits.zones
    unrounded = stacks.hourly_procurement(dispatch) * book.hours, constrained_payments(book, dispatch)
    in_cents = book.limits.apply | zones.in_problems(book.zone.astype(bool))
    in_cents |= (book.hours != inputs.day.hours) | _as_bid(inputs)
    if not in_cents.any():
        return unrounded
    cents = {kind: stacks.total(each) for kind, each in earnings(stacks, dispatch, book.hours).items()}
    procurement = cents.pop("reserve")
    return (
        np.where(in_cents, procurement / 100, unrounded[0]),
        np.where(in_cents, sum(cents.values()) / 100, unrounded[1]),
    )


def _zone_rows(inputs: Inputs, book: ReserveBook, dispatch: Ints) -> Rows:
    stacks, zones = book.stacks, book.limits.zones
    price = zones.dearest(stacks.price, dispatch) if _as_bid(inputs) else cleared_prices(stacks, zones)
    bought, named = zones.total(dispatch), book.zone.astype(bool)
    paid = total_by(zones.of_offer, np.nan_to_num(stacks.paid_price) * dispatch, len(bought))
    # A requirement without a zone needs no row of its own where all its offers have one.
    shown = np.flatnonzero(named | (zones.total(stacks.watts) > 0) | ~zones.in_problems(named)[zones.problem])
    return rows(
        RESERVE_ZONES,
        **naming(inputs, book, zones.problem[shown]),
        zone=Picked(book.zone, shown),
        bought_mw=bought[shown] / WATTS_PER_MW,
        price=price[shown],
        mean_price=(paid / np.where(bought > 0, bought, np.nan))[shown],
        required_mw=np.where(book.buyer.astype(bool), zones.demand / WATTS_PER_MW, np.nan)[shown],
        hours=book.hours[zones.problem[shown]],
    )


def _dispatch_rows(inputs: Inputs, book: ReserveBook, dispatch: Ints) -> Rows:
    stacks = book.stacks
    way = np.where(stacks.price > stacks.paid_price, 1, -1) * (stacks.hourly_payments(dispatch) > 0)
    return rows(
        RESERVE_DISPATCH,
        **naming(inputs, book, stacks.problem),
        offer=book.offer,
        party=book.party,
        offered_mw=stacks.watts / WATTS_PER_MW,
        price=stacks.price,
        interruptible=stacks.interruptible,
        merit_order_mw=stacks.merit_order / WATTS_PER_MW,
        mw=dispatch / WATTS_PER_MW,
        response_mw=stacks.response(dispatch) / WATTS_PER_MW,
        constrained=Picked(np.array(["off", None, "on"], object), way + 1),
        zone=Picked(book.zone, book.limits.zones.of_offer),
    )

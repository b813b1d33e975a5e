"""A reserve dispatch as rows of the result tables."""

import numpy as np

from meritflow.arrays import Flags, Floats, Ints, total_by
from meritflow.models.reserves.merit_order import WATTS_PER_MW, Stacks
from meritflow.tables.results import NOTICES, RESERVE_DISPATCH, RESERVE_RESULTS
from meritflow.tables.rows import Picked, Rows, rows
from meritflow.tasks.products import ReserveBook
from meritflow.tasks.stage import Inputs


def reserve_rows(
    inputs: Inputs, book: ReserveBook, dispatch: Ints, overhang_remains: Flags | None = None
) -> list[Rows]:
    stacks = book.stacks
    status = np.full(len(stacks.required), "optimal", object)
    if overhang_remains is not None:
        status[overhang_remains] = "overhang_remains"
    status[stacks.total(dispatch) < stacks.required] = "short"
    results = rows(
        RESERVE_RESULTS,
        **naming(inputs, book, np.arange(len(status))),
        price=stacks.clearing_price,
        least_payment_price=stacks.least_payment_price(dispatch) if stacks.local_price is None else None,
        required_mw=stacks.required / WATTS_PER_MW,
        bought_mw=stacks.total(dispatch) / WATTS_PER_MW,
        overhang_mw=stacks.overhang(dispatch) / WATTS_PER_MW,
        merit_order_overhang_mw=stacks.overhang(stacks.merit_order) / WATTS_PER_MW,
        intelligent_overhang_mw=stacks.overhang(book.intelligent) / WATTS_PER_MW,
        procurement_cost=stacks.hourly_procurement(dispatch) * inputs.day.hours,
        constrained_payments=constrained_payments(inputs, stacks, dispatch),
        status=status,
    )
    flagged = np.flatnonzero(status != "optimal")
    messages = {
        "short": "The offers do not cover the requirement.",
        "overhang_remains": "No cover is within the threshold.",
    }
    notices = rows(
        NOTICES,
        period=inputs.day.periods[book.period[flagged]],
        stage="reserves",
        kind=status[flagged],
        subject=book.market[flagged],
        message=[messages[each] for each in status[flagged]],
    )
    return [results, _dispatch_rows(inputs, book, dispatch), notices]


def naming(inputs: Inputs, book: ReserveBook, problem: Ints) -> dict[str, object]:
    return {
        "period": inputs.day.periods[book.period[problem]],
        "market": Picked(book.market, problem),
        "direction": Picked(book.direction, problem),
    }


def constrained_payments(inputs: Inputs, stacks: Stacks, dispatch: Ints) -> Floats:
    return total_by(stacks.problem, stacks.hourly_payments(dispatch), len(stacks.required)) * inputs.day.hours


def _dispatch_rows(inputs: Inputs, book: ReserveBook, dispatch: Ints) -> Rows:
    stacks = book.stacks
    way = np.sign(dispatch - stacks.merit_order) * (stacks.hourly_payments(dispatch) > 0)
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
    )

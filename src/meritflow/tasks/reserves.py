"""The reserve markets, and the sweep over overhang thresholds."""

import numpy as np
import pandas as pd

from meritflow.arrays import Floats, Ints, total_by
from meritflow.models.reserves.merit_order import WATTS_PER_MW, Stacks, to_watts
from meritflow.models.reserves.overhang import constrain_on_and_off, select_intelligently
from meritflow.tables.inputs import OPERATOR_PREFIX
from meritflow.tables.results import NOTICES, RESERVE_DISPATCH, RESERVE_RESULTS, RESERVE_SWEEP
from meritflow.tables.rows import Picked, Rows, rows
from meritflow.tasks.day_data import labels, period_numbers
from meritflow.tasks.products import RESERVE_BOOK, RESERVES, ReserveBook, Reserves
from meritflow.tasks.stage import Inputs, Output, Stage

_PROBLEM = ["period", "market", "direction"]


def stack_offers(inputs: Inputs) -> Output:
    wanted, offers = inputs.table("reserve_requirements"), inputs.table("reserve_offers")
    problem = pd.MultiIndex.from_frame(wanted[_PROBLEM]).get_indexer(pd.MultiIndex.from_frame(offers[_PROBLEM]))
    unwanted = offers.loc[problem < 0, _PROBLEM].drop_duplicates()
    watts, price = to_watts(offers["mw"].to_numpy()), offers["price"].to_numpy()
    kept = np.flatnonzero((problem >= 0) & (watts > 0))
    order = kept[np.lexsort((price[kept], problem[kept]))]  # stable, so equal prices stay in the order of ids
    stacks = Stacks(
        problem[order],
        watts[order],
        price[order],
        offers["interruptible"].to_numpy()[order],
        to_watts(wanted["mw"].to_numpy()),
    )
    book = ReserveBook(
        stacks,
        select_intelligently(stacks),
        period=period_numbers(inputs.day, wanted),
        market=labels(wanted["market"]),
        direction=labels(wanted["direction"]),
        buyer=labels(wanted["party"].fillna(OPERATOR_PREFIX + wanted["market"])),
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
    return Output([notices], book)


def clear_reserves(inputs: Inputs) -> Output:
    book, settings = inputs.get(RESERVE_BOOK), inputs.settings.reserves
    stacks, threshold = book.stacks, int(to_watts(settings.threshold_mw))
    if settings.method == "payments":
        dispatch = constrain_on_and_off(stacks, book.intelligent, threshold)
    else:
        dispatch = book.intelligent if settings.method == "intelligent" else stacks.merit_order
    status = np.full(len(stacks.required), "optimal", object)
    status[(stacks.overhang(dispatch) > threshold) & (settings.method == "payments")] = "overhang_remains"
    status[stacks.total(dispatch) < stacks.required] = "short"
    results = rows(
        RESERVE_RESULTS,
        **_naming(inputs, book, np.arange(len(status))),
        price=stacks.clearing_price,
        least_payment_price=stacks.least_payment_price(dispatch),
        required_mw=stacks.required / WATTS_PER_MW,
        bought_mw=stacks.total(dispatch) / WATTS_PER_MW,
        overhang_mw=stacks.overhang(dispatch) / WATTS_PER_MW,
        merit_order_overhang_mw=stacks.overhang(stacks.merit_order) / WATTS_PER_MW,
        intelligent_overhang_mw=stacks.overhang(book.intelligent) / WATTS_PER_MW,
        procurement_cost=np.nan_to_num(stacks.clearing_price)
        * stacks.total(dispatch)
        / WATTS_PER_MW
        * inputs.day.hours,
        constrained_payments=_payments(inputs, stacks, dispatch),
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
    return Output([results, _dispatch_rows(inputs, book, dispatch), notices], Reserves(book, dispatch))


def sweep_thresholds(inputs: Inputs) -> Output:
    book = inputs.get(RESERVE_BOOK)
    stacks, initial = book.stacks, book.stacks.overhang(book.intelligent)
    tables = []
    for threshold_mw in sorted(set(inputs.settings.reserves.sweep_mw)):
        threshold = int(to_watts(threshold_mw))
        if len(over := np.flatnonzero(initial > threshold)):
            dispatch = constrain_on_and_off(stacks, book.intelligent, threshold)
            figures = {
                "initial_overhang_mw": initial[over] / WATTS_PER_MW,
                "overhang_mw": stacks.overhang(dispatch)[over] / WATTS_PER_MW,
                "constrained_payments": _payments(inputs, stacks, dispatch)[over],
            }
            tables.append(rows(RESERVE_SWEEP, **_naming(inputs, book, over), threshold_mw=threshold_mw, **figures))
    return Output(tables)


def _naming(inputs: Inputs, book: ReserveBook, problem: Ints) -> dict[str, object]:
    return {
        "period": inputs.day.periods[book.period[problem]],
        "market": Picked(book.market, problem),
        "direction": Picked(book.direction, problem),
    }


def _payments(inputs: Inputs, stacks: Stacks, dispatch: Ints) -> Floats:
    return total_by(stacks.problem, stacks.hourly_payments(dispatch), len(stacks.required)) * inputs.day.hours


def _dispatch_rows(inputs: Inputs, book: ReserveBook, dispatch: Ints) -> Rows:
    stacks = book.stacks
    way = np.sign(dispatch - stacks.merit_order) * (stacks.hourly_payments(dispatch) > 0)
    return rows(
        RESERVE_DISPATCH,
        **_naming(inputs, book, stacks.problem),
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


STAGES = [
    Stage(
        "reserve_stacks",
        "merit order and intelligent selection",
        stack_offers,
        reads=("reserve_offers", "reserve_requirements"),
        writes=(NOTICES,),
        hands_on=RESERVE_BOOK,
    ),
    Stage(
        "reserves",
        "dispatch and constrained payments",
        clear_reserves,
        reads=(RESERVE_BOOK,),
        writes=(RESERVE_RESULTS, RESERVE_DISPATCH, NOTICES),
        hands_on=RESERVES,
        settings=("reserves.method", "reserves.threshold_mw"),
    ),
    Stage(
        "reserve_sweep",
        "cost of each overhang threshold",
        sweep_thresholds,
        reads=(RESERVE_BOOK,),
        writes=(RESERVE_SWEEP,),
        settings=("reserves.sweep_mw",),
        follows="reserves",
    ),
]

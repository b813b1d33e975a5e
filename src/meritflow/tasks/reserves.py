"""The reserve markets, and the sweep over overhang thresholds."""

import numpy as np
import pandas as pd

from meritflow.models.reserves.merit_order import WATTS_PER_MW, Stacks, to_watts
from meritflow.models.reserves.overhang import constrain_on_and_off, select_intelligently
from meritflow.tables.inputs import OPERATOR_PREFIX
from meritflow.tables.results import (
    NOTICES,
    RESERVE_DISPATCH,
    RESERVE_LIMITS,
    RESERVE_PRICES,
    RESERVE_RESULTS,
    RESERVE_SECURITY,
    RESERVE_SWEEP,
)
from meritflow.tables.rows import rows
from meritflow.tasks.day_data import labels, period_numbers
from meritflow.tasks.imbalance_sets import history_hours
from meritflow.tasks.products import DAY_AHEAD, RESERVE_BOOK, RESERVES, ReserveBook, Reserves
from meritflow.tasks.reserve_rows import constrained_payments, naming, reserve_rows
from meritflow.tasks.robust_reserves import clear_robustly, objections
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
    overhang_remains = (stacks.overhang(dispatch) > threshold) & (settings.method == "payments")
    return Output(reserve_rows(inputs, book, dispatch, overhang_remains), Reserves(book, dispatch))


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
                "constrained_payments": constrained_payments(inputs, stacks, dispatch)[over],
            }
            tables.append(rows(RESERVE_SWEEP, **naming(inputs, book, over), threshold_mw=threshold_mw, **figures))
    return Output(tables)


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
        applies=lambda settings: settings.reserves.method != "robust",
    ),
    Stage(
        "reserves",
        "robust purchase by location",
        clear_robustly,
        reads=(RESERVE_BOOK, "reserve_offers"),
        may_read=(DAY_AHEAD, "imbalance_vertices"),
        writes=(RESERVE_RESULTS, RESERVE_DISPATCH, RESERVE_PRICES, RESERVE_SECURITY, RESERVE_LIMITS, NOTICES),
        hands_on=RESERVES,
        settings=("reserves.history_days", "grid.contingencies"),
        lead="day_ahead.lead_hours",
        applies=lambda settings: settings.reserves.method == "robust",
        objections=objections,
        history_hours=history_hours,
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

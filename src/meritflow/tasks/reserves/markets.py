"""The reserve markets, and the sweep over overhang thresholds."""

import numpy as np

from meritflow.models.reserves.clearing import payments_dispatch
from meritflow.models.reserves.gaps import Gap
from meritflow.models.reserves.merit_order import WATTS_PER_MW, to_watts
from meritflow.tables.results.common import NOTICES
from meritflow.tables.results.reserves import (
    RESERVE_DISPATCH,
    RESERVE_LIMITS,
    RESERVE_PRICES,
    RESERVE_RESULTS,
    RESERVE_SECURITY,
    RESERVE_SWEEP,
    RESERVE_ZONES,
)
from meritflow.tables.rows import rows
from meritflow.tasks.dag.products import DAY_AHEAD, RESERVE_BOOK, RESERVES, Reserves
from meritflow.tasks.dag.stage import Inputs, Output, Stage
from meritflow.tasks.reserves.book import stack_offers
from meritflow.tasks.reserves.imbalance_sets import history_hours
from meritflow.tasks.reserves.notices import unproven_rows
from meritflow.tasks.reserves.robust import clear_robustly, objections
from meritflow.tasks.reserves.rows import constrained_payments, naming, priced, reserve_rows


def clear_reserves(inputs: Inputs) -> Output:
    book, settings = inputs.get(RESERVE_BOOK), inputs.settings.reserves
    stacks, threshold = book.stacks, int(to_watts(settings.threshold_mw))
    gaps: list[Gap] = []
    if settings.method == "payments":
        dispatch = payments_dispatch(stacks, book.limits, book.intelligent, threshold, gaps)
    else:
        dispatch = book.intelligent if settings.method == "intelligent" else stacks.merit_order
    overhang_remains = (stacks.overhang(dispatch) > threshold) & (settings.method == "payments")
    book = priced(inputs, book)
    tables = [*reserve_rows(inputs, book, dispatch, overhang_remains), unproven_rows(inputs, book, gaps)]
    return Output(tables, Reserves(book, dispatch))


def sweep_thresholds(inputs: Inputs) -> Output:
    book = inputs.get(RESERVE_BOOK)
    stacks, initial = book.stacks, book.stacks.overhang(book.intelligent)
    tables = []
    for threshold_mw in sorted(set(inputs.settings.reserves.sweep_mw)):
        threshold = int(to_watts(threshold_mw))
        if len(over := np.flatnonzero(initial > threshold)):
            gaps: list[Gap] = []
            dispatch = payments_dispatch(stacks, book.limits, book.intelligent, threshold, gaps)
            tables.append(unproven_rows(inputs, book, gaps, f" for the sweep's threshold of {threshold_mw:g} MW"))
            figures = {
                "initial_overhang_mw": initial[over] / WATTS_PER_MW,
                "overhang_mw": stacks.overhang(dispatch)[over] / WATTS_PER_MW,
                "constrained_payments": constrained_payments(book, dispatch)[over],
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
        writes=(RESERVE_RESULTS, RESERVE_ZONES, RESERVE_DISPATCH, NOTICES),
        hands_on=RESERVES,
        settings=("reserves.method", "reserves.threshold_mw", "reserves.pricing"),
        applies=lambda settings: settings.reserves.method != "robust",
    ),
    Stage(
        "reserves",
        "robust purchase by location",
        clear_robustly,
        reads=(RESERVE_BOOK, "reserve_offers"),
        may_read=(DAY_AHEAD, "imbalance_vertices"),
        writes=(
            RESERVE_RESULTS,
            RESERVE_ZONES,
            RESERVE_DISPATCH,
            RESERVE_PRICES,
            RESERVE_SECURITY,
            RESERVE_LIMITS,
            NOTICES,
        ),
        hands_on=RESERVES,
        settings=("reserves.history_days", "reserves.pricing", "grid"),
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
        writes=(RESERVE_SWEEP, NOTICES),
        settings=("reserves.sweep_mw",),
        serves="reserves",
    ),
]

"""The security analysis on the actuals, and the dispatch that perfect foresight would have chosen."""

import numpy as np

from meritflow.models.clearing.terms import TINY_MW
from meritflow.models.dispatch.schedule import Situation, least_cost_dispatch, least_redispatch
from meritflow.tables.results import DISPATCH, FLOWS, NOTICES, SHEDDING
from meritflow.tasks.order_book import given_bids
from meritflow.tasks.products import BALANCING, DAY_AHEAD, FORESIGHT, SECURITY, Security
from meritflow.tasks.stage import ACTUALS, Inputs, Output, Stage
from meritflow.tasks.state_rows import dispatch_rows, flow_rows, shedding_rows


def secure_the_grid(inputs: Inputs) -> Output:
    balancing, actuals = inputs.get(BALANCING), inputs.forecast
    situation = Situation(inputs.system, inputs.outages, actuals, inputs.settings.demand_utility, balancing.other_mw)
    state = least_redispatch(situation, balancing.output_mw)
    lost_mw = state.lost_mw
    tables = [
        dispatch_rows(inputs, "security", state.output_mw),
        shedding_rows(inputs, "security", state.spilled_mw, state.shed_mw),
        *flow_rows(inputs, "security", state.injection_mw),
        inputs.notices("security", "shed", lost_mw > TINY_MW, lambda at: f"{lost_mw[at]:.1f} MW were shed or spilled."),
    ]
    return Output(tables, Security(state, np.minimum(balancing.output_mw, actuals.available_mw)))


def dispatch_with_foresight(inputs: Inputs) -> Output:
    situation = Situation(inputs.system, inputs.outages, inputs.forecast, inputs.settings.demand_utility)
    bids = given_bids(inputs) if inputs.has("bids") else None
    return Output([], least_cost_dispatch(situation, bids).hourly_objective)


STAGES = [
    Stage(
        "security",
        "cheapest redispatch to a secure state",
        secure_the_grid,
        reads=("branches", DAY_AHEAD, BALANCING),
        writes=(DISPATCH, SHEDDING, FLOWS, NOTICES),
        hands_on=SECURITY,
        settings=("grid", "demand_utility"),
        lead=ACTUALS,
    ),
    Stage(
        "foresight",
        "secure nodal dispatch that knows the actuals, to measure regret",
        dispatch_with_foresight,
        reads=("branches", "units", "loads"),
        may_read=("bids", "bid_links"),
        hands_on=FORESIGHT,
        settings=("grid", "demand_utility"),
        lead=ACTUALS,
        follows="security",
    ),
]

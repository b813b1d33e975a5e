"""The security analysis on the actuals, and the dispatch that perfect foresight would have chosen."""

from meritflow.models.schedule import Situation, least_cost_dispatch, least_redispatch
from meritflow.models.tolerances import TINY_MW
from meritflow.tables.results.common import DISPATCH, FLOWS, NOTICES, SHEDDING
from meritflow.tables.rows import rows
from meritflow.tasks.dag.bids_and_needs import given_bids
from meritflow.tasks.dag.products import BALANCING, BASE_CASE, DAY_AHEAD, FORESIGHT, SECURITY, Foresight, Security
from meritflow.tasks.dag.stage import ACTUALS, Inputs, Output, Stage
from meritflow.tasks.dag.state_rows import dispatch_rows, flow_rows, shedding_rows
from meritflow.tasks.grid.switching import SWITCHING_TABLES, switching_rows, switching_rules


def secure_the_grid(inputs: Inputs) -> Output:
    balancing, actuals = inputs.get(BALANCING), inputs.forecast
    rules, utility = switching_rules(inputs, follows_day_ahead=True, on_actuals=True), inputs.settings.demand_utility
    situation = Situation(inputs.system, inputs.outages, actuals, utility, rules, balancing.given)
    state = least_redispatch(situation, balancing.output_mw, inputs.settings.security.move_price)
    lost_mw = state.lost_mw
    tables = [
        dispatch_rows(inputs, "security", state.output_mw),
        shedding_rows(inputs, "security", state.spilled_mw, state.shed_mw),
        *flow_rows(inputs, "security", state.grids, state.injection_mw, state.link_mw),
        *switching_rows(inputs, "security", rules, state),
        inputs.notices("security", "shed", lost_mw > TINY_MW, lambda at: f"{lost_mw[at]:.1f} MW were shed or spilled."),
    ]
    if balancing.given:
        book, undone = balancing.given[0], state.undone_mw > TINY_MW
        naming = {"period": inputs.day.periods[book.period[undone]], "resource": book.name[undone]}
        tables.append(rows(SHEDDING, **naming, stage="security", mw=state.undone_mw[undone]))
    return Output(
        tables, Security(state, inputs.system.units.deliverable_mw(balancing.output_mw, actuals.available_mw))
    )


def dispatch_with_foresight(inputs: Inputs) -> Output:
    rules = switching_rules(inputs, follows_day_ahead=False, on_actuals=True)
    situation = Situation(
        inputs.system, inputs.outages, inputs.forecast, inputs.settings.demand_utility, switching=rules
    )
    bids = given_bids(inputs) if inputs.has("bids") else None
    state = least_cost_dispatch(situation, bids)
    return Output([], Foresight(state.hourly_bound, state.lost_mw))


STAGES = [
    Stage(
        "security",
        "cheapest redispatch to a secure state",
        secure_the_grid,
        reads=("grid", BASE_CASE, DAY_AHEAD, BALANCING),
        writes=(DISPATCH, SHEDDING, FLOWS, NOTICES, *SWITCHING_TABLES),
        hands_on=SECURITY,
        settings=("grid", "demand_utility", "switching", "security"),
        lead=ACTUALS,
    ),
    Stage(
        "foresight",
        "secure nodal dispatch that knows the actuals, to measure regret",
        dispatch_with_foresight,
        reads=("grid", "units", "loads"),
        may_read=("bids", "bid_links"),
        hands_on=FORESIGHT,
        settings=("grid", "demand_utility", "switching", "security"),
        lead=ACTUALS,
        serves="security",
    ),
]

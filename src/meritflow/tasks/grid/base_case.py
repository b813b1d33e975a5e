"""The day-ahead base case: the least-cost secure dispatch that the operators expect."""

import numpy as np

from meritflow.models.schedule import SecureState, Situation, least_cost_dispatch
from meritflow.models.tolerances import TINY_MW
from meritflow.tables.results.common import NOTICES
from meritflow.tables.results.grid import BASE_CASES
from meritflow.tables.rows import Rows, rows
from meritflow.tasks.dag.products import BASE_CASE, BaseCase
from meritflow.tasks.dag.stage import Inputs, Output, Stage
from meritflow.tasks.dag.state_rows import left_out_outage_rows
from meritflow.tasks.grid.switching import SWITCHING_TABLES, search_status, switching_rows, switching_rules


def compute_base_case(inputs: Inputs) -> Output:
    situation = base_situation(inputs, follows_day_ahead=False)
    state = least_cost_dispatch(situation)
    tables = [*base_case_rows(inputs, "day_ahead", situation, state), *left_out_outage_rows(inputs, "day_ahead")]
    return Output(tables, BaseCase(state, situation.forecast))


def base_situation(inputs: Inputs, *, follows_day_ahead: bool) -> Situation:
    rules = switching_rules(inputs, follows_day_ahead=follows_day_ahead)
    return Situation(
        inputs.system, inputs.outages, inputs.forecast, inputs.settings.base_case.shed_price, switching=rules
    )


def base_case_rows(inputs: Inputs, stage: str, situation: Situation, state: SecureState) -> list[Rows]:
    cost, bound, lost_mw = (
        state.hourly_objective * inputs.day.hours,
        state.hourly_bound * inputs.day.hours,
        state.lost_mw,
    )
    sheds = lost_mw > TINY_MW
    status = np.where(sheds, "shed", search_status(state)).tolist()
    return [
        rows(
            BASE_CASES, period=inputs.day.periods, stage=stage, cost=cost, bound=bound, shed_mw=lost_mw, status=status
        ),
        *switching_rows(inputs, stage, situation.switching, state),
        inputs.notices(
            stage,
            "base_case_sheds",
            sheds,
            lambda at: f"The base case is secure only by shedding {lost_mw[at]:.1f} MW.",
        ),
    ]


STAGES = [
    Stage(
        "base_case",
        "least-cost secure dispatch",
        compute_base_case,
        reads=("grid", "units", "loads"),
        writes=(BASE_CASES, NOTICES, *SWITCHING_TABLES),
        hands_on=BASE_CASE,
        settings=("grid", "base_case", "switching"),
        lead="base_case.lead_hours",
    )
]

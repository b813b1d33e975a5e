"""Base cases: the secure dispatches that the operators expect, a day ahead and an hour ahead."""

from dataclasses import replace

import numpy as np

from meritflow.models.schedule import SecureState, Situation, least_cost_dispatch, least_redispatch
from meritflow.models.tolerances import TINY_MW
from meritflow.tables.results.common import NOTICES
from meritflow.tables.results.grid import BASE_CASES
from meritflow.tables.rows import rows
from meritflow.tasks.dag.products import BALANCING_BASE_CASE, BASE_CASE, DAY_AHEAD, BaseCase
from meritflow.tasks.dag.stage import Inputs, Output, Stage
from meritflow.tasks.dag.state_rows import left_out_outage_rows
from meritflow.tasks.grid.switching import SWITCHING_TABLES, search_status, switching_rows, switching_rules


def compute_base_case(inputs: Inputs) -> Output:
    situation = _situation(inputs, follows_day_ahead=False)
    output = _output(inputs, "day_ahead", situation, least_cost_dispatch(situation))
    return replace(output, tables=[*output.tables, *left_out_outage_rows(inputs, "day_ahead")])


def compute_balancing_base_case(inputs: Inputs) -> Output:
    situation = _situation(inputs, follows_day_ahead=True)
    state = least_redispatch(situation, inputs.get(DAY_AHEAD).output_mw, inputs.settings.security.move_price)
    return _output(inputs, "balancing", situation, state)


def _situation(inputs: Inputs, *, follows_day_ahead: bool) -> Situation:
    rules = switching_rules(inputs, follows_day_ahead=follows_day_ahead)
    return Situation(
        inputs.system, inputs.outages, inputs.forecast, inputs.settings.base_case.shed_price, switching=rules
    )


def _output(inputs: Inputs, stage: str, situation: Situation, state: SecureState) -> Output:
    cost, bound, lost_mw = (
        state.hourly_objective * inputs.day.hours,
        state.hourly_bound * inputs.day.hours,
        state.lost_mw,
    )
    sheds = lost_mw > TINY_MW
    status = np.where(sheds, "shed", search_status(state)).tolist()
    tables = [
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
    return Output(
        tables, BaseCase(state, situation.forecast, situation.switching.space if situation.switching else None)
    )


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
    ),
    Stage(
        "balancing_case",
        "least redispatch of the schedule, for a new domain",
        compute_balancing_base_case,
        reads=("grid", BASE_CASE, DAY_AHEAD),
        writes=(BASE_CASES, NOTICES, *SWITCHING_TABLES),
        hands_on=BALANCING_BASE_CASE,
        settings=("grid", "base_case.shed_price", "security.move_price", "switching"),
        lead="balancing.lead_hours",
        applies=lambda settings: settings.balancing.cross_zonal in ("flow_based", "recomputed_atc"),
        switch="balancing.cross_zonal",
        serves="balancing_domain",
        replaced_by="domain.balancing",
    ),
]

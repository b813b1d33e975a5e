"""The switching rules of a stage, and the result rows of its actions."""

import numpy as np

from meritflow.models.schedule import SecureState
from meritflow.models.switching.search import Rules
from meritflow.models.switching.topologies import SwitchSpace, switch_space
from meritflow.tables.results.grid import SWITCHING, SWITCHING_RESULTS
from meritflow.tables.rows import Rows, rows
from meritflow.tasks.dag.products import BASE_CASE
from meritflow.tasks.dag.stage import Inputs
from meritflow.tasks.dag.state_rows import action_rows

SWITCHING_TABLES = (SWITCHING, SWITCHING_RESULTS)


def _switch_space(inputs: Inputs, *, even_with_no_switches: bool) -> SwitchSpace | None:
    switchable = inputs.system.switchable & inputs.settings.switching.enabled
    if not switchable.any() and not even_with_no_switches:
        return None
    return switch_space(
        inputs.outages.grid, switchable.tobytes(), inputs.settings.grid.contingencies, inputs.links_that_can_fail
    )


def switching_rules(inputs: Inputs, *, follows_day_ahead: bool, on_actuals: bool = False) -> Rules | None:
    """None if there is nothing to decide but the dispatch."""
    settings, security = inputs.settings.switching, inputs.settings.security
    redispatches = on_actuals and security.curative_redispatch
    if not (space := _switch_space(inputs, even_with_no_switches=redispatches)):
        return None
    earlier = inputs.get(BASE_CASE).state.switched if follows_day_ahead else []
    return Rules(
        space,
        inputs.system.switching_cost[space.switches] / inputs.day.hours,
        settings.max_curative,
        settings.gap,
        (follows_day_ahead and settings.max_redispatch_solves) or settings.max_solves,
        most_changes=settings.max_changes if follows_day_ahead else None,
        first_open=earlier[0].open if earlier else None,
        curative_shed_price=inputs.settings.demand_utility * security.outage_probability if redispatches else None,
    )


def search_status(state: SecureState) -> list[str]:
    every = [True] * len(state.grids)
    proven = np.array([each.is_proven for each in state.switched] or every)
    within = np.array([each.within_gap for each in state.switched] or every)
    return list(np.select([proven, within], ["optimal", "within_gap"], "unproven"))


def switching_rows(inputs: Inputs, stage: str, rules: Rules | None, state: SecureState) -> list[Rows]:
    if rules is None:
        return []
    found, hours = state.switched, inputs.day.hours
    # The search does not count the cost of output that must run anyway.
    unswitched = np.array([each.unswitched_cost - each.cost for each in found]) + state.hourly_objective
    status = search_status(state)
    results = rows(
        SWITCHING_RESULTS,
        period=inputs.day.periods,
        stage=stage,
        cost=state.hourly_objective * hours,
        bound=state.hourly_bound * hours,
        cost_without_actions=unswitched * hours,
        curative_shed_mw=[each.curative_shed_mw for each in found],
        solves=[each.solves for each in found],
        status=status,
    )
    gap = (state.hourly_objective - state.hourly_bound) * hours
    return [
        results,
        action_rows(inputs, stage, rules.space, [each.open for each in found], [each.actions for each in found]),
        inputs.notices(
            stage,
            "unproven",
            np.array(status) == "unproven",
            lambda at: f"Other switching might save up to {gap[at]:.2f}.",
        ),
    ]

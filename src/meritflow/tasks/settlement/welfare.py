"""Welfare, in total and by zone."""

import numpy as np

from meritflow.arrays import Floats
from meritflow.models.settlement.welfare import cost_by_zone, market_surplus, switching_cost_by_zone
from meritflow.models.tolerances import NOTICEABLE_MW
from meritflow.tables.results.common import NOTICES
from meritflow.tables.results.settlement import OWN_COSTS, WELFARE, ZONE_WELFARE
from meritflow.tables.rows import Rows, rows, rows_by_period
from meritflow.tasks.dag.products import BALANCING, FORESIGHT, SECURITY, Foresight
from meritflow.tasks.dag.stage import Inputs, Output, Stage
from meritflow.tasks.settlement.own_costs import own_cost_rows


def add_up_welfare(inputs: Inputs) -> Output:
    system, utility = inputs.system, inputs.settings.demand_utility
    balancing, security, foresight = inputs.get(BALANCING), inputs.find(SECURITY), inputs.find(FORESIGHT)
    surplus = market_surplus(balancing.auctions, utility, as_bid=balancing.as_bid)
    rent = balancing.outcome.hourly_rent + balancing.auctions.hourly_internal_rent
    unknown = np.full(surplus.producers.shape, np.nan)
    if security:
        final_cost = cost_by_zone(system, security.state, utility, balancing.given[0] if balancing.given else None)
        if security.state.switched:
            shed_price = utility * inputs.settings.security.outage_probability
            final_cost = final_cost + switching_cost_by_zone(system, security.state, inputs.day.hours, shed_price)
        congestion_cost = final_cost - system.by_zone(system.unit_zone, system.units.hourly_cost(balancing.output_mw))
        system_cost = final_cost + surplus.activation_cost if inputs.has("bids") else final_cost
    else:
        # A run that stops before the security analysis must not look as if it had found no congestion.
        could_redispatch = system.grid is not None and inputs.has("units") and inputs.has("loads")
        congestion_cost, system_cost = unknown if could_redispatch else np.zeros(unknown.shape), unknown

    hourly = {
        "producer_surplus": surplus.producers,
        "consumer_surplus": surplus.consumers,
        "congestion_rent": rent,
        "congestion_cost": congestion_cost,
        "social_welfare": surplus.producers + surplus.consumers + rent - congestion_cost,
        "activation_cost": surplus.activation_cost,
        "system_cost": system_cost,
    }
    by_zone = {name: values * inputs.day.hours for name, values in hourly.items()}
    by_zone["unserved_mw"] = balancing.auctions.shortage_mw + balancing.auctions.surplus_mw
    totals = {name: values.sum(axis=1) for name, values in by_zone.items()}
    regret, notices = None, []
    if foresight and security:
        regret, notice = _regret(inputs, totals["system_cost"], security.state.lost_mw, foresight)
        notices.append(notice)
    periods = inputs.day.periods
    return Output(
        [
            rows(WELFARE, period=periods, regret=regret, netted_mw=balancing.auctions.netted_mw, **totals),
            rows_by_period(ZONE_WELFARE, periods, "zone", system.zones, **by_zone),
            own_cost_rows(inputs),
            *notices,
        ]
    )


def _regret(inputs: Inputs, cost: Floats, lost_mw: Floats, foresight: Foresight) -> tuple[Floats, Rows]:
    """Foresight sheds least, whatever that costs. A design that sheds more may be cheaper, but is no better."""
    regret, more_mw = cost - foresight.hourly_cost * inputs.day.hours, lost_mw - foresight.lost_mw
    floored = (regret < 0) & (more_mw > NOTICEABLE_MW)

    def cheaper(at: int) -> str:
        return (
            f"The design sheds or spills {more_mw[at]:.1f} MW more than foresight would, and so costs "
            f"{-regret[at]:,.2f} less: demand_utility is too low. Regret is set to 0."
        )

    return np.where(floored, 0.0, regret), inputs.notices("welfare", "demand_utility_too_low", floored, cheaper)


STAGES = [
    Stage(
        "welfare",
        "surpluses, rent and costs",
        add_up_welfare,
        reads=(BALANCING,),
        may_read=(SECURITY, FORESIGHT),
        writes=(WELFARE, ZONE_WELFARE, OWN_COSTS, NOTICES),
        settings=("demand_utility", "security"),
        serves="balancing",
    )
]

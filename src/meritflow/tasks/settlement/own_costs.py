"""Who bears the system cost, before any payment."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from meritflow.arrays import Floats, Labels, total_by
from meritflow.models.settlement.welfare import switching_cost_by_zone
from meritflow.tables.results.settlement import OWN_COSTS
from meritflow.tables.rows import Rows, rows
from meritflow.tasks.dag.products import BALANCING, SECURITY
from meritflow.tasks.dag.stage import Inputs


def own_cost_rows(inputs: Inputs) -> Rows:
    parties, hourly_costs = zip(*_hourly_costs(inputs), strict=True)
    party, names = pd.factorize(np.concatenate(parties), sort=True)
    cost = total_by(party, np.concatenate(hourly_costs), len(names)) * inputs.day.hours
    has_cost = cost.round(6) != 0
    return rows(OWN_COSTS, day=inputs.day.date, party=names[has_cost], cost=cost[has_cost])


def _hourly_costs(inputs: Inputs) -> Iterator[tuple[Labels, Floats]]:
    """Parties, each with a cost summed over the periods."""
    system, utility, units = inputs.system, inputs.settings.demand_utility, inputs.system.units
    balancing, security = inputs.get(BALANCING), inputs.find(SECURITY)
    auctions, book = balancing.auctions, balancing.auctions.book
    as_offered = book.bids.hourly_cost(auctions.accepted_mw)
    if inputs.has("bids"):
        yield book.party, as_offered * ~book.is_need
    if not security:  # the market's result is final, and so is what it left unserved
        yield units.party, units.hourly_cost(balancing.output_mw).sum(axis=0)
        yield book.party, as_offered * book.is_need
        yield inputs.operators, utility * (auctions.shortage_mw + auctions.surplus_mw).sum(axis=0)
        return
    state = security.state
    yield units.party, (units.hourly_cost(state.produced_mw) + utility * np.abs(state.spilled_mw)).sum(axis=0)
    yield system.loads.party, utility * np.abs(state.shed_mw).sum(axis=0)
    if balancing.given:
        yield balancing.given[0].party, utility * state.undone_mw
    if state.switched:
        shed_price = utility * inputs.settings.security.outage_probability
        yield inputs.operators, switching_cost_by_zone(system, state, inputs.day.hours, shed_price).sum(axis=0)

"""Payments for reserve."""

from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Floats, Ints, Labels, ratio, total_by
from meritflow.models.reserves.merit_order import WATTS_PER_MW, Stacks
from meritflow.models.reserves.zones import Zones
from meritflow.models.settlement.ledger import Payments, pay, to_cents
from meritflow.tables.inputs.common import CLEARING_ACCOUNT


@dataclass(frozen=True)
class Parties:
    provider: Labels
    """By offer."""
    buyer: Labels
    """By zone; None where it has no requirement."""


def earnings(stacks: Stacks, dispatch: Ints, hours: Floats) -> dict[str, Ints]:
    """Each offer's cents, by kind of payment. `hours` is by problem."""
    mwh = dispatch / WATTS_PER_MW * hours[stacks.problem]
    price = np.nan_to_num(stacks.paid_price)
    reserve = to_cents(price * mwh)
    if stacks.local_price is not None:
        return {"reserve": reserve}
    lost_profit = to_cents(stacks.hourly_payments(dispatch) * hours[stacks.problem])
    return {
        "reserve": reserve,
        # Rounded together with the reserve payment, so that the two add up to the offer to the cent.
        "constrained_on": np.where(stacks.price > price, to_cents(stacks.price * mwh) - reserve, 0),
        "constrained_off": np.where(stacks.price < price, lost_profit, 0),
    }


def settle_reserves(
    stacks: Stacks, zones: Zones, dispatch: Ints, parties: Parties, period: Ints, hours: Floats
) -> list[Payments]:
    """A lone buyer pays the providers. Several pay their shares to the clearing account, which pays the providers."""
    kinds = earnings(stacks, dispatch, hours)
    buying = np.flatnonzero(parties.buyer.astype(bool))
    payer = parties.buyer[buying[np.searchsorted(zones.problem[buying], np.arange(len(period)))]]
    shared = np.unique(zones.problem[buying[parties.buyer[buying] != payer[zones.problem[buying]]]])
    payer[shared] = CLEARING_ACCOUNT
    payments = [
        pay("reserves", kind, payer[stacks.problem], parties.provider, cents, period[stacks.problem])
        for kind, cents in kinds.items()
    ]
    if len(shared):
        cost, supply = zones.total(np.sum(list(kinds.values()), axis=0)), zones.total(dispatch)
        due = _shares(zones, cost, supply, shared)
        payments.append(pay("reserves", "reserve_share", parties.buyer, CLEARING_ACCOUNT, due, period[zones.problem]))
    return payments


def _shares(zones: Zones, cost: Ints, supply: Ints, problems: Ints) -> Ints:
    """By zone, in cents: what it keeps of its own awards at their mean cost, and its part of all the others.

    Those are shared by the MW that each zone lacks, plus its part, by demand, of what is bought above the requirement.
    """

    def of_auction(values: Floats) -> Floats:
        return total_by(zones.problem, values, zones.problem[-1] + 1)[zones.problem]

    demand, kept = zones.demand.astype(float), np.minimum(supply, zones.demand).astype(float)
    at_home, by_demand = cost * ratio(kept, supply.astype(float)), ratio(demand, of_auction(demand))
    drawn = demand - kept + of_auction(supply - demand).clip(0) * by_demand
    part = np.where(of_auction(drawn) > 0, ratio(drawn, of_auction(drawn)), by_demand)
    exact, due = at_home + part * of_auction(cost - at_home), np.zeros(len(cost), np.int64)
    for problem in problems.tolist():
        own = zones.rows_of(problem)
        payers = own.start + np.flatnonzero(demand[own])
        # Rounding the running total keeps the sum exact.
        due[payers] = np.diff(to_cents(np.cumsum(exact[payers]) / 100), prepend=0)
    return due

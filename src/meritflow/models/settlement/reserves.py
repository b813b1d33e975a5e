"""Payments for reserve."""

import numpy as np

from meritflow.arrays import Ints, Labels
from meritflow.models.reserves.merit_order import WATTS_PER_MW, Stacks
from meritflow.models.settlement.ledger import Payments, pay, to_cents


def settle_reserves(
    stacks: Stacks, dispatch: Ints, period: Ints, buyer: Labels, provider: Labels, hours: float
) -> list[Payments]:
    """`period` and `buyer` are by problem, `dispatch` and `provider` by offer."""
    mwh = dispatch / WATTS_PER_MW * hours
    if stacks.local_price is not None:
        cents = to_cents(np.nan_to_num(stacks.local_price) * mwh)
        return [pay("reserves", "reserve", buyer[stacks.problem], provider, cents, period[stacks.problem])]
    price = np.nan_to_num(stacks.clearing_price)[stacks.problem]
    reserve = to_cents(price * mwh)
    # Rounded together with the reserve payment, so that the two add up to the offer to the cent.
    constrained_on = np.where(stacks.price > price, to_cents(stacks.price * mwh) - reserve, 0)
    constrained_off = np.where(stacks.price < price, to_cents(stacks.hourly_payments(dispatch) * hours), 0)
    kinds = {"reserve": reserve, "constrained_on": constrained_on, "constrained_off": constrained_off}
    return [
        pay("reserves", kind, buyer[stacks.problem], provider, cents, period[stacks.problem])
        for kind, cents in kinds.items()
    ]

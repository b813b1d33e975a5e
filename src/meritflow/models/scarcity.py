"""The price of energy that finds no bid: one rule for every design."""

import numpy as np

from meritflow.arrays import Floats


def scarcity_prices(demand_utility: float, up_price: Floats, down_price: Floats) -> tuple[Floats, Floats]:
    """The price of a shortage and of a surplus, from the marginal prices of one period's accepted bids.

    A shortage gets the greater of `demand_utility` and the dearest accepted up bid, and a surplus the lesser of
    -`demand_utility` and the lowest accepted down bid. Rejected bids, other periods and the other side play no part.
    The bids lie along the last axis, which may be empty; earlier axes, such as zones, are kept. NaN is no bid.

    These are the prices nearest to zero that a place left short or long may have. It goes beyond them only where a
    bid that serves it from elsewhere would lose money, or a divisible bid taken in part would not set its own price.
    """
    return (
        np.fmax.reduce(up_price, axis=-1, initial=demand_utility),
        np.fmin.reduce(down_price, axis=-1, initial=-demand_utility),
    )

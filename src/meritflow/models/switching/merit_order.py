"""A lower bound on the cost of a dispatch: that of balancing the system with no grid."""

import numpy as np

from meritflow.arrays import Floats
from meritflow.models.dispatch.offers import Offers
from meritflow.models.tolerances import LEAST_WEIGHT


class MeritOrder:
    """A period's offers, to be ranked by other costs than their own.

    At any price, a dispatch that balances costs at least

        sum over offers of the least (cost - net x price) x MW + slope / 2 x MW squared, less price x surplus.

    Where no offer is sloped, the marginal offer's price makes this exact.
    """

    def __init__(self, offers: Offers, net: Floats, surplus_mw: float, price_unit: float) -> None:
        """`net` is what one MW of each offer adds to the system: 1, -1, or 0 if it only moves power."""
        self._has = has = offers.mw > 0
        self._mw, self._slope, self._net = offers.mw[has], offers.slope[has], net[has]
        self._surplus_mw, self._least_slope = surplus_mw, LEAST_WEIGHT * price_unit

    def bound(self, cost: Floats, *, sloped: bool = True) -> Floats:
        """One for each row of `cost`, which is topologies x offers."""
        cost = cost[:, self._has]
        price = self._marginal_price(cost)
        if sloped and self._slope.any():
            return np.maximum(self._at_price(cost, price, sloped), self._at_price(cost, 0 * price, sloped))
        return self._at_price(cost, price, sloped=False)

    def _marginal_price(self, cost: Floats) -> Floats:
        """Far below it, all downward offers are taken. Each offer that a rising price passes then adds its MW."""
        moves = self._net != 0
        if not moves.any():
            return np.zeros(len(cost))
        asked = cost[:, moves] * self._net[moves]
        order, each = asked.argsort(axis=1), np.arange(len(cost))
        short_mw = self._mw[self._net < 0].sum() - self._surplus_mw
        passed = (self._mw[moves][order].cumsum(axis=1) < short_mw).sum(axis=1)
        price: Floats = asked[each, order[each, passed.clip(max=order.shape[1] - 1)]]
        return price

    def _at_price(self, cost: Floats, price: Floats, sloped: bool) -> Floats:
        # margin = cost - net x price, where that is a gain: topologies x offers
        margin, taken_mw = np.minimum(cost - self._net * price[:, None], 0), self._mw
        if sloped:
            taken_mw = np.minimum(-margin / np.maximum(self._slope, self._least_slope), self._mw)
            margin = margin + self._slope * taken_mw / 2
        total: Floats = (margin * taken_mw).sum(axis=1) - price * self._surplus_mw
        return total

"""Congestion rent, and which zone gets how much of it."""

import numpy as np

from meritflow.arrays import Floats, Ints, ratio, total_by


def share_rent(price: Floats, position_mw: Floats, borders: Ints, border_flow_mw: Floats) -> Floats:
    """Periods x zones, per hour. Borders share the total by |flow x price difference|, each side half.

    Under ATCs no exchange runs against the prices, so each border gets exactly what it earned.
    """
    zones = price.shape[1]
    total = -(price * position_mw).sum(axis=1, keepdims=True)
    earned = np.abs(border_flow_mw * (price[:, borders[:, 1]] - price[:, borders[:, 0]]))
    weight = total_by(borders[:, 0], earned, zones) + total_by(borders[:, 1], earned, zones)
    weight[weight.sum(axis=1) == 0] = 1
    shares: Floats = total * ratio(weight, weight.sum(axis=1, keepdims=True))
    return shares

"""Congestion rent, and which zone gets how much of it."""

import numpy as np

from meritflow.arrays import Floats, Ints, ratio, total_by
from meritflow.models.system import System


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


def physical_rent(system: System, price: Floats, position_mw: Floats, flows_mw: Floats, link_mw: Floats) -> Floats:
    """The same for a market that knows the grid, in which every tie-line and link counts with its own flow."""
    assert system.grid is not None
    ends = np.r_[system.grid.from_bus, system.links.from_bus], np.r_[system.grid.to_bus, system.links.to_bus]
    start, end = system.bus_zone[ends[0]], system.bus_zone[ends[1]]
    borders, border = np.unique(np.sort(np.column_stack([start, end]), axis=1), axis=0, return_inverse=True)
    forward_mw = np.hstack([flows_mw, link_mw]) * np.sign(end - start)
    return share_rent(price, position_mw, borders, total_by(border, forward_mw, len(borders)))

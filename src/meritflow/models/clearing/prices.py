"""The price step. Two shortcuts give the prices of most periods; `price_model` gives those of all."""

import numpy as np
from scipy.optimize import nnls

from meritflow.arrays import Flags, Floats
from meritflow.models.clearing.price_model import Prices, aim_at, neutral_price, solve_prices
from meritflow.models.clearing.price_rules import PriceCone, PriceOrder, PriceRules
from meritflow.models.tolerances import SOLVER_FEASIBLE, TINY_FACTOR, price_unit


def find_prices(rules: PriceRules) -> Prices:
    """Raises `Infeasible` if no prices support the volumes."""
    low, high = rules.fair_range()
    rounding = SOLVER_FEASIBLE * price_unit(low, high)
    if isinstance(rules.coupling, PriceOrder):
        prices = _midpoints(rules, rules.coupling, low, high, rounding)
    elif rules.short.any() or rules.long.any():
        prices = None
    else:
        prices = _implied_by_marginal_bids(rules.coupling, low, high, rounding)
    return prices or solve_prices(rules)


def no_dearer(order: PriceOrder, zones: int) -> Flags:
    """Zones x zones: whether the row's price must be at most the column's, directly or through others."""
    reach = np.eye(zones)
    reach[order.pairs[:, 0], order.pairs[:, 1]] = 1
    for _ in range(zones.bit_length()):
        reach = np.minimum(reach @ reach, 1)
    return reach > 0


def narrow(below: Flags, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Pass lower limits on to dearer zones, and upper limits to cheaper ones."""
    return np.where(below, low[:, None], -np.inf).max(axis=0), np.where(below, high, np.inf).min(axis=1)


def _midpoints(rules: PriceRules, order: PriceOrder, low: Floats, high: Floats, rounding: float) -> Prices | None:
    below = no_dearer(order, len(low))
    if rules.short.any() or rules.long.any():
        floor, ceiling = narrow(below, rules.floor, rules.ceiling)
        low = np.where(rules.long, np.maximum(low, ceiling), low)
        high = np.where(rules.short, np.minimum(high, floor), high)
    low, high = narrow(below, low, high)
    if (low > high + rounding).any():
        return None
    aim = aim_at(low, high, rules.choice)
    empty = np.isnan(aim)
    least, most = narrow(below, np.where(empty, -np.inf, aim), np.where(empty, np.inf, aim))
    if (least > most + rounding).any():
        return None
    return Prices(aim, np.where(empty, np.clip(neutral_price(aim), least, most), aim), low, high)


def _implied_by_marginal_bids(cone: PriceCone, low: Floats, high: Floats, rounding: float) -> Prices | None:
    """Zones with a partly accepted bid have their price, and these usually settle the shadow prices."""
    zones, hubs = len(low), cone.balance.shape[1]
    low, high = (np.concatenate([each, np.zeros(hubs - zones)]) for each in (low, high))
    pinned = np.abs(high - low) <= rounding
    if not pinned.any():
        return None
    mix = np.vstack([cone.balance, -cone.balance, -cone.binding]).T
    if not pinned.all() and np.linalg.matrix_rank(mix[pinned], TINY_FACTOR) < np.linalg.matrix_rank(mix, TINY_FACTOR):
        return None
    weights = nnls(mix[pinned], low[pinned])[0]
    miss = np.linalg.norm(mix[pinned] @ weights - low[pinned])
    price = np.where(pinned, low, mix @ weights)
    if miss > rounding or (price < low - rounding).any() or (price > high + rounding).any():
        return None
    price = price[:zones]
    return Prices(price, price, price, price)

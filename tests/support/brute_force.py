"""The auction by enumeration, sharing no code with the product.

Every set of accepted bids is tried with every pattern of full and empty borders, or of binding rows, and of
zones left unserved. One LP asks whether prices exist for that pattern, another for its cheapest volumes.
"""

import itertools

import numpy as np
from scipy.optimize import linprog

from meritflow.models.clearing.terms import GroupKind
from meritflow.models.domains.capacity import Atcs

UNSERVED = 1e6


def volume_limits(bids, on):
    """Bounds and equalities for a set of accepted bids, or None if their groups forbid it."""
    bounds = [[bid.min_mw * taken, bid.mw * taken] for bid, taken in zip(bids, on, strict=True)]
    equal = []
    for (i, one), (j, other) in itertools.permutations(enumerate(bids), 2):
        if one.group < 0 or one.group != other.group:
            continue
        if one.kind == GroupKind.EXCLUSIVE and on[i] and on[j]:
            return None
        if one.kind == GroupKind.MULTIPART and on[j] and one.sign * one.price < other.sign * other.price:
            if not on[i]:
                return None
            bounds[i][0] = one.mw
        if one.kind == GroupKind.INCLUSIVE:
            if on[i] != on[j]:
                return None
            equal.append(np.eye(len(bids))[i] / one.mw - np.eye(len(bids))[j] / other.mw)
    return bounds, np.array(equal).reshape(-1, len(bids))


def grid_patterns(capacity, zones):
    """Each gives: positions per trade, trade bounds, rows, which rows bind, and the price cone's generators."""
    if isinstance(capacity, Atcs):
        half = len(capacity.mw) // 2
        leaving = (np.eye(zones)[capacity.borders[:half, 0]] - np.eye(zones)[capacity.borders[:half, 1]]).T
        forward, backward = capacity.mw[:half], -capacity.mw[half:]
        for states in itertools.product([0, 1, -1], repeat=half):
            bounds = [{0: (b, f), 1: (f, f), -1: (b, b)}[s] for s, f, b in zip(states, forward, backward, strict=True)]
            # Price rise along each border: none, upward only, or downward only.
            order = [way * leaving[:, k] for k, s in enumerate(states) for way in ((s,) if s else (1, -1))]
            yield (
                leaving,
                bounds,
                np.zeros((0, half)),
                [],
                [],
                {"A_ub": np.array(order), "b_ub": np.zeros(len(order))},
                0,
            )
    else:
        leaving = np.vstack([np.eye(zones - 1), -np.ones(zones - 1)])
        for binds in itertools.product([False, True], repeat=len(capacity.ram_mw)):
            cone = np.hstack([np.eye(zones), -np.ones((zones, 1)), capacity.ptdf[list(binds)].T])
            rows = capacity.ptdf @ leaving
            yield (
                leaving,
                [(None, None)] * (zones - 1),
                rows,
                capacity.ram_mw,
                binds,
                {"A_eq": cone, "b_eq": np.zeros(zones)},
                1 + sum(binds),
            )


def best_supported_cost(bids, needs, capacity, utility):
    """Activation cost, plus `UNSERVED` for each MW of need left."""
    zones, best = len(needs), np.inf
    supply = np.array([np.eye(zones)[bid.zone] * bid.sign for bid in bids]).T
    for on in itertools.product([0, 1], repeat=len(bids)):
        if (limits := volume_limits(bids, on)) is None:
            continue
        for left in itertools.product(*([0, np.sign(need)] if need else [0] for need in needs)):
            taken = [bid for bid, is_on in zip(bids, on, strict=True) if is_on]
            price_bounds = [
                (
                    max([b.price for b in taken if (b.zone, b.sign) == (z, 1)] + [utility if left[z] > 0 else -np.inf]),
                    min(
                        [b.price for b in taken if (b.zone, b.sign) == (z, -1)] + [-utility if left[z] < 0 else np.inf]
                    ),
                )
                for z in range(zones)
            ]
            if any(low > high for low, high in price_bounds):
                continue
            for leaving, trades, rows, ram, binds, cone, extra in grid_patterns(capacity, zones):
                width = zones + len(trades)
                cost = np.r_[[bid.sign * bid.price for bid in bids], [UNSERVED] * zones, np.zeros(len(trades))]
                rows = np.hstack([np.zeros((len(rows), len(bids) + zones)), rows])
                balance = np.hstack([supply, np.diag(np.sign(needs)), -leaving])
                equal = np.vstack([balance, np.pad(limits[1], ((0, 0), (0, width))), rows[list(binds)]])
                right = np.r_[needs, np.zeros(len(limits[1])), np.array(ram)[list(binds)]]
                bounds = [
                    *limits[0],
                    *((0, abs(need * is_left)) for need, is_left in zip(needs, left, strict=True)),
                    *trades,
                ]
                found = linprog(cost, rows, ram, equal, right, bounds)
                if found.status == 0 and found.fun < best - 1e-7:
                    multipliers = [(None, None), *[(0, None)] * (extra - 1)] if extra else []
                    if linprog(np.zeros(zones + extra), bounds=price_bounds + multipliers, **cone).status == 0:
                        best = found.fun
    return best

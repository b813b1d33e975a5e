"""A day's reserve auctions under each method. Only those that need it reach the solver.

A search that is cut short adds to `gaps`.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meritflow.arrays import Flags, Ints
from meritflow.models.reserves.gaps import Gap
from meritflow.models.reserves.merit_order import Stacks
from meritflow.models.reserves.overhang import constrain_on_and_off, select_intelligently
from meritflow.models.reserves.selection import Auction, least_cost, least_overhang_at_the_price, least_payments
from meritflow.models.reserves.zones import UNLIMITED, Zones, cleared_prices, fill_within_limits


@dataclass(frozen=True)
class Limits:
    """What may keep a purchase from the plain merit order."""

    zones: Zones
    minimum: Ints
    """By offer, in watts."""

    @cached_property
    def apply(self) -> Flags:
        """By problem."""
        zones = self.zones
        return zones.in_problems((zones.core > 0) | (zones.ceiling < UNLIMITED) | (zones.total(self.minimum) > 0))

    def auction(self, stacks: Stacks, problem: int) -> Auction:
        return Auction.of(stacks, self.zones, self.minimum, problem)


def clear_at_least_cost(stacks: Stacks, limits: Limits, gaps: list[Gap]) -> Stacks:
    """The stacks with the purchase that takes the merit order's place, and its prices."""
    if not limits.apply.any():
        return stacks
    divisible = replace(stacks, least_cost=fill_within_limits(stacks, limits.zones))
    dispatch = divisible.merit_order.copy()
    for problem in np.unique(stacks.problem[(dispatch > 0) & (dispatch < limits.minimum)]).tolist():
        dispatch[stacks.rows_of(problem)] = least_cost(limits.auction(divisible, problem), gaps)
    stacks = replace(stacks, least_cost=dispatch)
    return replace(stacks, zone_price=cleared_prices(stacks, limits.zones)[limits.zones.of_offer])


def intelligent_dispatch(stacks: Stacks, limits: Limits, gaps: list[Gap]) -> Ints:
    dispatch, overhang = select_intelligently(stacks, ~limits.apply, gaps), stacks.overhang(stacks.merit_order)
    selected = dispatch.copy()
    for problem in np.flatnonzero(limits.apply & (overhang > 0)).tolist():
        offers = stacks.rows_of(problem)
        selected[offers] = least_overhang_at_the_price(limits.auction(stacks, problem), stacks.paid_price[offers], gaps)
    return np.where((stacks.overhang(selected) < overhang)[stacks.problem], selected, dispatch)


def payments_dispatch(stacks: Stacks, limits: Limits, intelligent: Ints, threshold: int, gaps: list[Gap]) -> Ints:
    dispatch, zones = constrain_on_and_off(stacks, intelligent, threshold, ~limits.apply, gaps), limits.zones
    if not limits.apply.any():
        return dispatch
    unfit = (stacks.overhang(intelligent) > threshold) | zones.in_problems(zones.total(dispatch) > zones.ceiling)
    for problem in np.flatnonzero(limits.apply & unfit).tolist():
        offers = stacks.rows_of(problem)
        whole = least_payments(limits.auction(stacks, problem), stacks.paid_price[offers], threshold, gaps)
        dispatch[offers] = intelligent[offers] if whole is None else whole
    return dispatch

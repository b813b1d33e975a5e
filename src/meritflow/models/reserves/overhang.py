"""The two ways to remove overhang from a merit-order dispatch. Each returns a dispatch in watts.

They search only `among` the problems marked, which must be free of zones' limits and minimums.
"""

import numpy as np

from meritflow.arrays import Flags, Ints
from meritflow.models.reserves.cover import Changes, cheapest_cover
from meritflow.models.reserves.merit_order import Stacks

_ANY_EXCESS = 2**60


class _Problem:
    """One problem whose marginal offer is interruptible and only partly dispatched.

    Changes are counted from the merit order without that offer, in which every offer is all in or all out.
    """

    def __init__(self, stacks: Stacks, problem: int) -> None:
        self.rows = rows = stacks.rows_of(problem)
        watts, merit_order = stacks.watts[rows], stacks.merit_order[rows]
        self._base = np.where(merit_order == watts, watts, 0)
        self._gap = int(stacks.required[problem] - self._base.sum())
        price_gap = np.abs(stacks.price[rows] - stacks.clearing_price[problem])
        from_margin = np.abs(np.arange(len(watts)) - np.count_nonzero(self._base))
        self._order = np.lexsort((from_margin, price_gap))
        change = np.where(self._base > 0, -watts, watts)
        self._changes = Changes(change[self._order], price_gap[self._order], stacks.interruptible[rows][self._order])

    def least_overhang_at_the_price(self) -> Ints:
        changes, count = self._changes, np.count_nonzero(self._changes.price_gap == 0)
        at_price = Changes(changes.watts[:count], changes.price_gap[:count], changes.whole[:count])
        return self._dispatch(cheapest_cover(at_price, self._gap, _ANY_EXCESS))

    def least_payments(self, threshold: int) -> Ints:
        moved = cheapest_cover(self._changes, self._gap, threshold)
        if moved is None:
            at_no_cost = Changes(self._changes.watts, np.zeros(len(self._order)), self._changes.whole)
            least = self._dispatch(cheapest_cover(at_no_cost, self._gap, _ANY_EXCESS)).sum()
            moved = cheapest_cover(self._changes, self._gap, int(least - self._base.sum() - self._gap))
        return self._dispatch(moved)

    def _dispatch(self, moved: Ints | None) -> Ints:
        assert moved is not None, "the merit order with its last offer taken whole is a cover"
        dispatch = self._base.copy()
        dispatch[self._order[: len(moved)]] += moved
        return dispatch


def select_intelligently(stacks: Stacks, among: Flags | bool = True) -> Ints:
    """Least overhang by moving only offers at the price. Just the requirement is bought, so the cost stays."""
    dispatch, overhang = stacks.merit_order.copy(), stacks.overhang(stacks.merit_order)
    for number in np.flatnonzero((overhang > 0) & among).tolist():
        problem = _Problem(stacks, number)
        response = problem.least_overhang_at_the_price()
        excess = response.sum() - stacks.required[number]
        if excess < overhang[number]:
            response[np.flatnonzero(response)[-1]] -= excess
            dispatch[problem.rows] = response
    return dispatch


def constrain_on_and_off(stacks: Stacks, intelligent: Ints, threshold: int, among: Flags | bool = True) -> Ints:
    """Least payments that leave at most `threshold` of overhang, or else as little as can be.

    Interruptible offers are bought whole. Where intelligent selection is within the threshold, it is free.
    """
    dispatch = stacks.response(intelligent)
    for number in np.flatnonzero((stacks.overhang(intelligent) > threshold) & among).tolist():
        problem = _Problem(stacks, number)
        dispatch[problem.rows] = problem.least_payments(threshold)
    return dispatch

"""The two ways to remove overhang from a merit-order dispatch. Each returns a dispatch in watts.

They search only `among` the problems marked, which must be free of zones' limits and minimums.
A search that is cut short adds to `gaps`.
"""

import numpy as np

from meritflow.arrays import Flags, Ints
from meritflow.models.reserves.cover import Changes, Cover, cheapest_cover
from meritflow.models.reserves.gaps import Aim, Gap
from meritflow.models.reserves.merit_order import WATTS_PER_MW, Stacks
from meritflow.models.tolerances import price_unit

_ANY_EXCESS = 2**60


class _Problem:
    """One problem whose marginal offer is interruptible and only partly dispatched.

    Changes are counted from the merit order without that offer, in which every offer is all in or all out.
    """

    def __init__(self, stacks: Stacks, problem: int, gaps: list[Gap] | None) -> None:
        self._problem, self._gaps = problem, [] if gaps is None else gaps
        self.rows = rows = stacks.rows_of(problem)
        watts, merit_order = stacks.watts[rows], stacks.merit_order[rows]
        self._base = np.where(merit_order == watts, watts, 0)
        self._gap = int(stacks.required[problem] - self._base.sum())
        self._unit = price_unit(stacks.price[rows])
        price_gap = np.abs(stacks.price[rows] - stacks.clearing_price[problem]) / self._unit
        from_margin = np.abs(np.arange(len(watts)) - np.count_nonzero(self._base))
        self._order = np.lexsort((from_margin, price_gap))
        change = np.where(self._base > 0, -watts, watts)
        self._changes = Changes(change[self._order], price_gap[self._order], stacks.interruptible[rows][self._order])

    def least_overhang_at_the_price(self) -> Ints:
        changes, count = self._changes, np.count_nonzero(self._changes.price_gap == 0)
        at_price = Changes(changes.watts[:count], changes.price_gap[:count], changes.whole[:count])
        return self._dispatch(self._least_excess(at_price))

    def least_payments(self, threshold: int) -> Ints:
        cover = cheapest_cover(self._changes, self._gap, threshold)
        if cover.moved is not None:
            return self._dispatch(self._cheapest(cover, cover.moved))
        least = self._least_excess(Changes(self._changes.watts, np.zeros(len(self._order)), self._changes.whole))
        return self._dispatch(self._cheapest(cheapest_cover(self._changes, self._gap, self._excess(least)), least))

    def _least_excess(self, at_no_cost: Changes) -> Ints:
        cover = cheapest_cover(at_no_cost, self._gap, _ANY_EXCESS)
        assert cover.moved is not None, "the merit order with its last offer taken whole is a cover"
        if not cover.is_proven:
            self._gaps.append(Gap(self._problem, Aim.OVERHANG, self._excess(cover.moved) / WATTS_PER_MW))
        return cover.moved

    def _cheapest(self, cover: Cover, otherwise: Ints) -> Ints:
        moved = otherwise if cover.moved is None else cover.moved
        if cover.cost_gap:
            saving = min(cover.cost_gap, float(np.abs(moved) @ self._changes.price_gap))
            self._gaps.append(Gap(self._problem, Aim.PAYMENTS, saving * self._unit / WATTS_PER_MW))
        elif not cover.is_proven:
            self._gaps.append(Gap(self._problem, Aim.OVERHANG, self._excess(moved) / WATTS_PER_MW))
        return moved

    def _excess(self, moved: Ints) -> int:
        return int(moved.sum() - self._gap)

    def _dispatch(self, moved: Ints) -> Ints:
        dispatch = self._base.copy()
        dispatch[self._order[: len(moved)]] += moved
        return dispatch


def select_intelligently(stacks: Stacks, among: Flags | bool = True, gaps: list[Gap] | None = None) -> Ints:
    """Least overhang by moving only offers at the price. Just the requirement is bought, so the cost stays."""
    dispatch, overhang = stacks.merit_order.copy(), stacks.overhang(stacks.merit_order)
    for number in np.flatnonzero((overhang > 0) & among).tolist():
        problem = _Problem(stacks, number, gaps)
        response = problem.least_overhang_at_the_price()
        excess = response.sum() - stacks.required[number]
        if excess < overhang[number]:
            response[np.flatnonzero(response)[-1]] -= excess
            dispatch[problem.rows] = response
    return dispatch


def constrain_on_and_off(
    stacks: Stacks, intelligent: Ints, threshold: int, among: Flags | bool = True, gaps: list[Gap] | None = None
) -> Ints:
    """Least payments that leave at most `threshold` of overhang, or else as little as can be.

    Interruptible offers are bought whole. Where intelligent selection is within the threshold, it is free.
    """
    dispatch = stacks.response(intelligent)
    for number in np.flatnonzero((stacks.overhang(intelligent) > threshold) & among).tolist():
        problem = _Problem(stacks, number, gaps)
        dispatch[problem.rows] = problem.least_payments(threshold)
    return dispatch

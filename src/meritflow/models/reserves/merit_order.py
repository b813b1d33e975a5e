"""A day's reserve problems, all cleared in merit order at once.

Quantities are whole watts, so that sums are exact and "exactly on a step" has one meaning.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meritflow.arrays import Flags, Floats, Ints, total_by

WATTS_PER_MW = 1_000_000


def to_watts(mw: Floats | float) -> Ints:
    return np.asarray(np.rint(mw * WATTS_PER_MW), np.int64)


@dataclass(frozen=True)
class Stacks:
    """Offers in the order of problem, price and id. A problem is one market in one period."""

    problem: Ints
    watts: Ints
    price: Floats
    interruptible: Flags
    required: Ints
    """By problem."""
    local_price: Floats | None = None
    """By offer, where each has a price of its own that replaces the clearing price: that of its bus, or its bid."""
    least_cost: Ints | None = None
    """Under zones' limits or minimums: the dispatch that stands for the merit order."""
    zone_price: Floats | None = None
    """By offer, with `least_cost`."""

    @cached_property
    def starts(self) -> Ints:
        return np.searchsorted(self.problem, np.arange(len(self.required) + 1))

    def rows_of(self, problem: int) -> slice:
        return slice(self.starts[problem], self.starts[problem + 1])

    def total(self, watts: Ints) -> Ints:
        totals: Ints = np.diff(np.r_[0, np.cumsum(watts)][self.starts])
        return totals

    def fill(self, wanted: Ints) -> Ints:
        """The dispatch that takes the cheapest offers up to each problem's `wanted` quantity."""
        before = np.cumsum(self.watts) - self.watts
        dispatch: Ints = np.clip(wanted[self.problem] - (before - before[self.starts[self.problem]]), 0, self.watts)
        return dispatch

    def dearest(self, dispatch: Ints) -> Floats:
        """By problem; NaN where nothing is dispatched."""
        price = np.full(len(self.required), np.nan)
        np.fmax.at(price, self.problem[dispatch > 0], self.price[dispatch > 0])
        return price

    def response(self, dispatch: Ints) -> Ints:
        """An interruptible offer that is dispatched at all responds in full."""
        return np.where(self.interruptible & (dispatch > 0), self.watts, dispatch)

    def overhang(self, dispatch: Ints) -> Ints:
        """What minimums force above the requirement is bought on purpose, and is no overhang."""
        meant = self.required if self.least_cost is None else np.maximum(self.required, self.total(self.least_cost))
        return (self.total(self.response(dispatch)) - meant).clip(0)

    @cached_property
    def merit_order(self) -> Ints:
        return self.fill(self.required) if self.least_cost is None else self.least_cost

    @cached_property
    def clearing_price(self) -> Floats:
        return self.dearest(self.merit_order)

    @cached_property
    def paid_price(self) -> Floats:
        """By offer."""
        if self.local_price is not None:
            return self.local_price
        return self.clearing_price[self.problem] if self.zone_price is None else self.zone_price

    def hourly_procurement(self, dispatch: Ints) -> Floats:
        """By problem: what the dispatch is paid at its prices."""
        return total_by(self.problem, np.nan_to_num(self.paid_price) * dispatch / WATTS_PER_MW, len(self.required))

    def hourly_payments(self, dispatch: Ints) -> Floats:
        """By offer: its loss if taken above the price, or its profit lost below it. Local prices leave neither."""
        if self.local_price is not None:
            return np.zeros(len(dispatch))
        above = np.nan_to_num(self.price - self.paid_price)
        watts = np.where(above > 0, dispatch, (self.merit_order - dispatch).clip(0))
        payments: Floats = np.abs(above) * (watts / WATTS_PER_MW)
        return payments

    def least_payment_price(self, dispatch: Ints) -> Floats:
        """The lowest price that minimises the constrained-on and constrained-off payments for a dispatch.

        Raising the price saves on dispatched MW above it and costs on idle MW below it. These are equal
        where the offers below the price add up to what was bought.
        """
        return self.dearest(self.fill(self.total(dispatch)))

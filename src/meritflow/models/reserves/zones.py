"""The zones of reserve auctions: what each may supply, the cheapest divisible purchase within that, and its prices."""

from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Flags, Floats, Ints
from meritflow.models.reserves.merit_order import Stacks

UNLIMITED = 2**60


@dataclass(frozen=True)
class Zones:
    """One entry for each zone of each problem, in the order of problems. A market without zones has one. In watts."""

    problem: Ints
    demand: Ints
    core: Ints
    ceiling: Ints
    """Its demand plus its export limit, or `UNLIMITED`."""
    of_offer: Ints

    def rows_of(self, problem: int) -> slice:
        return slice(*np.searchsorted(self.problem, [problem, problem + 1]))

    def total(self, by_offer: Ints) -> Ints:
        totals = np.zeros(len(self.problem), np.int64)
        np.add.at(totals, self.of_offer, by_offer)
        return totals

    def dearest(self, price: Floats, dispatch: Ints) -> Floats:
        """NaN for a zone without an award."""
        dearest = np.full(len(self.problem), np.nan)
        np.fmax.at(dearest, self.of_offer[dispatch > 0], price[dispatch > 0])
        return dearest

    def in_problems(self, marked: Flags) -> Flags:
        """By problem: whether any of its zones is marked. Every problem has a zone."""
        return np.bincount(self.problem, marked) > 0


def fill_within_limits(stacks: Stacks, zones: Zones) -> Ints:
    """Each core share from the zone's cheapest offers, then the cheapest of all that the export limits let through.

    That is the least cost if all offers are divisible, as each offer counts towards only one zone.
    """
    order = np.argsort(zones.of_offer, kind="stable")
    zone, ahead = zones.of_offer[order], np.cumsum(stacks.watts[order]) - stacks.watts[order]
    ahead_in_zone = np.empty_like(ahead)
    ahead_in_zone[order] = ahead - ahead[np.searchsorted(zone, zone)]
    for_core, allowed = (
        np.clip(limit[zones.of_offer] - ahead_in_zone, 0, stacks.watts) for limit in (zones.core, zones.ceiling)
    )
    rest = Stacks(stacks.problem, allowed - for_core, stacks.price, stacks.interruptible, stacks.required)
    dispatch: Ints = for_core + rest.fill(stacks.required - stacks.total(for_core))
    return dispatch


def cleared_prices(stacks: Stacks, zones: Zones) -> Floats:
    """By zone, paid as cleared. Where no zone is free of its limits and has an award, each has its own dearest."""
    supply, own = zones.total(stacks.merit_order), zones.dearest(stacks.price, stacks.merit_order)
    at_core, at_ceiling = supply <= zones.core, supply >= zones.ceiling
    shared = stacks.dearest(stacks.merit_order * ~(at_core | at_ceiling)[zones.of_offer])[zones.problem]
    price = np.where(at_core, np.fmax(shared, own), shared)
    price = np.where(at_ceiling, np.fmin(price, own), price)
    return np.where(np.isnan(price), stacks.clearing_price[zones.problem], price)

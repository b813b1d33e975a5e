"""Offers to the optimal power flow: where they are, which stays the same all day, and what they ask in a period."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from meritflow.arrays import Flags, Floats
from meritflow.models.clearing.terms import Terms
from meritflow.models.tolerances import price_level


@dataclass(frozen=True)
class OfferSites:
    """Where each offer is, and whether taking it adds power (+1) or removes it (-1)."""

    site: tuple[int, ...]
    """A bus, or past the last bus one of `spreads`."""
    sign: tuple[int, ...]
    spreads: tuple[tuple[tuple[int, float], ...], ...] = ()
    """Sites that are shared out over several buses, as pairs of bus and share."""
    links: tuple[int, ...] = ()
    """The site of each HVDC link."""


@lru_cache(maxsize=32)
def placing(sites: OfferSites, buses: int) -> csr_array:
    """Buses x offers: what one MW of each injects."""
    entries = [
        (bus, offer, sign * share)
        for offer, (site, sign) in enumerate(zip(sites.site, sites.sign, strict=True))
        for bus, share in (((site, 1.0),) if site < buses else sites.spreads[site - buses])
    ]
    bus, offer, mw = np.array(entries).reshape(-1, 3).T
    return csr_array((mw, (bus.astype(int), offer.astype(int))), shape=(buses, len(sites.site)))


@dataclass(frozen=True)
class Offers:
    mw: Floats
    cost: Floats
    slope: Floats
    is_shedding: Flags | bool = False
    """These are a last resort, whatever they cost."""
    shed_price: float = np.inf
    terms: Terms | None = None

    def hourly_cost(self, volumes: Floats) -> float:
        return float((self.cost + self.slope * volumes / 2) @ volumes)

    def shed_mw(self, volumes: Floats) -> float:
        return float((volumes * self.is_shedding).sum())

    def with_deterrent(self, price: float) -> "Offers":
        return replace(self, cost=np.where(self.is_shedding, price, self.cost))


def deterrent_price(*prices: Floats | float) -> float:
    """For searches that need one cost to compare: a price of shedding that no saving makes up for.

    Only a move that relieves the grid by less than a thousandth of its size could be dearer.
    """
    return 1000 * price_level(*prices)

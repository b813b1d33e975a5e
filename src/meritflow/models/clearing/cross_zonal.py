"""A day's cross-zonal capacity, and what a market's use of it means for each border."""

from dataclasses import dataclass, field

import numpy as np

from meritflow.arrays import Floats, Ints
from meritflow.models.clearing.auction import Auctions
from meritflow.models.clearing.rent import share_rent
from meritflow.models.domains.capacity import ISOLATED, NO_CABLES, Capacity


@dataclass(frozen=True)
class CrossZonal:
    """The capacity that a market gets: all ATCs or all domains."""

    capacities: list[Capacity]
    borders: Ints
    border_ptdf: Floats | None = None
    """For domains, periods x borders x hubs: the market flow that positions cause."""
    virtual_hubs: tuple[str, ...] = ()
    """A domain's hubs are the zones, and then these."""
    links: int = 0
    """So many of the last borders are the grid's HVDC links."""
    cables: Ints = field(default_factory=NO_CABLES.copy)
    """Or the last borders run between these pairs of a given domain's virtual hubs."""

    @staticmethod
    def isolated(periods: int) -> "CrossZonal":
        return CrossZonal([ISOLATED] * periods, ISOLATED.borders)

    def border_flow_mw(self, auctions: Auctions) -> Floats:
        if self.border_ptdf is None:
            forward, backward = np.split(auctions.exchange_mw, 2, axis=1)
            return forward - backward
        flow_mw: Floats = np.einsum("pbz,pz->pb", self.border_ptdf, auctions.hub_mw)
        return flow_mw

    def link_mw(self, auctions: Auctions, links: int) -> Floats:
        """What the market put on each link; nothing if its capacity came from the dataset."""
        flow_mw = self.border_flow_mw(auctions)
        return flow_mw[:, -links:] if self.links else np.zeros((len(flow_mw), links))

    def hourly_rent(self, auctions: Auctions) -> Floats:
        rents = [
            share_rent(part.settled_price, part.position_mw, self.borders, self.border_flow_mw(part))
            for part in auctions.parts
        ]
        rent: Floats = np.sum(rents, axis=0)
        return rent

"""What the stages hand on to each other. Arrays have one row per period."""

from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Floats, Ints, Labels
from meritflow.models.clearing.auction import Auctions
from meritflow.models.dispatch.schedule import SecureState
from meritflow.models.domains.capacity import ISOLATED, Capacity
from meritflow.models.network.grid import Grid
from meritflow.models.reserves.merit_order import Stacks
from meritflow.models.settlement.ledger import Payments
from meritflow.models.settlement.rent import share_rent
from meritflow.models.system import Forecast
from meritflow.tasks.stage import Product


@dataclass(frozen=True)
class BaseCase:
    state: SecureState
    forecast: Forecast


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
        return share_rent(auctions.settled_price, auctions.position_mw, self.borders, self.border_flow_mw(auctions))


@dataclass(frozen=True)
class DayAhead:
    auctions: Auctions
    hourly_rent: Floats
    output_mw: Floats
    bought_mw: Floats
    link_mw: Floats
    grids: list[Grid]
    """The base cases' topologies; empty without a grid."""


@dataclass(frozen=True)
class Balancing:
    auctions: Auctions
    hourly_rent: Floats
    output_mw: Floats
    activated_mw: Floats
    """By unit: how far its own bids moved it."""
    other_mw: Floats
    """By bus: what the accepted bids inject, if they are not the units' own."""


@dataclass(frozen=True)
class Security:
    state: SecureState
    start_mw: Floats
    """The units' output before redispatch: as balancing left it, as far as it was really available."""


@dataclass(frozen=True)
class ReserveBook:
    stacks: Stacks
    intelligent: Ints
    """The dispatch by intelligent selection, from which `payments` starts."""
    period: Ints
    market: Labels
    direction: Labels
    buyer: Labels
    """These four are by problem, the rest by offer."""
    offer: Labels
    party: Labels


@dataclass(frozen=True)
class Reserves:
    book: ReserveBook
    dispatch: Ints


BASE_CASE = Product[BaseCase]("base_cases.day_ahead")
DAY_AHEAD_CAPACITY = Product[CrossZonal]("domains.day_ahead")
DAY_AHEAD = Product[DayAhead]("dispatch.day_ahead")
BALANCING_CAPACITY = Product[CrossZonal]("domains.balancing")
BALANCING = Product[Balancing]("activations")
SECURITY = Product[Security]("dispatch.security")
FORESIGHT = Product[Floats]("the cost with perfect foresight")
RESERVE_BOOK = Product[ReserveBook]("the reserve stacks")
RESERVES = Product[Reserves]("reserve_dispatch")
IMBALANCE = Product[list[Payments]]("imbalance_volumes")

"""What the stages hand on to each other. Arrays have one row per period."""

from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Floats, Ints, Labels
from meritflow.models.clearing.auction import Auctions
from meritflow.models.dispatch.schedule import SecureState
from meritflow.models.domains.capacity import ISOLATED, Atcs, Capacity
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

    @staticmethod
    def isolated(periods: int) -> "CrossZonal":
        return CrossZonal([ISOLATED] * periods, ISOLATED.borders)

    @property
    def flow_based(self) -> bool:
        return not isinstance(self.capacities[0], Atcs)

    def hourly_rent(self, auctions: Auctions) -> Floats:
        if self.border_ptdf is None:
            forward, backward = np.split(auctions.exchange_mw, 2, axis=1)
            flow_mw = forward - backward
        else:
            flow_mw = np.einsum("pbz,pz->pb", self.border_ptdf, auctions.hub_mw)
        return share_rent(auctions.settled_price, auctions.position_mw, self.borders, flow_mw)


@dataclass(frozen=True)
class DayAhead:
    auctions: Auctions
    hourly_rent: Floats
    output_mw: Floats
    bought_mw: Floats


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

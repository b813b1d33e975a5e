"""What the stages hand on to each other. Arrays have one row per period."""

from dataclasses import dataclass

from meritflow.arrays import Floats, Ints, Labels
from meritflow.models.balancing.problem import Outcome
from meritflow.models.clearing.auction import Auctions
from meritflow.models.clearing.book import DayBook
from meritflow.models.clearing.cross_zonal import CrossZonal
from meritflow.models.network.grid import Grid
from meritflow.models.reserves.clearing import Limits
from meritflow.models.reserves.merit_order import Stacks
from meritflow.models.schedule import SecureState
from meritflow.models.settlement.ledger import Payments
from meritflow.models.settlement.markets import Trades
from meritflow.models.switching.topologies import SwitchSpace
from meritflow.models.system import Forecast
from meritflow.tasks.dag.stage import Product


@dataclass(frozen=True)
class BaseCase:
    state: SecureState
    forecast: Forecast
    space: SwitchSpace | None
    """None if there is nothing to switch."""


@dataclass(frozen=True)
class DayAhead:
    auctions: Auctions
    hourly_rent: Floats
    output_mw: Floats
    bought_mw: Floats
    link_mw: Floats
    injection_mw: Floats
    grids: list[Grid]
    """The base cases' topologies; empty without a grid."""
    bus_price: Floats
    """What each bus settles at."""


@dataclass(frozen=True)
class OrderMarket:
    auctions: Auctions
    hourly_rent: Floats
    trades: Trades


@dataclass(frozen=True)
class Balancing:
    outcome: Outcome
    output_mw: Floats
    activated_mw: Floats
    """By unit: how far its own bids moved it."""
    given: tuple[DayBook, Floats] | None
    """The bids, if they are not the units' own, and what was accepted of each."""
    as_bid: bool

    @property
    def auctions(self) -> Auctions:
        return self.outcome.auctions


@dataclass(frozen=True)
class Security:
    state: SecureState
    start_mw: Floats
    """The units' output before redispatch: as balancing left it, within what they could and had to give."""


@dataclass(frozen=True)
class Foresight:
    hourly_cost: Floats
    """Where switching leaves a gap this is the bound, so that regret is never understated."""
    lost_mw: Floats


@dataclass(frozen=True)
class ReserveBook:
    stacks: Stacks
    limits: Limits
    intelligent: Ints
    """The dispatch by intelligent selection, from which `payments` starts."""
    period: Ints
    hours: Floats
    market: Labels
    direction: Labels
    """These four are by problem."""
    zone: Labels
    buyer: Labels
    """These two are by zone, and None where it has no name or no requirement. The rest are by offer."""
    offer: Labels
    party: Labels


@dataclass(frozen=True)
class Reserves:
    book: ReserveBook
    dispatch: Ints


BASE_CASE = Product[BaseCase]("base_cases.day_ahead")
DAY_AHEAD_CAPACITY = Product[CrossZonal]("domains.day_ahead")
DAY_AHEAD = Product[DayAhead]("dispatch.day_ahead", "a day-ahead market of units")
ORDER_MARKET = Product[OrderMarket]("awards", "a day-ahead market of orders")
BALANCING_BASE_CASE = Product[BaseCase]("base_cases.balancing")
BALANCING_CAPACITY = Product[CrossZonal]("domains.balancing")
BALANCING = Product[Balancing]("activations")
SECURITY = Product[Security]("dispatch.security")
FORESIGHT = Product[Foresight]("the cost with perfect foresight")
RESERVE_BOOK = Product[ReserveBook]("the reserve stacks")
RESERVES = Product[Reserves]("reserve_dispatch")
IMBALANCE = Product[list[Payments]]("imbalance_volumes")
RIGHTS = Product[list[Payments]]("rights_payouts")

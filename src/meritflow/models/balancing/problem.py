"""What every balancing design is given for a day, and what it gives back. Arrays have one row per period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meritflow.arrays import Flags, Floats, Ints, ratio
from meritflow.models.clearing.auction import Auctions
from meritflow.models.clearing.availability import reasons_to_sit_out
from meritflow.models.clearing.book import DayBook
from meritflow.models.clearing.cross_zonal import CrossZonal
from meritflow.models.clearing.rules import Rules
from meritflow.models.dispatch.offers import deterrent_price
from meritflow.models.domains.atc import extract_atcs
from meritflow.models.domains.capacity import Atcs, Domain
from meritflow.models.network.grid import flows_by_period
from meritflow.models.network.limits import worst_overloads
from meritflow.models.network.outages import Outages
from meritflow.models.system import System
from meritflow.models.tolerances import LEAST_WEIGHT


@dataclass(frozen=True)
class Problem:
    system: System
    book: DayBook
    need_mw: Floats
    """By zone; positive where it is short."""
    local_need_mw: Floats
    """The same by bus."""
    demand_mw: Floats
    """By bus: the weights of a zone's mean price."""
    cross_zonal: CrossZonal
    rules: Rules
    outages: list[Outages]
    """Each with its period's topology; empty without a grid."""
    scheduled_mw: Floats
    """What the day-ahead schedule injects into the AC grid."""
    link_mw: Floats
    uses_design: Flags
    """By zone. The others bid as in the zonal market."""

    @property
    def demand_utility(self) -> float:
        return self.rules.demand_utility

    @cached_property
    def flows_mw(self) -> Floats:
        return flows_by_period([each.grid for each in self.outages], self.scheduled_mw)

    @cached_property
    def atc_mw(self) -> Floats:
        """Periods x exporters x importers, and never more than there is to trade."""
        zones = len(self.system.zones)
        mw = np.zeros((self.book.periods, zones, zones))
        for period, capacity in enumerate(self.cross_zonal.capacities):
            atcs = (
                extract_atcs(capacity, self.cross_zonal.borders, self.cross_zonal.links, cables=self.cross_zonal.cables)
                if isinstance(capacity, Domain)
                else capacity
            )
            assert isinstance(atcs, Atcs)
            most_mw = self.book.bids.mw[self.book.rows_of(period)].sum() + np.abs(self.local_need_mw[period]).sum()
            np.add.at(mw[period], tuple(atcs.borders.T), np.minimum(atcs.mw, most_mw))
        return mw

    def prices_in(self, period: int) -> Floats:
        """Those of its bids' first and last MW."""
        bids = self.book.bids.only(self.book.rows_of(period))
        return np.concatenate([bids.price, bids.marginal_price(bids.mw)])

    def deterrent_price(self, period: int) -> float:
        return deterrent_price(self.prices_in(period), self.demand_utility)

    def change_mw(self, accepted_mw: Floats, unserved_mw: Floats | float) -> Floats:
        """By bus: what bids and needs add to the schedule."""
        book = self.book
        sold_mw = self.system.by_site(book.site, book.period, book.bids.sign * accepted_mw, book.periods)
        return sold_mw - self.local_need_mw + unserved_mw

    def overloads(self, period: int, flows_mw: Floats, link_mw: Floats) -> tuple[Floats, Ints]:
        """By branch: its worst overload with these flows, and the outage that causes it."""
        outages = self.outages[period]
        return worst_overloads(outages, outages.with_links(flows_mw, link_mw))

    @cached_property
    def inherited_mw(self) -> Floats:
        """Periods x branches: the worst overload in the day-ahead schedule."""
        return np.array([self.overloads(at, self.flows_mw[at], self.link_mw[at])[0] for at in range(self.book.periods)])

    @cached_property
    def sits_out(self) -> Ints:
        """By bid, for a book without links: the `Reason` why it takes no part, if any."""
        book, nothing = self.book, np.zeros(len(self.book.period))
        return np.concatenate([reasons_to_sit_out(book, book.rows_of(at), nothing, None) for at in range(book.periods)])

    def injection_mw(self, outcome: "Outcome") -> Floats:
        """By bus, without the links. What a zone as a whole leaves unserved is shared out over its needs."""
        system, auctions = self.system, outcome.auctions
        change_mw = self.change_mw(auctions.accepted_mw, outcome.unserved_mw)
        missing_mw = auctions.position_mw - system.by_zone(system.bus_zone, change_mw)
        weight = (self.local_need_mw * np.sign(missing_mw)[:, system.bus_zone]).clip(0)
        weight += (system.by_zone(system.bus_zone, weight) == 0)[:, system.bus_zone]
        change_mw += weight * ratio(missing_mw, system.by_zone(system.bus_zone, weight))[:, system.bus_zone]
        injection_mw: Floats = self.scheduled_mw - self.link_mw @ system.link_patterns.T + change_mw
        return injection_mw

    def branches_of(self, zone: int) -> Flags:
        """Those that its operator watches: its own and its tie-lines."""
        grid, in_zone = self.outages[0].grid, self.system.bus_zone == zone
        watched: Flags = in_zone[grid.from_bus] | in_zone[grid.to_bus]
        return watched

    def way_out(self, zone: int, neighbour: int) -> Floats | None:
        """By bus: where the grid sees the zone's export to a neighbour go. None if nothing joins them."""
        system, grid, links = self.system, self.outages[0].grid, self.system.links
        own, theirs = system.bus_zone == zone, system.bus_zone == neighbour
        if (own[grid.from_bus] & theirs[grid.to_bus] | theirs[grid.from_bus] & own[grid.to_bus]).any():
            weight = theirs * np.isin(grid.area, grid.area[own]) * (system.capacity_key[:, neighbour] + LEAST_WEIGHT)
        else:
            ends = np.r_[links.from_bus, links.to_bus], np.r_[links.to_bus, links.from_bus]
            weight = system.by_bus(ends[0], np.tile(links.capacity_mw, 2) * (own[ends[0]] & theirs[ends[1]]))
        return (weight / weight.sum()).round(12) if weight.any() else None


@dataclass(frozen=True)
class Outcome:
    auctions: Auctions
    hourly_rent: Floats
    """By zone: its share of the rent between zones."""
    link_change_mw: Floats
    bus_price: Floats | None = None
    """NaN where nothing bounds it."""
    unserved_mw: Floats | float = 0.0
    """By bus, as far as the design says where a need is left unserved."""
    through_operators: bool = False
    """The platform pays each operator its zone's price, and the operator pays the bids."""
    shortfall_mw: Floats | None = None
    """By zone: what it sold to other zones, or bought from them, and could not deliver or take."""
    border_mw: tuple[Ints, Floats] | None = None
    """Borders, and by period the exchange over each, if the design trades over borders."""

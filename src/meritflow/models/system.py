"""The power system as arrays. Everything is in the order of its ids, so row order cannot matter."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, hstack, identity

from meritflow.arrays import Flags, Floats, Ints, Labels, mean_by, total_by
from meritflow.models.network.graph import find_islands
from meritflow.models.network.grid import Grid
from meritflow.models.network.link_flows import carry_between_areas
from meritflow.models.tolerances import LEAST_KEY_MW


@dataclass(frozen=True, eq=False)
class Units:
    name: Labels
    party: Labels
    bus: Ints
    capacity_mw: Floats
    min_mw: Floats
    price: Floats
    slope: Floats
    flexible: Flags

    def marginal_price(self, output_mw: Floats) -> Floats:
        return self.price + self.slope * output_mw

    def hourly_cost(self, output_mw: Floats) -> Floats:
        return (self.price + self.slope * output_mw / 2) * output_mw

    def floor_mw(self, available_mw: Floats) -> Floats:
        return np.minimum(self.min_mw, available_mw)

    def deliverable_mw(self, scheduled_mw: Floats, available_mw: Floats) -> Floats:
        """A schedule falls with what is available, and rises with what must run."""
        return np.clip(scheduled_mw, self.floor_mw(available_mw), available_mw)

    def must_run_mw(self, available_mw: Floats) -> Floats:
        """The output nearest to nothing. It is negative only for a unit that cannot stop buying."""
        return self.deliverable_mw(0 * available_mw, available_mw)


@dataclass(frozen=True, eq=False)
class Loads:
    name: Labels
    party: Labels
    bus: Ints
    demand_mw: Floats


@dataclass(frozen=True, eq=False)
class HvdcLinks:
    name: Labels
    from_bus: Ints
    to_bus: Ints
    capacity_mw: Floats

    @property
    def ends(self) -> tuple[tuple[int, int], ...]:
        return tuple(zip(self.from_bus.tolist(), self.to_bus.tolist(), strict=True))


@dataclass(frozen=True)
class Forecast:
    """What was known at one lead time: periods x units, and periods x loads."""

    available_mw: Floats
    demand_mw: Floats


@dataclass(frozen=True, eq=False)
class System:
    zones: Labels
    buses: Labels
    bus_zone: Ints
    units: Units
    loads: Loads
    borders: Ints
    """Pairs of zones, each AC border once."""
    grid: Grid | None
    branches: Labels
    switchable: Flags
    switching_cost: Floats
    links: HvdcLinks

    @cached_property
    def without_links(self) -> "System":
        return replace(self, links=HvdcLinks(*(values[:0] for values in vars(self.links).values())))

    @cached_property
    def branches_and_links(self) -> Labels:
        """The names of all that has a flow, and of all that can fail."""
        return np.concatenate([self.branches, self.links.name])

    @cached_property
    def link_patterns(self) -> Floats:
        """Buses x links: what one MW over each link injects into the AC grid."""
        buses = np.arange(len(self.buses))[:, None]
        patterns: Floats = (buses == self.links.to_bus) * 1.0 - (buses == self.links.from_bus)
        return patterns

    @cached_property
    def zones_in_islands(self) -> Flags:
        """Zones x islands, which neither a branch nor a link joins. Without a grid nothing is known to part them."""
        if (grid := self.grid) is None:
            return np.ones((len(self.zones), 1), bool)
        island = find_islands(len(grid.slacks), grid.area[self.links.from_bus], grid.area[self.links.to_bus])
        lies_in = np.zeros((len(self.zones), island.max() + 1), bool)
        lies_in[self.bus_zone, island[grid.area]] = True
        return lies_in

    @cached_property
    def zones_joined(self) -> Flags:
        """Zones x zones: those that share an island."""
        joined: Flags = self.zones_in_islands @ self.zones_in_islands.T
        return joined

    @cached_property
    def unit_zone(self) -> Ints:
        return self.bus_zone[self.units.bus]

    @cached_property
    def load_zone(self) -> Ints:
        return self.bus_zone[self.loads.bus]

    def by_zone(self, zone: Ints, values: Floats) -> Floats:
        return total_by(zone, values, len(self.zones))

    def mean_price(self, bus_price: Floats, demand_mw: Floats) -> Floats:
        """By zone, weighted by each bus's demand."""
        return mean_by(self.bus_zone, bus_price, len(self.zones), demand_mw)

    def where_priced(self, zone_price: Floats, is_priced: Flags) -> Floats:
        """Empty for a zone none of whose buses has a price."""
        return np.where(self.by_zone(self.bus_zone, 1.0 * is_priced) > 0, zone_price, np.nan)

    def by_bus(self, bus: Ints, values: Floats) -> Floats:
        return total_by(bus, values, len(self.buses))

    def through_links(self, injection_mw: Floats, asked_mw: Floats) -> tuple[Floats, Floats, Floats]:
        """By period, for a market result: the AC injections, the link flows, and what no link can carry.

        A market on given capacities does not say what the links carry, so they take the least that balances the areas.
        An area that is still out of balance spreads that evenly over its buses.
        """
        if self.grid is None or (len(self.grid.slacks) == 1 and not len(self.links.name)):
            return injection_mw, asked_mw, np.zeros(len(injection_mw))
        in_area = self.grid.in_area.T
        feeds = in_area.T @ self.link_patterns
        link_mw = carry_between_areas(injection_mw @ in_area, feeds, asked_mw, self.links.capacity_mw)
        injection_mw = injection_mw + link_mw @ self.link_patterns.T
        surplus_mw = injection_mw @ in_area
        on_lines_mw = np.abs(asked_mw - link_mw) @ ~feeds.any(axis=0)
        beyond_mw = np.maximum(surplus_mw.clip(0).sum(axis=1), (-surplus_mw).clip(0).sum(axis=1)) + on_lines_mw
        return injection_mw - (surplus_mw / in_area.sum(axis=0))[:, self.grid.area], link_mw, beyond_mw

    @cached_property
    def site_patterns(self) -> csc_array:
        """Buses x sites: what one MW at each injects."""
        return csc_array(hstack([identity(len(self.buses)), csc_array(self.capacity_key)]))

    def by_site(self, site: Ints, period: Ints, mw: Floats, periods: int) -> Floats:
        """Injections by period and bus. A site is a bus or, past the last bus, a zone shared by capacity."""
        buses, sites = len(self.buses), len(self.buses) + len(self.zones)
        totals = total_by(period * sites + site, mw, periods * sites).reshape(periods, sites)
        return totals[:, :buses] + totals[:, buses:] @ self.capacity_key.T

    def shares_in_zone(self, *weights: Floats) -> Floats:
        """Buses x zones: each bus's share of its zone, by the first of `weights` that the zone has any of."""
        key = np.zeros((len(self.buses), len(self.zones)))
        for weight in (*weights, np.ones(len(self.buses))):
            weight = np.maximum(weight, 0)
            total = self.by_zone(self.bus_zone, weight)
            open_buses = np.flatnonzero(((total > LEAST_KEY_MW) & ~key.any(axis=0))[self.bus_zone])
            zone = self.bus_zone[open_buses]
            key[open_buses, zone] = weight[open_buses] / total[zone]
        return key

    @cached_property
    def capacity_key(self) -> Floats:
        return self.shares_in_zone(self.by_bus(self.units.bus, self.units.capacity_mw))

    def injections(self, output_mw: Floats, demand_mw: Floats) -> Floats:
        return self.by_bus(self.units.bus, output_mw) - self.by_bus(self.loads.bus, demand_mw)

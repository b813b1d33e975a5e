"""The positions that a computed domain limits: the zones' net positions, and then the flows on HVDC links."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meritflow.arrays import Flags, Floats, total_by
from meritflow.models.network.grid import Grid
from meritflow.models.system import System
from meritflow.models.tolerances import FACTOR_DECIMALS, TINY_FACTOR


@dataclass(frozen=True, eq=False)
class Hubs:
    system: System
    grid: Grid
    key: Floats
    """The zones' shift keys: buses x zones."""

    @cached_property
    def patterns(self) -> Floats:
        """Buses x hubs: what one MW of each position injects."""
        return np.hstack([self.key, self.system.link_patterns])

    @cached_property
    def by_area(self) -> Floats:
        """Areas x hubs: the same, summed over each synchronous area, where it must add up to zero."""
        return total_by(self.grid.area, self.patterns.T, len(self.grid.slacks)).T.round(FACTOR_DECIMALS)

    @cached_property
    def zones_span_areas(self) -> bool:
        return len(set(zip(self.system.bus_zone.tolist(), self.grid.area.tolist(), strict=True))) > len(
            self.system.zones
        )

    @cached_property
    def balance(self) -> Floats:
        """If a zone spans areas, their balances depend on the base case, and become rows of the domain instead."""
        return self.by_area.sum(axis=0, keepdims=True).round() if self.zones_span_areas else self.by_area.round()

    def centred(self, ptdf: Floats) -> Floats:
        """Without the part that no balanced position has, which removes all trace of the slack buses."""
        centred: Floats = ptdf - ptdf @ np.linalg.pinv(self.balance) @ self.balance
        return centred

    @cached_property
    def ptdf(self) -> Floats:
        return self.centred(self.grid.ptdf(self.patterns))

    @cached_property
    def link_ptdf(self) -> Floats:
        """Links x hubs: each link's flow is its own position."""
        return np.eye(self.patterns.shape[1])[len(self.system.zones) :]

    def critical(self, threshold: float) -> Flags:
        """Tie-lines, and branches on which one MW between two zones, or over a link, puts at least `threshold`."""
        system, zones = self.system, len(self.system.zones)
        zonal, linked = np.split(self.grid.ptdf(self.patterns), [zones], axis=1)
        in_area = (self.by_area[:, :zones] > 0)[self.grid.area[self.grid.from_bus]]
        spread = np.where(in_area, zonal, -np.inf).max(axis=1) - np.where(in_area, zonal, np.inf).min(axis=1)
        start, end = system.links.from_bus, system.links.to_bus
        # What crosses to another area must also be produced in the one zone and consumed in the other.
        crosses = self.grid.area[start] != self.grid.area[end]
        linked = linked + (zonal[:, system.bus_zone[start]] - zonal[:, system.bus_zone[end]]) * crosses
        largest: Floats = np.maximum(spread, np.abs(linked).max(axis=1, initial=0))
        is_tie_line = system.bus_zone[self.grid.from_bus] != system.bus_zone[self.grid.to_bus]
        critical: Flags = (is_tie_line | (largest >= threshold - TINY_FACTOR)) & self.grid.closed
        return critical

    @cached_property
    def border_ptdf(self) -> Floats:
        """The market flow over each AC border, and then over each link, per MW of each position."""
        system = self.system
        start, end = system.bus_zone[self.grid.from_bus], system.bus_zone[self.grid.to_bus]
        one, other = system.borders[:, :1], system.borders[:, 1:]
        crossing = ((start == one) & (end == other)).astype(float) - ((start == other) & (end == one))
        return np.vstack([crossing @ self.ptdf, self.link_ptdf])

"""The flows that proportional activation of reserve causes at each vertex of an imbalance set."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meritflow.arrays import Flags, Floats, Ints, ratio, total_by
from meritflow.models.network.limits import FlowLimits, broken_limits
from meritflow.models.network.outages import Outages
from meritflow.models.tolerances import FACTOR_DECIMALS, OVERLOAD_MW


@dataclass(frozen=True)
class Activation:
    """One period. What is bought in a direction and synchronous area all responds by the same share of itself.

    The totals bought are fixed, so the shares are too, and the flows are linear in the purchase.
    """

    outages: Outages
    schedule_mw: Floats
    """The flows with no imbalance, in the form that `outages` takes. Links keep their schedule."""
    imbalance_mw: Floats
    """Vertices x buses; positive: a surplus."""
    bus: Ints
    sign: Floats
    """1 for up and -1 for down. This and `bus` are by offer."""
    merit_order_mw: Floats

    @cached_property
    def scaled(self) -> Flags:
        """The vertices that call for more reserve than is bought."""
        return np.asarray((self._covered_share < 1).any(axis=1))

    def injected(self, bus: Ints, sign: Floats) -> Floats:
        """Vertices x sites: the MW injected per MW of reserve held at each site."""
        area = self.outages.grid.area[bus]
        called_mw = (-sign * (self._surplus_mw * self._covered_share)[:, area]).clip(0)
        return sign * ratio(called_mw, np.where(sign > 0, self._bought_mw(1)[area], self._bought_mw(-1)[area]))

    def flows(self, bought_mw: Floats) -> Floats:
        """Vertices x branches."""
        grid = self.outages.grid
        response_mw = total_by(self.bus, self.injected(self.bus, self.sign) * bought_mw, grid.buses)
        change_mw = self.imbalance_mw * self._covered_share[:, grid.area] + response_mw.reshape(-1, grid.buses)
        return self.schedule_mw + self.outages.with_links(grid.ptdf(change_mw.T).T)

    def loading(self, vertex: Ints, limits: FlowLimits, bus: Ints, sign: Floats) -> Floats:
        """Limits x sites: the MW on each limit, at its vertex, per MW of reserve held at each site."""
        ptdf = limits.ptdf(self.outages.grid)
        loading: Floats = np.round(ptdf[:, bus] * self.injected(bus, sign)[vertex], FACTOR_DECIMALS)
        return loading

    def overloads(self, flows_mw: Floats) -> Floats:
        """By branch: its largest overload in any row of flows, in the intact grid or after an outage."""
        worst_mw = np.zeros(self.outages.grid.branches)
        for each in flows_mw:
            broken, excess_mw = broken_limits(self.outages, each)
            np.maximum.at(worst_mw, broken.branch, excess_mw)
        return worst_mw

    def _bought_mw(self, sign: int) -> Floats:
        grid = self.outages.grid
        return total_by(grid.area[self.bus], self.merit_order_mw * (self.sign == sign), len(grid.slacks))

    @cached_property
    def _surplus_mw(self) -> Floats:
        """Vertices x synchronous areas."""
        grid = self.outages.grid
        return total_by(grid.area, self.imbalance_mw, len(grid.slacks)).reshape(-1, len(grid.slacks))

    @cached_property
    def _covered_share(self) -> Floats:
        """Reserve cannot respond beyond its size, so a larger imbalance is studied as far as it reaches."""
        bought_mw = np.where(self._surplus_mw < 0, self._bought_mw(1), self._bought_mw(-1))
        size_mw = np.abs(self._surplus_mw)
        return np.where(size_mw > bought_mw + OVERLOAD_MW, ratio(bought_mw, size_mw), 1.0)

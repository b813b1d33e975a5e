"""A flow-based domain from a base case."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from meritflow.arrays import Floats, Ints, Labels
from meritflow.models.domains.capacity import Domain
from meritflow.models.network.outages import Outages
from meritflow.models.system import System


@dataclass(frozen=True)
class Margins:
    threshold: float
    frm: float
    min_ram: float | None


@dataclass(frozen=True)
class _Constraints:
    """Each watches `sign` x (the branch's flow + `share` x the lost branch's flow)."""

    branch: Ints
    outage: Ints
    share: Floats
    sign: Floats
    rating_mw: Floats
    labels: Labels

    def watch(self, by_branch: Floats) -> Floats:
        watched: Floats = (self.sign * (by_branch[self.branch].T + self.share * by_branch[self.outage].T)).T
        return watched


def zonal_ptdf(outages: Outages, key: Floats) -> Floats:
    """Branches x zones. Each row is centred on zero, which removes all trace of the slack bus."""
    ptdf = outages.grid.ptdf(key)
    centred: Floats = ptdf - ptdf.mean(axis=1, keepdims=True)
    return centred


def compute_domain(
    system: System, outages: Outages, ptdf: Floats, flows_mw: Floats, position_mw: Floats, margins: Margins
) -> Domain:
    """The net positions that keep critical branches within their ratings, seen from one base case."""
    critical = np.flatnonzero(np.ptp(ptdf, axis=1) >= margins.threshold - 1e-9)
    constraints = _constraints(system, outages, tuple(critical.tolist()))
    at_zero_exchange_mw = constraints.watch(flows_mw - ptdf @ position_mw)
    raw_mw = constraints.rating_mw * (1 - margins.frm) - at_zero_exchange_mw
    ram_mw = raw_mw if margins.min_ram is None else np.maximum(raw_mw, margins.min_ram * constraints.rating_mw)
    return Domain(constraints.watch(ptdf), ram_mw, raw_mw, np.ones((1, ptdf.shape[1])), constraints.labels)


@lru_cache(maxsize=8)
def _constraints(system: System, outages: Outages, critical: tuple[int, ...]) -> _Constraints:
    grid, watched = outages.grid, np.array(critical, int)
    lost = np.intersect1d(watched, outages.branches)
    branch = np.tile(watched, 1 + len(lost))
    outage = np.repeat(np.r_[-1, lost], len(watched))
    share = np.r_[np.zeros(len(watched)), grid.lodf(lost)[watched].T.ravel()]
    rating_mw = np.where(outage < 0, grid.rating_mw[branch], grid.curative_rating_mw[branch])
    row = np.repeat(np.flatnonzero((branch != outage) & np.isfinite(rating_mw)), 2)
    sign = np.tile([1.0, -1.0], len(row) // 2)

    labels = np.empty((len(row), 3), object)
    labels[:, 1] = system.branches[branch[row]]
    labels[:, 2] = np.array([*system.branches, None], object)[outage[row]]
    labels[:, 0] = labels[:, 1] + np.where(sign > 0, " forward", " backward").astype(object)
    labels[:, 0] += np.append(" without " + system.branches, "")[outage[row]]
    return _Constraints(branch[row], outage[row], share[row], sign, rating_mw[row], labels)


def border_ptdf(system: System, outages: Outages, ptdf: Floats) -> Floats:
    """Borders x zones: the flow over each border's branches per MW of net position."""
    start, end = system.bus_zone[outages.grid.from_bus], system.bus_zone[outages.grid.to_bus]
    one, other = system.borders[:, :1], system.borders[:, 1:]
    crossing = ((start == one) & (end == other)).astype(float) - ((start == other) & (end == one))
    summed: Floats = crossing @ ptdf
    return summed


def even_border_ptdf(zones: int, borders: Ints) -> Floats:
    """Without a grid: the border flows with the least sum of squares that carry the net positions."""
    leaving = np.eye(zones)[borders[:, 0]] - np.eye(zones)[borders[:, 1]]
    return np.linalg.pinv(leaving.T) if len(borders) else leaving

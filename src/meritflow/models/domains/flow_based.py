"""A flow-based domain from a base case."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

import numpy as np

from meritflow.arrays import Floats, Ints, Labels
from meritflow.models.domains.capacity import Domain
from meritflow.models.domains.hubs import Hubs
from meritflow.models.network.outages import Outages
from meritflow.models.system import System

_OUTAGES_AT_ONCE = 256


@dataclass(frozen=True)
class Margins:
    threshold: float
    frm: float
    min_ram: float | None


@dataclass(frozen=True, eq=False)
class Constraints:
    """Each watches `sign` x (the branch's flow + `share` x the lost branch's or link's flow)."""

    branch: Ints
    outage: Ints
    share: Floats
    sign: Floats
    rating_mw: Floats
    labels: Labels
    ptdf: Floats

    def watch(self, by_branch: Floats) -> Floats:
        watched: Floats = (self.sign * (by_branch[self.branch].T + self.share * by_branch[self.outage].T)).T
        return watched


@lru_cache(maxsize=8)
def critical_constraints(hubs: Hubs, outages: Outages, threshold: float) -> Constraints:
    """Critical branches are both the watched elements and the outages, in both directions. Any link may be lost."""
    system, grid, watched = hubs.system, hubs.grid, np.flatnonzero(hubs.critical(threshold))
    lost = np.intersect1d(watched, outages.branches)
    branch = np.tile(watched, 1 + len(lost) + len(outages.links))
    outage = np.repeat(np.r_[-1, lost, outages.links], len(watched))
    blocks = np.split(lost, np.arange(_OUTAGES_AT_ONCE, len(lost), _OUTAGES_AT_ONCE))
    lodfs = chain(map(grid.lodf, blocks), [outages.link_lodf])
    share = np.concatenate([np.zeros(len(watched)), *(lodf[watched].T.ravel() for lodf in lodfs)])
    rating_mw = np.where(outage < 0, grid.rating_mw[branch], grid.curative_rating_mw[branch])
    row = np.repeat(np.flatnonzero((branch != outage) & np.isfinite(rating_mw)), 2)
    branch, outage, share, sign = branch[row], outage[row], share[row], np.tile([1.0, -1.0], len(row) // 2)

    labels = np.empty((len(row), 3), object)
    labels[:, 1] = system.branches[branch]
    labels[:, 2] = np.array([*system.branches_and_links, None], object)[outage]
    labels[:, 0] = labels[:, 1] + np.array([" backward", " forward"], object)[(sign > 0).astype(int)]
    labels[:, 0] += np.append(" without " + system.branches_and_links, "")[outage]
    by_flow = np.vstack([hubs.ptdf, hubs.link_ptdf])
    ptdf = sign[:, None] * (by_flow[branch] + share[:, None] * by_flow[outage])
    return Constraints(branch, outage, share, sign, rating_mw[row], labels, ptdf)


def compute_domain(
    hubs: Hubs,
    constraints: Constraints,
    injection_mw: Floats,
    position_mw: Floats,
    margins: Margins,
    after_actions: Mapping[int, Floats],
) -> Domain:
    """The positions that keep critical branches within their ratings, seen from one base case.

    For an outage with curative actions, `after_actions` has each branch's PTDFs and, last, its base-case flow.
    """
    ptdf = constraints.ptdf
    flows_mw = constraints.watch(np.r_[hubs.grid.flows(injection_mw), hubs.link_ptdf @ position_mw])
    if after_actions:
        ptdf = ptdf.copy()
        for outage, values in after_actions.items():
            rows = slice(*np.searchsorted(constraints.outage, [outage, outage + 1]))
            signed = constraints.sign[rows, None] * values[constraints.branch[rows]]
            ptdf[rows], flows_mw[rows] = signed[:, :-1], signed[:, -1]
    raw_mw = constraints.rating_mw * (1 - margins.frm) - (flows_mw - ptdf @ position_mw)
    ram_mw = raw_mw if margins.min_ram is None else np.maximum(raw_mw, margins.min_ram * constraints.rating_mw)
    domain = Domain(ptdf, ram_mw, raw_mw, hubs.balance, constraints.labels)
    return (
        _with_hvdc_rows(domain, hubs, hubs.system, position_mw)
        if len(hubs.system.links.name) or hubs.zones_span_areas
        else domain
    )


def _with_hvdc_rows(domain: Domain, hubs: Hubs, system: System, position_mw: Floats) -> Domain:
    ptdf, names = np.eye(len(position_mw))[len(system.zones) :], list(system.links.name)
    forward_mw = backward_mw = system.links.capacity_mw
    if hubs.zones_span_areas:
        held_mw = hubs.by_area @ position_mw
        ptdf, forward_mw, backward_mw = (
            np.vstack([ptdf, hubs.by_area]),
            np.r_[forward_mw, held_mw],
            np.r_[backward_mw, -held_mw],
        )
        names += [f"the area of {bus}" for bus in system.buses[np.unique(hubs.grid.area, return_index=True)[1]]]
    labels = np.array([[f"{name} {way}", name, None] for way in ("forward", "backward") for name in names], object)
    ram_mw, raw_mw = (np.r_[each, forward_mw, backward_mw] for each in (domain.ram_mw, domain.raw_ram_mw))
    return Domain(
        np.vstack([domain.ptdf, ptdf, -ptdf]), ram_mw, raw_mw, domain.balance, np.vstack([domain.labels, labels])
    )


def even_border_ptdf(zones: int, borders: Ints) -> Floats:
    """Without a grid: the border flows with the least sum of squares that carry the net positions."""
    leaving = np.eye(zones)[borders[:, 0]] - np.eye(zones)[borders[:, 1]]
    return np.linalg.pinv(leaving.T) if len(borders) else leaving

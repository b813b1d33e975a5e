"""Limits on flows, in the intact grid or after an outage, and which of them given flows break."""

from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Flags, Floats, Ints
from meritflow.models.network.grid import Grid
from meritflow.models.network.outages import Outages
from meritflow.models.tolerances import OVERLOAD_MW


@dataclass(frozen=True)
class FlowLimits:
    """Each keeps `sign` x (the branch's flow + `share` x the lost branch's or link's flow) within `limit_mw`."""

    branch: Ints
    outage: Ints
    """-1 for the intact grid."""
    share: Floats
    sign: Floats
    limit_mw: Floats

    def flow_mw(self, flows_mw: Floats) -> Floats:
        """Of flows, or of anything else by branch along the last axis."""
        mixed: Floats = self.sign * (flows_mw[..., self.branch] + self.share * flows_mw[..., self.outage])
        return mixed

    def ptdf(self, grid: Grid) -> Floats:
        """Limits x buses. No injection changes the flow on a link."""
        is_branch = self.outage < grid.branches
        own, lost = grid.ptdf_of(self.branch), grid.ptdf_of(self.outage.clip(0) * is_branch)
        ptdf: Floats = self.sign[:, None] * (own + (self.share * is_branch)[:, None] * lost)
        return ptdf

    def on_links(self, grid: Grid, links: int) -> Floats:
        """Limits x links: what one MW on a link adds when it is lost, beyond what it injects."""
        loading: Floats = (self.sign * self.share)[:, None] * (self.outage[:, None] == grid.branches + np.arange(links))
        return loading

    def followed_by(self, other: "FlowLimits") -> "FlowLimits":
        return FlowLimits(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def only(self, rows: Ints | Flags) -> "FlowLimits":
        return FlowLimits(*(values[rows] for values in vars(self).values()))

    def identities(self) -> list[tuple[int, int, float]]:
        return list(zip(self.branch.tolist(), self.outage.tolist(), self.sign.tolist(), strict=True))


NO_LIMITS = FlowLimits(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0), np.zeros(0))


def broken_limits(outages: Outages, flows_mw: Floats, watched: Flags | None = None) -> tuple[FlowLimits, Floats]:
    """For each watched branch its overload in the intact grid and its worst after an outage, with the excess."""
    rating_mw, after = outages.grid.rating_mw, outages.overloads(flows_mw)
    (intact,) = (np.abs(flows_mw[: len(rating_mw)]) > rating_mw + OVERLOAD_MW).nonzero()
    if not len(intact) and not len(after.branch):
        return NO_LIMITS, np.zeros(0)
    branch, outage = np.concatenate([intact, after.branch]), np.concatenate([np.full(len(intact), -1), after.outage])
    share = np.concatenate([np.zeros(len(intact)), after.share])
    limit_mw = np.concatenate([rating_mw[intact], outages.limit_mw[after.branch]])
    mixed_mw = flows_mw[branch] + share * flows_mw[outage]
    broken, excess_mw = FlowLimits(branch, outage, share, np.sign(mixed_mw), limit_mw), np.abs(mixed_mw) - limit_mw
    return (broken, excess_mw) if watched is None else (broken.only(watched[branch]), excess_mw[watched[branch]])


def worst_overloads(outages: Outages, flows_mw: Floats, watched: Flags | None = None) -> tuple[Floats, Ints]:
    """By branch: its worst overload or 0, and the outage that causes it, which is -1 for the intact grid."""
    broken, excess_mw = broken_limits(outages, flows_mw, watched)
    worst_mw, outage = np.zeros(outages.grid.branches), np.full(outages.grid.branches, -1)
    worst_last = np.argsort(excess_mw, kind="stable")
    worst_mw[broken.branch[worst_last]] = excess_mw[worst_last]
    outage[broken.branch[worst_last]] = broken.outage[worst_last]
    return worst_mw, outage

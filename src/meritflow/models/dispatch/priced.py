"""The optimal power flow as a market uses it: on top of given flows, for some branches, and with prices."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from pyomo.core import ConcreteModel, Var

from meritflow.arrays import Flags, Floats, Ints
from meritflow.models.dispatch.secure import Offers, OfferSites, build_dispatch, load_offers
from meritflow.models.network.grid import Grid
from meritflow.models.network.outages import Outages
from meritflow.models.solver import Matrix, Objective, Program, Solution, compile_model, tie_weights

_ROWS_PER_ROUND = 8


@dataclass(frozen=True)
class Priced:
    volumes: Floats
    cost: float
    bus_price: Floats
    flows_mw: Floats
    shadow_price: Floats
    """For each of `PricedFlow.limits`: what one more MW of it would save."""
    row_duals: Floats


@dataclass(frozen=True)
class FlowLimits:
    """Each keeps `sign` x (the branch's flow + `share` x the lost branch's flow) within `limit_mw`."""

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
    intact = np.flatnonzero(np.abs(flows_mw) > rating_mw + 1e-6)
    branch, outage = np.r_[intact, after.branch], np.r_[np.full(len(intact), -1), after.outage]
    share, limit_mw = (
        np.r_[np.zeros(len(intact)), after.share],
        np.r_[rating_mw[intact], outages.limit_mw[after.branch]],
    )
    mixed_mw = flows_mw[branch] + share * flows_mw[outage]
    rows = np.arange(len(branch)) if watched is None else np.flatnonzero(watched[branch])
    return FlowLimits(branch, outage, share, np.sign(mixed_mw), limit_mw).only(rows), (np.abs(mixed_mw) - limit_mw)[
        rows
    ]


@lru_cache(maxsize=32)
def _compiled(grid: Grid, sites: OfferSites) -> Matrix:
    return _with_overloads(build_dispatch(grid, sites), grid)


def _with_overloads(model: ConcreteModel, grid: Grid) -> Matrix:
    model.overload = Var(range(grid.branches), bounds=(0, 0))
    return compile_model(model)


class PricedFlow:
    """Injections and flows in the program are changes from those that a period starts with."""

    def __init__(
        self, outages: Outages, sites: OfferSites, watched: Flags | None = None, model: ConcreteModel | None = None
    ) -> None:
        """`model` is that of `build_dispatch`, with further rules."""
        self._outages, self._watched = outages, watched
        matrix = _compiled(outages.grid, sites) if model is None else _with_overloads(model, outages.grid)
        self.program = program = Program(matrix)
        program.bound("flow", -np.inf, np.inf)
        program.require("angle_drop", np.zeros(outages.grid.branches))
        self._tie_break = Objective(program.vector(volume=tie_weights(np.arange(len(sites.site)))))
        self.limits, self._rows = NO_LIMITS, np.zeros(0, int)

    def start_period(self, flows_mw: Floats) -> None:
        self._start_mw = flows_mw * self._outages.grid.closed
        self.program.bound("overload", 0.0, 0.0)
        self.program.row_upper[self._rows] = self.limits.limit_mw - self.limits.flow_mw(self._start_mw)

    def tolerate_overloads(self, injection_mw: Floats, offers: Offers) -> None:
        """Widen the limits, for the rest of the period, by the least that these offers cannot cure."""
        load_offers(self.program, injection_mw, offers)
        self.program.bound("overload", 0.0, np.inf)
        least_mw = self._secure(Objective(self.program.vector(overload=1.0)))["overload"]
        self.program.bound("overload", 0.0, np.where(least_mw > 0, least_mw + 1e-5, 0))

    def solve(self, injection_mw: Floats, offers: Offers, *, break_ties: bool = False) -> Priced:
        """Raises `Infeasible` if the offers cannot balance the grid within its limits."""
        solution = self._secure(load_offers(self.program, injection_mw, offers), *[self._tie_break] * break_ties)
        volumes, flows_mw = solution["volume"], self._start_mw + solution["flow"]
        prices = -solution.duals("bus_balance"), flows_mw, -solution.row_duals[self._rows], solution.row_duals
        return Priced(volumes, offers.hourly_cost(volumes), *prices)

    def _secure(self, *objectives: Objective) -> Solution:
        program = self.program
        while True:
            if program.matrix.integer.any():
                solution = program.minimise_given(program.choose_integers(objectives[0]), *objectives)
            else:
                solution = program.minimise(*objectives)
            broken, excess_mw = broken_limits(self._outages, self._start_mw + solution["flow"], self._watched)
            known = set(self.limits.identities()) if len(excess_mw) else set()
            new = np.flatnonzero(
                (excess_mw > solution["overload"][broken.branch] + 1e-6)
                & np.array([key not in known for key in broken.identities()], bool)
            )
            if not len(new):
                return solution
            self.enforce(
                broken.only(new[np.argsort(-excess_mw[new], kind="stable")][: max(_ROWS_PER_ROUND, len(new) // 2)])
            )

    def enforce(self, added: FlowLimits) -> None:
        program, flow = self.program, self.program.columns("flow")
        # An intact limit has no second flow, so any other column stands in with a weight of zero.
        lost = np.where(added.outage < 0, program.columns("angle")[0], flow[added.outage])
        columns = np.column_stack([flow[added.branch], lost, program.columns("overload")[added.branch]])
        weights = np.column_stack([added.sign, added.sign * added.share, -np.ones(len(lost))])
        rows = program.add_rows(columns, weights, -np.inf, added.limit_mw - added.flow_mw(self._start_mw))
        self.limits, self._rows = self.limits.followed_by(added), np.r_[self._rows, rows]

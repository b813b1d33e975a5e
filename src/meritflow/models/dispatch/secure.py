"""The optimal power flow on one topology, kept within its limits before and after any one outage."""

from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Flags, Floats, Ints, mean_by
from meritflow.models.dispatch.model import Dispatch
from meritflow.models.dispatch.offers import Offers
from meritflow.models.dispatch.prices import choose_duals
from meritflow.models.network.limits import NO_LIMITS, FlowLimits, broken_limits
from meritflow.models.network.outages import Outages
from meritflow.models.solver import Objective, Solution, SolverError, tie_weights
from meritflow.models.tolerances import OVERLOAD_MW

_LEAST_ROWS_PER_ROUND = 8
_SOLVER_ERROR_MW = 1e-3
_NUDGE = 1 + 1e-5


@dataclass(frozen=True)
class Priced:
    volumes: Floats
    cost: float
    bus_price: Floats
    shadow_price: Floats
    """For each of `SecureDispatch.limits`: what one more MW of it would save."""


class SecureDispatch:
    """Solves the periods of one day in turn, keeping the basis and the limits that it has met.

    Its methods raise `Infeasible` if the offers cannot balance the grid within the limits of the `watched` branches.
    """

    def __init__(self, dispatch: Dispatch, outages: Outages, watched: Flags | None = None) -> None:
        self._dispatch, self._outages, self._watched = dispatch, outages, watched
        self.program, self.limits = dispatch.program, NO_LIMITS
        self._rows, self._ptdf = np.zeros(0, int), np.zeros((0, outages.grid.buses))
        self._start_mw = outages.grid.loop_flows_mw
        grid = outages.grid
        self._pools = np.eye(len(grid.slacks))[:, grid.area]
        self._pool_rows = np.arange(len(grid.slacks)) + self.program.matrix.rows["area_balance"].start
        self._may_overload = len(self.program.columns("overload")) > 0

    def start_from(self, flows_mw: Floats) -> None:
        """Begin a period in which injections are changes from a state with these flows."""
        self._start_mw = flows_mw * self._outages.grid.closed
        self.program.bound("overload", 0.0, 0.0)

    def volumes(self, injection_mw: Floats, offers: Offers) -> Floats:
        """What is taken of each offer, on top of fixed injections."""
        cost = self._dispatch.load(injection_mw, offers)
        return self._secure(injection_mw, cost, self._dispatch.tie_break)[0]["volume"]

    def flows_mw(self, injection_mw: Floats, offers: Offers) -> Floats:
        return self._secure(injection_mw, self._dispatch.load(injection_mw, offers), self._dispatch.tie_break)[1]

    def priced(self, injection_mw: Floats, offers: Offers, *, break_ties: bool = False) -> Priced:
        cost = self._dispatch.load(injection_mw, offers)
        solution, flows_mw = self._secure(injection_mw, cost, *[self._dispatch.tie_break] * break_ties)
        volumes, shadow_price = solution["volume"], -solution.row_duals[self._rows]
        full = self._full_limits(flows_mw)
        shadow_price = np.concatenate([shadow_price, np.zeros(len(self._rows) - len(shadow_price))])
        bus_price = solution.row_duals[self._pool_rows] @ self._pools - shadow_price @ self._ptdf

        # Taken out evenly over the area, PTDFs owe nothing to the slack bus.
        area = self._outages.grid.area
        ptdf = self._ptdf[full] - mean_by(area, self._ptdf[full], area.max() + 1)[:, area]
        rank = np.lexsort((self.limits.outage[full], self.limits.branch[full])).argsort()
        by_offer = self._dispatch.by_offer
        if (duals := choose_duals(offers, volumes, by_offer(self._pools), by_offer(ptdf), rank)) is not None:
            shadow_price = np.zeros(len(self._rows))
            pool_price, shadow_price[full] = np.split(duals, [len(self._pools)])
            bus_price = pool_price @ self._pools - shadow_price[full] @ ptdf
        return Priced(volumes, offers.hourly_cost(volumes), bus_price, shadow_price)

    def hold_supply(self, pools: Floats, mw: Floats) -> None:
        """Fix what the offers inject in each of `pools` (pools x buses), which must be the same all day."""
        program = self.program
        if len(self._pools) == len(self._outages.grid.slacks):
            rows = program.add_rows(program.columns("volume"), self._dispatch.by_offer(pools), 0.0, 0.0)
            self._pools, self._pool_rows = np.vstack([self._pools, pools]), np.concatenate([self._pool_rows, rows])
        held = self._pool_rows[-len(pools) :]
        program.row_lower[held] = program.row_upper[held] = mw

    def tolerate_overloads(self, injection_mw: Floats, offers: Offers) -> None:
        """Widen the limits, for the rest of the period, by the least that these offers cannot cure."""
        self._dispatch.load(injection_mw, offers)
        self.program.bound("overload", 0.0, np.inf)
        by_name = tie_weights(np.arange(self._outages.grid.branches))
        least = [Objective(self.program.vector(overload=cost)) for cost in (1.0, by_name)]
        least_mw = self._secure(injection_mw, *least)[0]["overload"]
        self.program.bound("overload", 0.0, np.where(least_mw > 0, least_mw + 1e-5, 0))

    def enforce(self, added: FlowLimits) -> None:
        program, ptdf = self.program, added.ptdf(self._outages.grid)
        weights = self._dispatch.by_offer(ptdf)
        columns = np.broadcast_to(program.columns("volume"), weights.shape)
        if self._may_overload:
            columns = np.column_stack([columns, program.columns("overload")[added.branch]])
            weights = np.column_stack([weights, -np.ones(len(weights))])
        self._rows = np.concatenate([self._rows, program.add_rows(columns, weights, -np.inf, np.inf)])
        self.limits, self._ptdf = self.limits.followed_by(added), np.vstack([self._ptdf, ptdf])

    def _secure(self, injection_mw: Floats, *objectives: Objective) -> tuple[Solution, Floats]:
        """Also returns the flows."""
        program, fixed_mw = self.program, self._start_mw + self._outages.grid.ptdf(injection_mw)
        while True:
            program.row_upper[self._rows] = self.limits.limit_mw - self.limits.flow_mw(fixed_mw)
            if program.matrix.has_integers:
                solution = program.minimise_given(program.choose_integers(objectives[0]), *objectives)
            else:
                solution = program.minimise(*objectives)
            flows_mw = fixed_mw + self._dispatch.flows_mw(solution["volume"])
            if (worst := self._worst_broken(solution, flows_mw)) is None:
                return solution, flows_mw
            self.enforce(worst)

    def _full_limits(self, flows_mw: Floats) -> Ints:
        """Also those that no solution has broken yet, which are added, so that prices do not depend on the path."""
        nearly = broken_limits(self._outages, flows_mw * _NUDGE, self._watched)[0]
        if (new := self._are_new(nearly) & (self._spare_mw(nearly, flows_mw) < OVERLOAD_MW)).any():
            self.enforce(nearly.only(new))
        return np.flatnonzero(self._spare_mw(self.limits, flows_mw) < OVERLOAD_MW)

    def _spare_mw(self, limits: FlowLimits, flows_mw: Floats) -> Floats:
        allowed_mw = self.program.upper[self.program.columns("overload")[limits.branch]] if self._may_overload else 0
        return limits.limit_mw + allowed_mw - limits.flow_mw(flows_mw)

    def _are_new(self, limits: FlowLimits) -> Flags:
        known = set(self.limits.identities())
        return np.array([each not in known for each in limits.identities()], bool)

    def _worst_broken(self, solution: Solution, flows_mw: Floats) -> FlowLimits | None:
        """Relieving the worst overloads cures most others, and every row slows all later solves."""
        broken, excess_mw = broken_limits(self._outages, flows_mw, self._watched)
        if not len(excess_mw):
            return None
        if self._may_overload:
            excess_mw = excess_mw - solution["overload"][broken.branch]
        (new,) = ((excess_mw > OVERLOAD_MW) & self._are_new(broken)).nonzero()
        if len(new):
            return broken.only(
                new[np.argsort(-excess_mw[new], kind="stable")][: max(_LEAST_ROWS_PER_ROUND, len(new) // 2)]
            )
        if excess_mw.max() > _SOLVER_ERROR_MW:
            raise SolverError("The solver's dispatch breaks a limit that it was given.")
        return None

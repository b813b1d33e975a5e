"""The optimal power flow on one topology, kept within its limits before and after any one outage."""

from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Flags, Floats
from meritflow.models.dispatch.model import Dispatch
from meritflow.models.dispatch.offers import Offers
from meritflow.models.network.limits import NO_LIMITS, FlowLimits, broken_limits
from meritflow.models.network.outages import OVERLOAD_MW, Outages
from meritflow.models.solver import Objective, Solution, SolverError

_LEAST_ROWS_PER_ROUND = 8
_SOLVER_ERROR_MW = 1e-3


@dataclass(frozen=True)
class Priced:
    volumes: Floats
    cost: float
    bus_price: Floats
    flows_mw: Floats
    shadow_price: Floats
    """For each of `SecureDispatch.limits`: what one more MW of it would save."""
    row_duals: Floats


class SecureDispatch:
    """Solves the periods of one day in turn, keeping the basis and the limits that it has met.

    Its methods raise `Infeasible` if the offers cannot balance the grid within the limits of the `watched` branches.
    """

    def __init__(self, dispatch: Dispatch, outages: Outages, watched: Flags | None = None) -> None:
        self._dispatch, self._outages, self._watched = dispatch, outages, watched
        self.program, self.limits = dispatch.program, NO_LIMITS
        self._rows, self._ptdf = np.zeros(0, int), np.zeros((0, outages.grid.buses))
        self._start_mw = outages.grid.loop_flows_mw
        self._may_overload = len(self.program.columns("overload")) > 0

    def start_from(self, flows_mw: Floats) -> None:
        """Begin a period in which injections are changes from a state with these flows."""
        self._start_mw = flows_mw * self._outages.grid.closed
        self.program.bound("overload", 0.0, 0.0)

    def volumes(self, injection_mw: Floats, offers: Offers) -> Floats:
        """What is taken of each offer, on top of fixed injections."""
        cost = self._dispatch.load(injection_mw, offers)
        return self._secure(injection_mw, cost, self._dispatch.tie_break)[0]["volume"]

    def priced(self, injection_mw: Floats, offers: Offers, *, break_ties: bool = False) -> Priced:
        cost = self._dispatch.load(injection_mw, offers)
        solution, flows_mw = self._secure(injection_mw, cost, *[self._dispatch.tie_break] * break_ties)
        volumes, shadow_price = solution["volume"], -solution.row_duals[self._rows]
        bus_price = self._dispatch.area_price(solution) - shadow_price @ self._ptdf
        return Priced(volumes, offers.hourly_cost(volumes), bus_price, flows_mw, shadow_price, solution.row_duals)

    def tolerate_overloads(self, injection_mw: Floats, offers: Offers) -> None:
        """Widen the limits, for the rest of the period, by the least that these offers cannot cure."""
        self._dispatch.load(injection_mw, offers)
        self.program.bound("overload", 0.0, np.inf)
        least_mw = self._secure(injection_mw, Objective(self.program.vector(overload=1.0)))[0]["overload"]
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

    def _worst_broken(self, solution: Solution, flows_mw: Floats) -> FlowLimits | None:
        """Relieving the worst overloads cures most others, and every row slows all later solves."""
        broken, excess_mw = broken_limits(self._outages, flows_mw, self._watched)
        if not len(excess_mw):
            return None
        if self._may_overload:
            excess_mw = excess_mw - solution["overload"][broken.branch]
        known = set(self.limits.identities())
        (new,) = ((excess_mw > OVERLOAD_MW) & [each not in known for each in broken.identities()]).nonzero()
        if len(new):
            return broken.only(
                new[np.argsort(-excess_mw[new], kind="stable")][: max(_LEAST_ROWS_PER_ROUND, len(new) // 2)]
            )
        if excess_mw.max() > _SOLVER_ERROR_MW:
            raise SolverError("The solver's dispatch breaks a limit that it was given.")
        return None

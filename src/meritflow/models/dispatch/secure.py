"""The optimal power flow on one topology, kept within its limits before and after any one outage."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from meritflow.arrays import Flags, Floats, Ints, mean_by
from meritflow.models.dispatch.model import Dispatch
from meritflow.models.dispatch.offers import Offers
from meritflow.models.dispatch.prices import GridPrices, Hub, PriceFactors, Support, choose_prices
from meritflow.models.network.limits import NO_LIMITS, FlowLimits, broken_limits, worst_overloads
from meritflow.models.network.outages import Outages
from meritflow.models.solver import Infeasible, Objective, Solution, SolverError, tie_weights
from meritflow.models.tolerances import NEARLY_FULL_SHARE, NOTICEABLE_FLOW_MW, OVERLOAD_MARGIN_MW, OVERLOAD_MW

_LEAST_ROWS_PER_ROUND = 8


@dataclass(frozen=True)
class Priced:
    volumes: Floats
    cost: float
    prices: GridPrices
    """Its shadow prices follow `SecureDispatch.limits`."""
    full_branches: Ints


class SecureDispatch:
    """Solves the periods of one day in turn, keeping the basis and the limits that it has met.

    Its methods raise `Infeasible` if the offers cannot balance the grid within the limits of the `watched` branches.
    """

    def __init__(self, dispatch: Dispatch, outages: Outages, watched: Flags | None = None) -> None:
        self._dispatch, self._outages, self._watched = dispatch, outages, watched
        self.program, self.limits = dispatch.program, NO_LIMITS
        self._rows, self._ptdf = np.zeros(0, int), np.zeros((0, outages.grid.buses))
        self._start_mw = outages.with_links(outages.grid.loop_flows_mw)
        grid = outages.grid
        self._pools = grid.in_area
        self._pool_rows = np.arange(len(grid.slacks)) + self.program.matrix.rows["area_balance"].start
        self._may_overload = len(self.program.columns("overload")) > 0

    def start_from(self, flows_mw: Floats, link_mw: Floats) -> None:
        """Begin a period in which injections are changes from a state with these flows."""
        self._start_mw = self._outages.with_links(flows_mw * self._outages.grid.closed, link_mw)
        self.program.bound("overload", 0.0, 0.0)

    @property
    def inherited_mw(self) -> Floats:
        """By branch: its worst overload in the state that the period starts from."""
        return worst_overloads(self._outages, self._start_mw, self._watched)[0]

    def volumes(self, injection_mw: Floats, offers: Offers) -> Floats:
        """What is taken of each offer, on top of fixed injections."""
        return self._cheapest(injection_mw, offers, break_ties=True)[0]["volume"]

    def flows_mw(self, injection_mw: Floats, offers: Offers) -> Floats:
        return self._cheapest(injection_mw, offers, break_ties=True)[1]

    def least_overloading(self, injection_mw: Floats, offers: Offers, allowed_mw: Floats, tie: Objective) -> Floats:
        """The volumes with the least overload beyond what each branch is allowed, then the least cost, then `tie`."""
        cost = self._dispatch.load(injection_mw, offers)
        self.program.bound("overload", allowed_mw, np.inf)
        overload, last = Objective(self.program.vector(overload=1.0)), self._dispatch.tie_break
        # An integer search can hold no curved objective while it goes on to the next.
        decisive, ties = ([overload, cost, tie], [last]) if cost.slope is None else ([overload, cost], [tie, last])
        return self._secure(injection_mw, decisive, ties)[0]["volume"]

    def priced(
        self, injection_mw: Floats, offers: Offers, hub: Hub | None = None, *, break_ties: bool = False
    ) -> Priced:
        solution, flows_mw = self._cheapest(injection_mw, offers, break_ties=break_ties)
        volumes, solvers_own = solution["volume"], -solution.row_duals[self._rows]
        full = self._full_limits(flows_mw)
        support = Support.of(offers, self._dispatch.sites, volumes, hub.lacking if hub else ())
        factors = self._price_factors(full)
        shadow_price = np.zeros(len(self._rows))
        if hub is None and factors.are_pinned(support):
            shadow_price[: len(solvers_own)] = solvers_own
            bus_price = solution.row_duals[self._pool_rows] @ self._pools - shadow_price @ self._ptdf
            prices = GridPrices(bus_price, factors.reached(support), shadow_price)
        else:
            prices = choose_prices(support, factors, hub)
            shadow_price[full] = prices.shadow_price
        prices = replace(prices, shadow_price=shadow_price)
        return Priced(volumes, offers.hourly_cost(volumes), prices, self.limits.branch[full])

    def hold_supply(self, pools: Floats, mw: Floats) -> None:
        """Fix what the offers inject in each of `pools` (pools x buses), which must be the same all day."""
        program = self.program
        if len(self._pools) == len(self._outages.grid.slacks):
            rows = program.add_rows(program.columns("volume"), self._dispatch.by_offer(pools), 0.0, 0.0)
            self._pools, self._pool_rows = np.vstack([self._pools, pools]), np.concatenate([self._pool_rows, rows])
        held = self._pool_rows[-len(pools) :]
        program.bound_rows(held, mw, mw)

    def tolerate_overloads(self, injection_mw: Floats, offers: Offers, most_mw: Floats | float = np.inf) -> Floats:
        """Widen the limits, for the rest of the period, by the least that these offers cannot cure.

        Shedding serves only to keep each branch's overload within `most_mw`. Returns the volumes that do so.
        """
        self._dispatch.load(injection_mw, offers)
        self.program.bound("overload", 0.0, most_mw)
        by_name = tie_weights(np.arange(self._outages.grid.branches))
        least = [Objective(self.program.vector(overload=cost)) for cost in (1.0, by_name)]
        solution = self._shedding_last(injection_mw, offers, least, break_ties=False)[0]
        least_mw = solution["overload"]
        self.program.bound("overload", 0.0, np.where(least_mw > 0, least_mw + OVERLOAD_MARGIN_MW, 0))
        return solution["volume"]

    def enforce(self, added: FlowLimits) -> None:
        program, ptdf = self.program, added.ptdf(self._outages.grid)
        weights = self._dispatch.by_offer(ptdf) + self._on_lost_links(added)
        columns = np.broadcast_to(program.columns("volume"), weights.shape)
        if self._may_overload:
            columns = np.column_stack([columns, program.columns("overload")[added.branch]])
            weights = np.column_stack([weights, -np.ones(len(weights))])
        self._rows = np.concatenate([self._rows, program.add_rows(columns, weights, -np.inf, np.inf)])
        self.limits, self._ptdf = self.limits.followed_by(added), np.vstack([self._ptdf, ptdf])

    def _cheapest(self, injection_mw: Floats, offers: Offers, *, break_ties: bool) -> tuple[Solution, Floats]:
        cost = self._dispatch.load(injection_mw, offers)
        return self._shedding_last(injection_mw, offers, [cost], break_ties=break_ties)

    def _shedding_last(
        self, injection_mw: Floats, offers: Offers, objectives: Sequence[Objective], *, break_ties: bool
    ) -> tuple[Solution, Floats]:
        """Shed only if nothing else will do, and then as little as can be, whatever that costs."""
        program, dispatch = self.program, self._dispatch
        may_shed, ties = (offers.mw > 0) & offers.is_shedding, [dispatch.tie_break] * break_ties
        program.bound("volume", 0.0, np.where(may_shed, 0.0, offers.mw))
        try:
            return self._secure(injection_mw, objectives, ties)
        except Infeasible:
            if not may_shed.any():
                raise
        program.bound("volume", 0.0, offers.mw)
        least = Objective(program.vector(volume=1.0 * may_shed))
        ties = [dispatch.shared_shedding(offers)] * break_ties + ties
        return self._secure(injection_mw, [least, *objectives], ties)

    def _price_factors(self, full: Ints) -> PriceFactors:
        # Taken out evenly over the area, PTDFs owe nothing to the slack bus.
        area = self._outages.grid.area
        by_bus = np.vstack([self._pools, mean_by(area, self._ptdf[full], area.max() + 1)[:, area] - self._ptdf[full]])
        rank = np.lexsort((self.limits.outage[full], self.limits.branch[full])).argsort()
        by_offer = self._dispatch.by_offer(by_bus)
        by_offer[len(self._pools) :] -= self._on_lost_links(self.limits.only(full))
        return PriceFactors(by_bus, by_offer, len(self._pools), rank)

    def _on_lost_links(self, limits: FlowLimits) -> Floats:
        """Limits x offers: what an offer adds after the loss of the link that it uses."""
        return limits.on_links(self._outages.grid, len(self._dispatch.on_links)) @ self._dispatch.on_links

    def _secure(
        self, injection_mw: Floats, objectives: Sequence[Objective], ties: Sequence[Objective]
    ) -> tuple[Solution, Floats]:
        """Also returns the flows."""
        program, outages = self.program, self._outages
        fixed_mw = self._start_mw + outages.with_links(outages.grid.ptdf(injection_mw))
        while True:
            program.bound_rows(self._rows, -np.inf, self.limits.limit_mw - self.limits.flow_mw(fixed_mw))
            if program.matrix.has_integers:
                solution = program.minimise_given(program.choose_integers(*objectives), *objectives, *ties)
            else:
                solution = program.minimise(*objectives, *ties)
            flows_mw = fixed_mw + self._dispatch.flows_mw(solution["volume"], outages)
            if (worst := self._worst_broken(solution, flows_mw)) is None:
                return solution, flows_mw
            self.enforce(worst)

    def _full_limits(self, flows_mw: Floats) -> Ints:
        """Also those that no solution has broken yet, which are added, so that prices do not depend on the path."""
        nearly = broken_limits(self._outages, flows_mw * (1 + NEARLY_FULL_SHARE), self._watched)[0]
        if (new := self._are_new(nearly) & (self._spare_mw(nearly, flows_mw) < OVERLOAD_MW)).any():
            self.enforce(nearly.only(new))
        return np.flatnonzero(self._spare_mw(self.limits, flows_mw) < OVERLOAD_MW)

    def _spare_mw(self, limits: FlowLimits, flows_mw: Floats) -> Floats:
        program = self.program
        allowed_mw = program.bounds_of(program.columns("overload")[limits.branch])[1] if self._may_overload else 0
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
        if excess_mw.max() > NOTICEABLE_FLOW_MW:
            raise SolverError("The solver's dispatch breaks a limit that it was given.")
        return None

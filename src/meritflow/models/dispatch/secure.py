"""The one optimal power flow: take offers at buses so that the grid is balanced and N-1 secure."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, Var, quicksum
from scipy.sparse import csr_array

from meritflow.arrays import Floats
from meritflow.models.network.grid import Grid
from meritflow.models.network.outages import Outages, Overloads
from meritflow.models.solver import Infeasible, Matrix, Objective, Program, SolverError, compile_model, tie_weights

_LEAST_ROWS_PER_ROUND = 8


@dataclass(frozen=True)
class OfferSites:
    """Where each offer is, and whether taking it adds power (+1) or removes it (-1)."""

    site: tuple[int, ...]
    """A bus, or past the last bus one of `spreads`."""
    sign: tuple[int, ...]
    spreads: tuple[tuple[tuple[int, float], ...], ...] = ()
    """Sites that are shared out over several buses, as pairs of bus and share."""

    def shares(self, offer: int, buses: int) -> tuple[tuple[int, float], ...]:
        site = self.site[offer]
        return ((site, 1.0),) if site < buses else self.spreads[site - buses]

    def placing(self, buses: int) -> csr_array:
        """Offers x buses: what one MW of each injects."""
        entries = [
            (offer, bus, sign * share)
            for offer, sign in enumerate(self.sign)
            for bus, share in self.shares(offer, buses)
        ]
        offer, bus, mw = np.array(entries).reshape(-1, 3).T
        return csr_array((mw, (offer.astype(int), bus.astype(int))), shape=(len(self.site), buses))


@dataclass(frozen=True)
class Offers:
    mw: Floats
    cost: Floats
    slope: Floats

    def hourly_cost(self, volumes: Floats) -> float:
        return float((self.cost + self.slope * volumes / 2) @ volumes)


def build_dispatch(grid: Grid, sites: OfferSites) -> ConcreteModel:
    """Limits after outages are left out: few ever bind, so they are added when broken."""
    model = ConcreteModel()
    add_offer_volumes(model, sites)
    add_rated_flows(model, grid)
    follow_voltage_angles(model, grid)
    balance_each_bus(model, grid, sites)
    return model


def add_offer_volumes(model: ConcreteModel, sites: OfferSites) -> None:
    model.volume = Var(range(len(sites.site)), domain=NonNegativeReals)


def add_rated_flows(model: ConcreteModel, grid: Grid) -> None:
    model.flow = Var(range(grid.branches), bounds=lambda _, b: (-grid.rating_mw[b], grid.rating_mw[b]))


def balance_each_bus(model: ConcreteModel, grid: Grid, sites: OfferSites) -> None:
    """What leaves a bus, less the offers taken there, is its fixed injection, which is set each period."""
    leaving: list[list[Var]] = [[] for _ in range(grid.buses)]
    for branch, flow in model.flow.items():
        leaving[grid.from_bus[branch]].append(flow)
        leaving[grid.to_bus[branch]].append(-flow)
    for offer, volume in model.volume.items():
        for bus, share in sites.shares(offer, grid.buses):
            leaving[bus].append(-sites.sign[offer] * share * volume)
    model.bus_balance = Constraint(range(grid.buses), rule=lambda m, bus: quicksum(leaving[bus], 0 * m.angle[bus]) == 0)


def follow_voltage_angles(model: ConcreteModel, grid: Grid) -> None:
    slacks = set(grid.slacks.tolist())
    model.angle = Var(range(grid.buses), bounds=lambda _, bus: (0, 0) if bus in slacks else (None, None))

    def drop(m: ConcreteModel, branch: int) -> object:
        if not grid.closed[branch]:
            return m.flow[branch] == 0
        across = m.angle[grid.from_bus[branch]] - m.angle[grid.to_bus[branch]]
        return across - float(grid.reactance[branch]) * m.flow[branch] == float(grid.shift[branch])

    model.angle_drop = Constraint(range(grid.branches), rule=drop)


@lru_cache(maxsize=8)
def _compiled(grid: Grid, sites: OfferSites) -> Matrix:
    return compile_model(build_dispatch(grid, sites))


def dispatch_program(grid: Grid, sites: OfferSites) -> tuple[Program, Objective]:
    """A fresh program, and its tie-break: move least, and prefer earlier offers."""
    program = Program(_compiled(grid, sites))
    return program, Objective(program.vector(volume=tie_weights(np.arange(len(sites.site)))))


def load_offers(program: Program, injection_mw: Floats, offers: Offers) -> Objective:
    program.require("bus_balance", injection_mw)
    program.bound("volume", 0.0, offers.mw)
    return Objective(
        program.vector(volume=offers.cost), program.vector(volume=offers.slope) if offers.slope.any() else None
    )


def no_secure_dispatch(grid: Grid) -> SolverError:
    """Shedding and spilling can bring every injection to zero, which leaves only the phase shifters' flows."""
    shifters = np.count_nonzero(grid.shift)
    return SolverError(
        f"No dispatch is secure, even with all load shed: the loop flows of the {shifters} phase shifters overload "
        "a branch, before or after an outage. Check phase_shift_deg and the ratings in branches."
    )


class SecureDispatch:
    """Solves the periods of one day in turn on one topology, keeping the basis and the limits that it has met."""

    def __init__(self, outages: Outages, sites: OfferSites) -> None:
        self._outages = outages
        self._program, self._tie_break = dispatch_program(outages.grid, sites)
        self._enforced: set[tuple[int, int]] = set()

    def solve(self, injection_mw: Floats, offers: Offers) -> Floats:
        """The volume taken of each offer, on top of fixed injections."""
        cost = load_offers(self._program, injection_mw, offers)
        while True:
            try:
                solution = self._program.minimise(cost, self._tie_break)
            except Infeasible:
                raise no_secure_dispatch(self._outages.grid) from None
            overloads = self._outages.overloads(solution["flow"])
            if not len(overloads.branch):
                return solution["volume"]
            self._enforce(overloads)

    def _enforce(self, overloads: Overloads) -> None:
        pairs = list(zip(overloads.branch.tolist(), overloads.outage.tolist(), strict=True))
        new = [row for row in np.argsort(-overloads.excess_mw).tolist() if pairs[row] not in self._enforced]
        if not new:
            raise SolverError("The solver's dispatch breaks a limit that it was given.")
        # Relieving the worst overloads cures most others, and every row slows all later solves.
        new = new[: max(_LEAST_ROWS_PER_ROUND, len(new) // 2)]
        self._enforced.update(pairs[row] for row in new)
        branch, flow = overloads.branch[new], self._program.columns("flow")
        limit_mw = self._outages.limit_mw[branch]
        self._program.add_rows(
            np.column_stack([flow[branch], flow[overloads.outage[new]]]),
            np.column_stack([np.ones(len(new)), overloads.share[new]]),
            -limit_mw,
            limit_mw,
        )

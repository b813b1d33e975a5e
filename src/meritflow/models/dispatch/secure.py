"""The one optimal power flow: take offers at buses so that the grid is balanced and N-1 secure."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, Var, quicksum

from meritflow.arrays import Floats
from meritflow.models.network.grid import Grid
from meritflow.models.network.outages import Outages, Overloads
from meritflow.models.solver import Matrix, Objective, Program, SolverError, compile_model, tie_weights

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


@dataclass(frozen=True)
class Offers:
    mw: Floats
    cost: Floats
    slope: Floats


def build_dispatch(grid: Grid, sites: OfferSites) -> ConcreteModel:
    """Limits after outages are left out: few ever bind, so they are added when broken."""
    model = ConcreteModel()
    add_offer_volumes(model, sites)
    add_rated_flows(model, grid)
    balance_each_bus(model, grid, sites)
    follow_voltage_angles(model, grid)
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
    model.bus_balance = Constraint(range(grid.buses), rule=lambda _, bus: quicksum(leaving[bus]) == 0)


def follow_voltage_angles(model: ConcreteModel, grid: Grid) -> None:
    model.angle = Var(range(grid.buses), bounds=lambda _, bus: (0, 0) if bus == grid.slack else (None, None))
    model.angle_drop = Constraint(
        range(grid.branches),
        rule=lambda m, b: (
            m.angle[grid.from_bus[b]] - m.angle[grid.to_bus[b]] - float(grid.reactance[b]) * m.flow[b]
            == float(grid.shift[b])
        ),
    )


@lru_cache(maxsize=8)
def _compiled(grid: Grid, sites: OfferSites) -> Matrix:
    return compile_model(build_dispatch(grid, sites))


class SecureDispatch:
    """Solves the periods of one day in turn, keeping the basis and the limits that it has met."""

    def __init__(self, outages: Outages, sites: OfferSites) -> None:
        self._outages = outages
        self._program = Program(_compiled(outages.grid, sites))
        self._enforced: set[tuple[int, int]] = set()
        self._tie_break = Objective(self._program.vector(volume=tie_weights(np.arange(len(sites.site)))))

    def solve(self, injection_mw: Floats, offers: Offers) -> Floats:
        """The volume taken of each offer, on top of fixed injections."""
        program = self._program
        program.require("bus_balance", injection_mw)
        program.bound("volume", 0.0, offers.mw)
        slope = program.vector(volume=offers.slope) if offers.slope.any() else None
        cost = Objective(program.vector(volume=offers.cost), slope)
        while True:
            solution = program.minimise(cost, self._tie_break)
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

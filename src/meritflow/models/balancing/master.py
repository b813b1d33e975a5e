"""The master problem, which sees only the zones' cuts, the border capacities and the bids with terms."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, Var, quicksum

from meritflow.arrays import Floats
from meritflow.models.balancing.subproblem import Cut, Platform, Subproblem, Trade
from meritflow.models.clearing.terms_model import honour_terms
from meritflow.models.solver import Infeasible, Matrix, Objective, Program, compile_model
from meritflow.models.tolerances import price_unit


def build_master(zones: int, bids: int) -> ConcreteModel:
    model = ConcreteModel()
    model.exchange = Var(range(zones * zones), domain=NonNegativeReals)
    model.estimate = Var(range(zones), bounds=(0, 0))  # freed by the zone's first cut on its cost
    model.volume = Var(range(bids), domain=NonNegativeReals)
    return model


@lru_cache(maxsize=4)
def _without_bids(zones: int) -> Matrix:
    return compile_model(build_master(zones, 0))


class Master:
    def __init__(self, platform: Platform, zones: Sequence[Subproblem]) -> None:
        self._platform, self._zones, self._unit = platform, zones, price_unit(platform.typical_price)
        if len(platform.rows):
            honour_terms(model := build_master(len(zones), len(platform.rows)), platform.bids, platform.terms)
        self._program = program = Program(compile_model(model) if len(platform.rows) else _without_bids(len(zones)))
        program.bound("exchange", 0.0, platform.atc_mw.ravel())
        program.bound("volume", 0.0, platform.bids.mw)
        self._exchange = program.columns("exchange").reshape(platform.atc_mw.shape)
        self._is_estimated = np.zeros(len(zones), bool)

    @property
    def was_cut_short(self) -> bool:
        return any(self._program.gaps)

    def add(self, cut: Cut) -> None:
        program, zone, others = self._program, cut.zone, self._zones[cut.zone].neighbours
        estimate, unit = program.columns("estimate")[zone], self._unit if cut.feasible else 1.0
        at_borders, at_sites = np.split(cut.slope / unit, [len(others)])
        columns = np.r_[self._exchange[zone, others], self._exchange[others, zone], program.columns("volume"), estimate]
        by_bid = at_sites @ self._zones[zone].taken_out(self._platform)
        weights = np.r_[at_borders, -at_borders, by_bid, -float(cut.feasible)]
        program.add_rows(columns, weights[None], -np.inf, (cut.slope @ cut.export_mw - cut.value) / unit)
        if cut.feasible:
            self._is_estimated[zone] = True
            program.bound(estimate, -np.inf, np.inf)

    def solve(self) -> tuple[Trade, float]:
        """The trade that the cuts make look cheapest, and a lower bound on the cost of any."""
        program, bids = self._program, self._platform.bids
        slope = program.vector(volume=bids.slope / self._unit) if bids.slope.any() else None
        cost = Objective(program.vector(estimate=1.0, volume=bids.merit / self._unit), slope)
        least = Objective(program.vector(exchange=1.0, volume=1.0))
        if program.matrix.has_integers:
            solution = program.minimise_given(program.choose_integers(cost), cost, least)
        else:
            solution = program.minimise(cost, least)
        exchange_mw = solution["exchange"].reshape(self._exchange.shape)
        bound = (cost.value(solution.values) - sum(program.gaps)) * self._unit if self._is_estimated.all() else -np.inf
        return Trade(exchange_mw - exchange_mw.T, solution["volume"]), bound


def interpolated_cost(cuts: Sequence[Cut], export_mw: Floats) -> float:
    """The cheapest mix of evaluated exchanges that gives these exports: the paper's upper bound (14) to (17)."""
    known = [cut for cut in cuts if cut.feasible]
    if not known:
        return np.inf
    model = ConcreteModel()
    model.weight = Var(range(len(known)), bounds=(0, 1))
    model.whole = Constraint(expr=quicksum(model.weight.values()) == 1)
    program, cost = Program(compile_model(model)), np.array([cut.value for cut in known])
    if len(export_mw):
        program.add_rows(program.columns("weight"), np.array([cut.export_mw for cut in known]).T, export_mw, export_mw)
    try:
        return float(cost @ program.minimise(Objective(cost)).values)
    except Infeasible:
        return np.inf

"""The master problem, which sees only the zones' cuts and the border capacities."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, Var, quicksum

from meritflow.arrays import Floats, Ints
from meritflow.models.balancing.subproblem import Cut
from meritflow.models.solver import Infeasible, Matrix, Objective, Program, compile_model
from meritflow.models.tolerances import price_unit


@lru_cache(maxsize=4)
def _exchange_model(zones: int) -> Matrix:
    model = ConcreteModel()
    model.exchange = Var(range(zones * zones), domain=NonNegativeReals)
    model.estimate = Var(range(zones), bounds=(0, 0))  # freed by the zone's first cut on its cost
    return compile_model(model)


class Master:
    def __init__(self, atc_mw: Floats, neighbours: Sequence[Ints], typical: float) -> None:
        self._unit, self._is_estimated = price_unit(typical), np.zeros(len(atc_mw), bool)
        self._neighbours, self._program = neighbours, Program(_exchange_model(len(atc_mw)))
        self._program.bound("exchange", 0.0, atc_mw.ravel())
        self._exchange = self._program.columns("exchange").reshape(atc_mw.shape)

    def add(self, cut: Cut) -> None:
        zone, others = cut.zone, self._neighbours[cut.zone]
        estimate, unit = self._program.columns("estimate")[zone], self._unit if cut.feasible else 1.0
        columns = np.r_[self._exchange[zone, others], self._exchange[others, zone], estimate]
        weights = np.r_[cut.slope / unit, -cut.slope / unit, -float(cut.feasible)]
        self._program.add_rows(columns, weights[None], -np.inf, (cut.slope @ cut.export_mw - cut.value) / unit)
        if cut.feasible:
            self._is_estimated[zone] = True
            self._program.bound(estimate, -np.inf, np.inf)

    def solve(self) -> tuple[Floats, float]:
        """Net exports, zones x zones, and a lower bound on the cost of any."""
        solution = self._program.minimise(
            Objective(self._program.vector(estimate=1.0)), Objective(self._program.vector(exchange=1.0))
        )
        exchange_mw, estimates = solution["exchange"].reshape(self._exchange.shape), solution["estimate"]
        return exchange_mw - exchange_mw.T, float(estimates.sum()) * self._unit if self._is_estimated.all() else -np.inf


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

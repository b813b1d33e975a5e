"""Linear programs over a domain, whose rows enter only when a solution breaks them."""

from functools import lru_cache

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Var, quicksum

from meritflow.arrays import Floats
from meritflow.models.domains.capacity import Domain
from meritflow.models.solver import Matrix, Objective, Program, compile_model
from meritflow.models.tolerances import EQUAL_FLOW_MW, FAR_MW

_ROWS_PER_ROUND = 6
_DEEP_ENOUGH_MW = 1e3
"""Ends the search for the deepest position in a domain that is open."""

Balance = tuple[tuple[float, ...], ...]


def build_polytope(balance: Balance) -> ConcreteModel:
    model = ConcreteModel()
    model.position = Var(range(len(balance[0])), bounds=(-FAR_MW, FAR_MW))
    model.spare = Var([0], bounds=(0, 0))
    model.positions_add_up = Constraint(
        range(len(balance)),
        rule=lambda m, area: quicksum(share * m.position[hub] for hub, share in enumerate(balance[area])) == 0,
    )
    return model


@lru_cache(maxsize=8)
def _compiled(balance: Balance) -> Matrix:
    return compile_model(build_polytope(balance))


class Polytope:
    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._program = Program(_compiled(tuple(map(tuple, domain.balance.tolist()))))
        self._limit_mw = domain.ram_mw.copy()
        self._row = np.full(len(domain.ram_mw), -1)

    def set_limit(self, row: int, limit_mw: float) -> None:
        self._limit_mw[row] = limit_mw
        if self._row[row] >= 0:
            self._program.bound_rows(self._row[row], -np.inf, limit_mw)

    def furthest(self, direction: Floats, enough: float = -np.inf) -> float:
        """The greatest value of `direction` x position, or any bound on it that is at most `enough`."""
        return -self._minimise(self._program.vector(position=-direction), -enough)[1]

    def deepest(self) -> tuple[Floats, float]:
        """The position whose tightest margin is largest, and that margin: negative for an empty domain."""
        self._program.bound("spare", -FAR_MW, _DEEP_ENOUGH_MW)
        position_mw, value = self._minimise(self._program.vector(spare=-1.0), np.inf)
        self._program.bound("spare", 0.0, 0.0)
        return position_mw, -value

    def _minimise(self, cost: Floats, enough: float) -> tuple[Floats, float]:
        while True:
            solution = self._program.minimise(Objective(cost))
            value = float(cost @ solution.values)
            excess_mw = self._domain.ptdf @ solution["position"] + solution["spare"] - self._limit_mw
            broken = np.flatnonzero((excess_mw > EQUAL_FLOW_MW) & (self._row < 0))
            if value >= enough or not len(broken):
                return solution["position"], value
            worst = broken[np.argsort(-excess_mw[broken])[:_ROWS_PER_ROUND]]
            weights = np.column_stack([self._domain.ptdf[worst], np.ones(len(worst))])
            columns = np.arange(weights.shape[1])
            self._row[worst] = self._program.add_rows(columns, weights, -np.inf, self._limit_mw[worst])

"""Choosing a program's integer variables.

HiGHS solves no MIQP, so curved costs are met by outer approximation: a MILP over their tangents proposes
integers, the curved problem is solved for those, and its solution gives further tangents.
"""

from collections.abc import Callable

import numpy as np
from highspy import Highs, HighsLp, HighsVarType

from meritflow.arrays import Flags, Floats, Ints
from meritflow.models.solver.status import Infeasible, SolverError, accepted, new_highs, run_to_optimum

_OPTIONS: dict[str, float | bool] = {
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-6,
    "mip_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-7,
}
_FIRST_TANGENTS = np.linspace(0, 1, 7)
_MOST_ROUNDS = 200
_RESIDUAL = 1e-5


def minimise_integer(model: HighsLp, integer: Flags) -> Floats:
    return _solve(_as_milp(model, integer))[: len(integer)]


def minimise_integer_curved(
    model: HighsLp, integer: Flags, slope: Floats, polish: Callable[[Floats], Floats]
) -> Floats:
    """`polish` gives the exact optimum for the integers of a solution."""
    highs, cost = _as_milp(model, integer), np.array(model.col_cost_)
    curved = np.flatnonzero(slope > 0)
    count, first = len(curved), len(integer)
    accepted(highs.addCols(count, np.ones(count), np.zeros(count), np.full(count, np.inf), 0, [], [], []))
    lower, upper = np.array(model.col_lower_)[curved], np.array(model.col_upper_)[curved]
    for share in _FIRST_TANGENTS:
        _add_tangents(highs, curved, first, slope[curved], lower + share * (upper - lower))

    best, best_value = np.zeros(0), np.inf
    tried = set()
    for _ in range(_MOST_ROUNDS):
        proposal = _solve(highs)[:first]
        choice = np.rint(proposal[integer]).astype(int).tobytes()
        if choice in tried or highs.getObjectiveValue() >= best_value - 1e-6:
            return best
        tried.add(choice)
        exact = polish(proposal)
        if (value := cost @ exact + slope @ exact**2 / 2) < best_value:
            best, best_value = exact.astype(float), value
        _add_tangents(highs, curved, first, slope[curved], exact[curved])
    raise SolverError("The choice among sloped and indivisible bids did not converge.")


def _add_tangents(highs: Highs, curved: Ints, first: int, slope: Floats, at: Floats) -> None:
    count = len(curved)
    indices = np.column_stack([curved, first + np.arange(count)]).astype(np.int32).ravel()
    weights = np.column_stack([slope * at, -np.ones(count)]).ravel()
    starts = np.arange(count, dtype=np.int32) * 2
    accepted(highs.addRows(count, np.full(count, -np.inf), slope * at**2 / 2, 2 * count, starts, indices, weights))


def _as_milp(model: HighsLp, integer: Flags) -> Highs:
    highs = new_highs()
    for name, value in _OPTIONS.items():
        accepted(highs.setOptionValue(name, value))
    accepted(highs.passModel(model))
    columns = np.flatnonzero(integer).astype(np.int32)
    accepted(
        highs.changeColsIntegrality(len(columns), columns, np.full(len(columns), int(HighsVarType.kInteger), np.uint8))
    )
    return highs


def _solve(highs: Highs) -> Floats:
    """MIP presolve has called feasible models infeasible, and broken solutions optimal: so check, and retry."""
    for presolve in ("on", "off"):
        accepted(highs.clearSolver())
        accepted(highs.setOptionValue("presolve", presolve))
        try:
            run_to_optimum(highs)
        except Infeasible:
            if presolve == "off":
                raise
            continue
        if highs.getInfo().max_primal_infeasibility <= _RESIDUAL:
            return np.array(highs.getSolution().col_value)
    raise SolverError("The solver's selection breaks a constraint that it was given.")

"""Choosing a program's integer variables, by a search that is capped by a count of nodes.

HiGHS solves no MIQP, so curved costs are met by outer approximation: a MILP over their tangents proposes
integers, the curved problem is solved for those, and its solution gives further tangents.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from highspy import Highs, HighsLp, HighsVarType

from meritflow.arrays import Flags, Floats, Ints
from meritflow.models.solver.status import Infeasible, NoneFound, SolverError, accepted, new_highs, run_to_optimum
from meritflow.models.tolerances import SEARCH_DUAL, SEARCH_FEASIBLE, SEARCH_GAP, SEARCH_RESIDUAL

_OPTIONS: dict[str, float | bool] = {
    "mip_rel_gap": 0.0,
    "mip_abs_gap": SEARCH_GAP,
    "mip_feasibility_tolerance": SEARCH_FEASIBLE,
    "dual_feasibility_tolerance": SEARCH_DUAL,
}
_FIRST_TANGENTS = np.linspace(0, 1, 7)
_MOST_ROUNDS = 200
MOST_NODES = 5_000
"""Of branch and bound, for one objective. The rounds of an outer approximation share them."""


@dataclass(frozen=True)
class Found:
    values: Floats
    gap: float
    """How much lower the objective could be at most; 0 if it is proven least."""


def minimise_integer(model: HighsLp, integer: Flags, known: Floats | None) -> Found:
    """`known` is a solution to fall back on."""
    highs, cost = _as_milp(model, integer), np.array(model.col_cost_)
    try:
        values, proven = _solve(highs, MOST_NODES)
    except Infeasible as error:
        if known is None:
            raise
        values, proven = known, not isinstance(error, NoneFound)
    if proven:
        return Found(values, 0.0)
    if known is not None and cost @ known < cost @ values:
        values = known
    return Found(values, _gap(cost @ values, highs.getInfo().mip_dual_bound))


def minimise_integer_curved(
    model: HighsLp, integer: Flags, slope: Floats, polish: Callable[[Floats], Floats], known: Floats | None
) -> Found:
    """`polish` gives the exact optimum for the integers of a solution."""
    highs, cost = _as_milp(model, integer), np.array(model.col_cost_)
    curved = np.flatnonzero(slope > 0)
    count, first = len(curved), len(integer)
    accepted(highs.addCols(count, np.ones(count), np.zeros(count), np.full(count, np.inf), 0, [], [], []))
    lower, upper = np.array(model.col_lower_)[curved], np.array(model.col_upper_)[curved]
    for share in _FIRST_TANGENTS:
        _add_tangents(highs, curved, first, slope[curved], lower + share * (upper - lower))

    def value_of(values: Floats | None) -> float:
        return np.inf if values is None else float(cost @ values + slope @ values**2 / 2)

    best, bound, nodes, tried = known, -np.inf, MOST_NODES, set()
    for _ in range(_MOST_ROUNDS):
        try:
            proposal, proven = _solve(highs, nodes)
        except Infeasible:
            if best is None:
                raise
            bound = max(bound, min(highs.getInfo().mip_dual_bound, value_of(best)))
            break
        bound, nodes = max(bound, highs.getInfo().mip_dual_bound), nodes - highs.getInfo().mip_node_count
        choice = np.rint(proposal[:first][integer]).astype(int).tobytes()
        if best is not None and proven and (choice in tried or not _gap(value_of(best), highs.getObjectiveValue())):
            return Found(best, 0.0)
        tried.add(choice)
        exact = polish(proposal[:first])
        best = exact if value_of(exact) < value_of(best) else best
        if not proven or nodes <= 0:
            break
        _add_tangents(highs, curved, first, slope[curved], exact[curved])
    assert best is not None
    return Found(best, _gap(value_of(best), bound))


def _gap(value: float, bound: float) -> float:
    return float(value - bound) if value - bound > SEARCH_GAP else 0.0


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
    kinds = np.full(len(columns), int(HighsVarType.kInteger), np.uint8)
    accepted(highs.changeColsIntegrality(len(columns), columns, kinds))
    return highs


def _solve(highs: Highs, nodes: int) -> tuple[Floats, bool]:
    """The best solution found, and whether it is proven best.

    MIP presolve has called feasible models infeasible, and broken solutions optimal: so check, and retry.
    """
    accepted(highs.setOptionValue("mip_max_nodes", nodes))
    for presolve in ("on", "off"):
        accepted(highs.clearSolver())
        accepted(highs.setOptionValue("presolve", presolve))
        try:
            proven = run_to_optimum(highs, is_search=True)
        except Infeasible:
            if presolve == "off":
                raise
            if highs.getInfo().mip_node_count > 1:  # a verdict that took a search needs only a brief second look
                accepted(highs.setOptionValue("mip_max_nodes", max(nodes // 10, 1)))
            continue
        found = highs.getSolution()
        if not proven and not found.value_valid:
            raise NoneFound(f"No choice of indivisible bids that meets all limits was found in {nodes:,} steps.")
        if highs.getInfo().max_primal_infeasibility <= SEARCH_RESIDUAL:
            return np.array(found.col_value), proven
    raise SolverError("The solver's selection breaks a constraint that it was given.")

"""The bridge from Pyomo to HiGHS: compile a model once, then re-solve it with new bounds, costs and rows."""

from meritflow.models.solver.matrix import Matrix, compile_model
from meritflow.models.solver.objective import Objective, tie_weights
from meritflow.models.solver.program import Program, Solution
from meritflow.models.solver.status import Infeasible, NoneFound, SolverError, Unbounded

__all__ = [
    "Infeasible",
    "Matrix",
    "NoneFound",
    "Objective",
    "Program",
    "Solution",
    "SolverError",
    "Unbounded",
    "compile_model",
    "tie_weights",
]

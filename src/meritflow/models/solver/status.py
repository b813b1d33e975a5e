"""Running HiGHS and judging what it says."""

import numpy as np
from highspy import Highs, HighsModelStatus, HighsStatus

from meritflow.arrays import Floats
from meritflow.errors import MeritflowError

_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    # Left to choose, HiGHS counts the cores on every run, which can take as long as a warm solve.
    "threads": 1,
    "parallel": "off",
    "presolve": "off",
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
_SOLVED = (HighsModelStatus.kOptimal, HighsModelStatus.kModelEmpty)
# A warm start can end in numerical trouble that a fresh, presolved start avoids. Where the dual simplex
# cannot prove a model infeasible even then, the primal simplex (4) can.
_SECOND_TRIES: tuple[tuple[str, str | int, str | int], ...] = (("presolve", "on", "off"), ("simplex_strategy", 4, 1))


class SolverError(MeritflowError):
    """HiGHS gave no usable answer."""


class Infeasible(SolverError):
    """No solution meets the constraints."""


class Unbounded(SolverError):
    """The objective has no least value."""


def new_highs() -> Highs:
    highs = Highs()
    for name, value in _OPTIONS.items():
        accepted(highs.setOptionValue(name, value))
    return highs


def accepted(status: HighsStatus) -> None:
    if status == HighsStatus.kError:
        raise SolverError("The solver refused the model; look for extreme numbers in the data.")


def require_finite(weights: Floats) -> None:
    if not np.isfinite(weights).all():
        raise SolverError("A constraint's weight is not a finite number; look for extreme numbers in the data.")


def run_to_optimum(highs: Highs) -> None:
    """`run` reports success for an infeasible model too, so only the model status counts."""
    if highs.run() == HighsStatus.kError and highs.getModelStatus() == HighsModelStatus.kNotset:
        accepted(highs.setOptionValue("threads", 0))  # their number is shared, and another user of HiGHS has chosen it
        highs.run()
    status = highs.getModelStatus()
    for option, other, usual in _SECOND_TRIES:
        if status in (*_SOLVED, HighsModelStatus.kInfeasible, HighsModelStatus.kUnbounded):
            break
        accepted(highs.clearSolver())
        accepted(highs.setOptionValue(option, other))
        highs.run()
        accepted(highs.setOptionValue(option, usual))
        status = highs.getModelStatus()
    if status == HighsModelStatus.kInfeasible:
        raise Infeasible("No solution meets all limits.")
    if status == HighsModelStatus.kUnbounded:
        raise Unbounded("Nothing limits the objective.")
    if status not in _SOLVED:
        raise SolverError(f"The solver stopped with the status: {highs.modelStatusToString(status)}.")

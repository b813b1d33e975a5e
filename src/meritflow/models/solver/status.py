"""Running HiGHS and judging what it says."""

from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event

import numpy as np
from highspy import Highs, HighsCallbackEvent, HighsModelStatus, HighsStatus

from meritflow.arrays import Floats
from meritflow.errors import MeritflowError
from meritflow.models.tolerances import LEAST_WEIGHT, SOLVER_DUAL

_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    # Left to choose, HiGHS counts the cores on every run, which can take as long as a warm solve.
    "threads": 1,
    "parallel": "off",
    "presolve": "off",
    "dual_feasibility_tolerance": SOLVER_DUAL,
    "small_matrix_value": LEAST_WEIGHT,
}
_SOLVED = (HighsModelStatus.kOptimal, HighsModelStatus.kModelEmpty)
_OUT_OF_NODES = HighsModelStatus.kSolutionLimit
# A warm start can end in numerical trouble that a fresh, presolved start avoids. Where the dual simplex
# cannot prove a model infeasible even then, the primal simplex (4) can.
_SECOND_TRIES: tuple[tuple[str, str | int, str | int], ...] = (("presolve", "on", "off"), ("simplex_strategy", 4, 1))
_MOST_ENTRIES_IN_PLACE = 50_000
"""A smaller linear program ends before anybody would miss Ctrl-C, and a thread would only slow it."""
_WAKE_SECONDS = 0.1


class SolverError(MeritflowError):
    """HiGHS gave no usable answer."""


class Infeasible(SolverError):
    """No solution meets the constraints."""


class NoneFound(Infeasible):
    """An integer search reached its cap with no solution, and no proof that there is none."""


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


def run_to_optimum(highs: Highs, *, is_search: bool = False) -> bool:
    """False if an integer search ran out of nodes first.

    `run` reports success for an infeasible model too, so only the model status counts.
    """
    run = _run_interruptibly if is_search or highs.getNumNz() > _MOST_ENTRIES_IN_PLACE else _run
    status = run(highs)
    for option, other, usual in _SECOND_TRIES:
        if status in (*_SOLVED, _OUT_OF_NODES, HighsModelStatus.kInfeasible, HighsModelStatus.kUnbounded):
            break
        accepted(highs.clearSolver())
        accepted(highs.setOptionValue(option, other))
        status = run(highs)
        accepted(highs.setOptionValue(option, usual))
    if status == HighsModelStatus.kInfeasible:
        raise Infeasible("No solution meets all limits.")
    if status == HighsModelStatus.kUnbounded:
        raise Unbounded("Nothing limits the objective.")
    if status not in (*_SOLVED, _OUT_OF_NODES):
        raise SolverError(f"The solver stopped with the status: {highs.modelStatusToString(status)}.")
    return status in _SOLVED


def _run(highs: Highs) -> HighsModelStatus:
    """HiGHS keeps the number of threads for all later runs of the calling thread, and refuses any other number.

    So we follow a number that another user of HiGHS has chosen, and leave none of our own behind.
    """
    outcome = highs.run()
    if outcome == HighsStatus.kError and highs.getModelStatus() in (HighsModelStatus.kNotset, *_SOLVED):
        accepted(highs.setOptionValue("threads", 0))
        outcome = highs.run()
        accepted(highs.setOptionValue("threads", 1))
    else:
        Highs.resetGlobalScheduler(False)
    status = highs.getModelStatus()
    return HighsModelStatus.kSolveError if outcome == HighsStatus.kError and status in _SOLVED else status


def _run_interruptibly(highs: Highs) -> HighsModelStatus:
    """Python handles signals only between its own instructions, so HiGHS runs in a thread while we wait for it."""
    stop = Event()

    def stop_if_asked(event: HighsCallbackEvent) -> None:
        event.interrupt(stop.is_set())

    checks = highs.cbMipInterrupt, highs.cbSimplexInterrupt
    for check in checks:
        check.subscribe(stop_if_asked)
    with ThreadPoolExecutor(1) as thread:
        try:
            running = thread.submit(_run, highs)
            while not running.done():
                wait([running], _WAKE_SECONDS)  # on Windows, no signal ends a wait
        finally:
            stop.set()
    for check in checks:
        check.unsubscribe(stop_if_asked)
    return running.result()

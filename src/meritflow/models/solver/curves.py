"""Convex quadratic costs, minimised by a series of linear programs.

Each curved cost is replaced by chords: short ones in a window around the last solution, and a long one
on either side. The window follows the solution and then shrinks, until the marginal costs at its ends
agree. Unlike HiGHS's QP solver this keeps the simplex basis, and copes with mostly linear objectives.
"""

import numpy as np
from highspy import Highs

from meritflow.arrays import Floats, Ints
from meritflow.models.solver.status import SolverError, accepted, run_to_optimum
from meritflow.models.tolerances import CURVE_STEP

_WINDOW = np.linspace(-1, 1, 9)
_CHORDS = len(_WINDOW) + 1
_MOST_ROUNDS = 500


def minimise_curved(highs: Highs, columns: Ints, slope: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The optimal values of `columns`, each of which adds slope / 2 x value squared to the objective.

    Also returns the rows' duals.
    """
    count, first_chord, first_row = len(columns), highs.getNumCol(), highs.getNumRow()
    chords = np.arange(first_chord, first_chord + count * _CHORDS, dtype=np.int32)
    zeros = np.zeros(len(chords))
    accepted(highs.addVars(len(chords), zeros, zeros))
    # value - its chords = the window's centre; chords left of the centre are negative.
    indices = np.column_stack([columns, chords.reshape(count, _CHORDS)]).astype(np.int32).ravel()
    values = np.tile(np.r_[1.0, -np.ones(_CHORDS)], count)
    starts = np.arange(count, dtype=np.int32) * (_CHORDS + 1)
    accepted(highs.addRows(count, lower, lower, len(indices), starts, indices, values))
    rows = np.arange(first_row, first_row + count, dtype=np.int32)
    leftwards = np.arange(_CHORDS) < _CHORDS // 2

    centre: Floats = (lower + upper) / 2
    reach = np.maximum((upper - lower) / 2, CURVE_STEP)
    try:
        for _ in range(_MOST_ROUNDS):
            window = np.clip(centre[:, None] + reach[:, None] * _WINDOW, lower[:, None], upper[:, None])
            points = np.column_stack([lower, window, upper])
            length = np.diff(points)
            cost = slope[:, None] * (points[:, 1:] + points[:, :-1]) / 2
            least, most = np.where(leftwards, -length, 0.0), np.where(leftwards, 0.0, length)
            accepted(highs.changeColsBounds(len(chords), chords, least.ravel(), most.ravel()))
            accepted(highs.changeColsCost(len(chords), chords, cost.ravel()))
            accepted(highs.changeRowsBounds(count, rows, centre, centre))
            run_to_optimum(highs)
            found: Floats = np.clip(np.array(highs.getSolution().col_value)[columns], lower, upper)
            at_edge = np.abs(found - centre) > reach * 0.99
            centre = found
            if at_edge.any():
                reach = np.where(at_edge, reach * 2, reach)
            elif reach.max() <= CURVE_STEP * 16:
                return found, np.array(highs.getSolution().row_dual[:first_row])
            else:
                reach = np.maximum(reach / 4, CURVE_STEP)
        raise SolverError("The sloped prices did not converge.")
    finally:
        accepted(highs.deleteRows(count, rows))
        accepted(highs.deleteCols(len(chords), chords))

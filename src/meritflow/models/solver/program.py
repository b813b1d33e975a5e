"""A compiled model inside HiGHS, re-solved from its last basis."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from highspy import HighsSolution, HighsStatus, MatrixFormat, ObjSense

from meritflow.arrays import Floats, Ints
from meritflow.models.solver.curves import minimise_curved
from meritflow.models.solver.integers import Found, minimise_integer, minimise_integer_curved
from meritflow.models.solver.matrix import Matrix
from meritflow.models.solver.objective import Objective
from meritflow.models.solver.status import Infeasible, Unbounded, accepted, new_highs, require_finite, run_to_optimum
from meritflow.models.tolerances import ROUNDING_SHARE, SEARCH_GAP, SOLVER_DUAL, SOLVER_FEASIBLE

_ZERO_DUAL = 10 * SOLVER_DUAL


@dataclass(frozen=True)
class Solution:
    matrix: Matrix
    values: Floats
    row_duals: Floats
    """Of the first objective: how it changes as each row's bound rises."""

    def duals(self, family: str) -> Floats:
        return self.row_duals[self.matrix.rows[family]]

    @property
    def added_duals(self) -> Floats:
        return self.row_duals[len(self.matrix.row_lower) :]

    def __getitem__(self, family: str) -> Floats:
        return self.values[self.matrix.columns[family]]


class Program:
    """Its basis carries over between solves, so one program must never serve two market days."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        self.lower, self.upper = matrix.lower.copy(), matrix.upper.copy()
        self.row_lower, self.row_upper = matrix.row_lower.copy(), matrix.row_upper.copy()
        self.gaps: list[float] = []
        """By objective of the last `choose_integers`: how much lower it could be, if its search reached the cap."""
        self._highs = new_highs()
        self._columns = np.arange(len(self.lower), dtype=np.int32)
        terms = matrix.coefficients
        require_finite(terms.data)
        accepted(
            self._highs.passModel(
                *(len(self.lower), len(self.row_lower), terms.nnz),
                *(int(MatrixFormat.kRowwise), int(ObjSense.kMinimize), 0.0),
                *(np.zeros(len(self.lower)), self.lower, self.upper, self.row_lower, self.row_upper),
                *(terms.indptr, terms.indices, terms.data, np.zeros(len(self.lower), np.int32)),
            )
        )

    def vector(self, **families: Floats | float) -> Floats:
        """One value per column: as given for the named families of variables, else zero."""
        values = np.zeros(len(self.lower))
        for family, value in families.items():
            values[self.matrix.columns[family]] = value
        return values

    def columns(self, family: str) -> Ints:
        return self._columns[self.matrix.columns[family]]

    def bound(self, family: str, lower: Floats | float, upper: Floats | float) -> None:
        place = self.matrix.columns[family]
        self.lower[place], self.upper[place] = lower, upper

    def require(self, family: str, value: Floats) -> None:
        """Set the right-hand sides of a family of equations."""
        place = self.matrix.rows[family]
        self.row_lower[place] = self.row_upper[place] = value

    def add_rows(self, columns: Ints, weights: Floats, lower: Floats | float, upper: Floats | float) -> Ints:
        """Add one row per row of `weights`; `columns` says which variable each weight belongs to."""
        count = len(weights)
        starts, indices = np.arange(count, dtype=np.int32) * weights.shape[1], np.empty(weights.shape, np.int32)
        indices[:] = columns
        lower, upper = np.full(count, lower, float), np.full(count, upper, float)
        require_finite(weights)
        accepted(self._highs.addRows(count, lower, upper, weights.size, starts, indices.ravel(), weights.ravel()))
        self.row_lower = np.concatenate([self.row_lower, lower])
        self.row_upper = np.concatenate([self.row_upper, upper])
        return np.arange(len(self.row_lower) - count, len(self.row_lower))

    def replace_added_rows(self, columns: Ints, weights: Floats, lower: Floats, upper: Floats) -> None:
        """If they are as many as before, the basis is kept, since they are then the same limits slightly changed."""
        basis, count = self._highs.getBasis(), len(self.row_lower)
        self.drop_added_rows()
        self.add_rows(columns, weights, lower, upper)
        if basis.valid and count == len(self.row_lower):
            accepted(self._highs.setBasis(basis))

    def drop_added_rows(self) -> None:
        kept = len(self.matrix.row_lower)
        added = np.arange(kept, len(self.row_lower), dtype=np.int32)
        accepted(self._highs.deleteRows(len(added), added))
        self.row_lower, self.row_upper = self.row_lower[:kept], self.row_upper[:kept]

    def minimise(self, *objectives: Objective) -> Solution:
        """Minimise each objective among the optima of those before it."""
        lower, upper = self._all_bounds()
        found, row_duals = self._run(objectives[0], lower, upper)
        for objective in objectives[1:]:
            if self._keep_to_optima(found, lower, upper):
                break
            found = self._run(objective, lower, upper)[0]
        values = np.minimum(np.maximum(_floats(found.col_value), self.lower), self.upper)
        return Solution(self.matrix, values, row_duals)

    def range_of(self, column: int) -> tuple[float, float]:
        """The least and the greatest value that a variable can take."""

        def end(direction: float) -> float:
            try:
                return float(self.minimise(Objective(-direction * (self._columns == column))).values[column])
            except Unbounded:
                return direction * np.inf

        return end(-1.0), end(1.0)

    def choose_integers(self, *objectives: Objective) -> Floats:
        """The integer variables' values at an optimum of each objective among the optima of those before it.

        A search that reaches its cap gives the best that it found, and sets `gaps`; with nothing found it raises
        `NoneFound`. Only the last objective may be curved.
        """
        integer, self.gaps = self.matrix.integer, [0.0] * len(objectives)
        if not self.matrix.has_integers:
            return self.minimise(*objectives).values[integer]
        assert all(each.slope is None for each in objectives[:-1]), "no row can hold a curved objective"
        held: list[int] = []
        bounds, values = [], None
        try:
            for at, objective in enumerate(objectives):
                found = self._search(objective, values)
                values = found.values
                bounds.append(objective.value(values) - found.gap * objective.unit if found.gap else np.inf)
                if at < len(objectives) - 1:
                    used = np.flatnonzero(cost := objective.unit_cost)
                    held += list(self.add_rows(used, cost[None, used], -np.inf, cost @ values + SEARCH_GAP))
        finally:
            self.row_upper[held] = np.inf
        # A later search may have improved on an earlier one that was cut short.
        for at, objective in enumerate(objectives):
            gap = (value := objective.value(found.values)) - bounds[at]
            self.gaps[at] = gap if gap > max(SEARCH_GAP * objective.unit, ROUNDING_SHARE * abs(value)) else 0.0
        return np.rint(found.values[integer])

    def _search(self, objective: Objective, known: Floats | None) -> Found:
        self._load(objective, *self._all_bounds())
        model, integer = self._highs.getLp(), self.matrix.integer
        if objective.unit_slope is None:
            return minimise_integer(model, integer, known)
        return minimise_integer_curved(model, integer, objective.unit_slope, partial(self._polish, objective), known)

    def minimise_given(self, integers: Floats, *objectives: Objective) -> Solution:
        integer = self.matrix.integer
        before = self.lower[integer], self.upper[integer]
        self.lower[integer] = self.upper[integer] = integers
        try:
            return self.minimise(*objectives)
        finally:
            self.lower[integer], self.upper[integer] = before

    def rule_out(self, integers: Floats) -> None:
        """At least one of the binary variables must differ from these values."""
        self.add_rows(self._columns[self.matrix.integer], 1 - 2 * integers[None], 1 - integers.sum(), np.inf)

    def _polish(self, objective: Objective, values: Floats) -> Floats:
        return self.minimise_given(np.rint(values[self.matrix.integer]), objective).values

    def keep_optimal(self, objective: Objective) -> None:
        """Narrow the bounds for good, so that only optima of `objective` remain."""
        lower, upper = self._all_bounds()
        self._keep_to_optima(self._run(objective, lower, upper)[0], lower, upper)
        self.lower, self.row_lower = np.split(lower, [len(self._columns)])
        self.upper, self.row_upper = np.split(upper, [len(self._columns)])

    def _all_bounds(self) -> tuple[Floats, Floats]:
        """Of the columns, then of the rows."""
        return np.concatenate([self.lower, self.row_lower]), np.concatenate([self.upper, self.row_upper])

    def _load(self, objective: Objective, lower: Floats, upper: Floats) -> None:
        highs, count = self._highs, len(self._columns)
        rows = np.arange(len(lower) - count, dtype=np.int32)
        accepted(highs.changeColsBounds(count, self._columns, lower[:count], upper[:count]))
        accepted(highs.changeRowsBounds(len(rows), rows, lower[count:], upper[count:]))
        accepted(highs.changeColsCost(count, self._columns, objective.unit_cost))

    def _run(self, objective: Objective, lower: Floats, upper: Floats) -> tuple[HighsSolution, Floats]:
        self._load(objective, lower, upper)
        if not len(self._columns):
            return _without_columns(lower, upper)
        duals = None if objective.unit_slope is None else self._fix_curved(objective.unit_slope, lower, upper)
        run_to_optimum(self._highs)
        found = self._highs.getSolution()
        return found, (_floats(found.row_dual) if duals is None else duals) * objective.unit

    def _fix_curved(self, slope: Floats, lower: Floats, upper: Floats) -> Floats | None:
        """A strictly convex cost has one optimum, so its variable can be held there. That loses the duals."""
        curved = self._columns[(slope > 0) & (lower < upper)[: len(slope)]]
        if not len(curved):
            return None
        best, duals = minimise_curved(self._highs, curved, slope[curved], lower[curved], upper[curved])
        lower[curved] = upper[curved] = best
        accepted(self._highs.changeColsBounds(len(curved), curved, best, best))
        return duals

    def _keep_to_optima(self, found: HighsSolution, lower: Floats, upper: Floats) -> bool:
        """Narrow the bounds to the optimal face, and say whether that is a single point.

        By complementary slackness, whatever has a non-zero dual stays at its bound in every optimum.
        """
        dual = _floats(found.col_dual + found.row_dual)
        np.copyto(upper, lower, where=(dual > _ZERO_DUAL) & (lower > -np.inf))
        np.copyto(lower, upper, where=(dual < -_ZERO_DUAL) & (upper < np.inf))
        free = lower < upper
        if not self._highs.getNumNz():  # HiGHS then has no basis, and asking for it crashes the process
            return not free[: len(self._columns)].any()
        status, basic = self._highs.getBasicVariables()
        if status == HighsStatus.kError:
            return False
        free[np.where(basic >= 0, basic, len(self._columns) - 1 - basic)] = False
        return not free.any()


def _without_columns(row_lower: Floats, row_upper: Floats) -> tuple[HighsSolution, Floats]:
    """Every row is then 0, which HiGHS does not hold against its bounds."""
    if (row_lower > SOLVER_FEASIBLE).any() or (row_upper < -SOLVER_FEASIBLE).any():
        raise Infeasible("No solution meets all limits.")
    found = HighsSolution()
    found.row_dual = [0.0] * len(row_lower)
    return found, np.zeros(len(row_lower))


def _floats(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))

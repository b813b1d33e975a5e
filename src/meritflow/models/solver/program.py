"""A compiled model inside HiGHS, re-solved from its last basis."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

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


class _Bounds(NamedTuple):
    """Of the columns, then of the rows."""

    lower: Floats
    upper: Floats

    def with_fixed(self, columns: Ints, values: Floats) -> "_Bounds":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return _Bounds(lower, upper)

    def at_optima(self, found: HighsSolution) -> "_Bounds":
        """By complementary slackness, whatever has a non-zero dual stays at its bound in every optimum."""
        lower, upper = self
        dual = _floats(found.col_dual + found.row_dual)
        stays_low, stays_high = (dual > _ZERO_DUAL) & (lower > -np.inf), (dual < -_ZERO_DUAL) & (upper < np.inf)
        return _Bounds(np.where(stays_high, upper, lower), np.where(stays_low, lower, upper))


class Program:
    """Its basis carries over between solves, so one program must never serve two market days."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        self._bounds = _Bounds(
            np.concatenate([matrix.lower, matrix.row_lower]), np.concatenate([matrix.upper, matrix.row_upper])
        )
        self.gaps: list[float] = []
        """By objective of the last `choose_integers`: how much lower it could be, if its search reached the cap."""
        self._highs = new_highs()
        self._width = width = len(matrix.lower)
        self._columns = np.arange(width, dtype=np.int32)
        terms = matrix.coefficients
        require_finite(terms.data)
        accepted(
            self._highs.passModel(
                *(width, len(matrix.row_lower), terms.nnz),
                *(int(MatrixFormat.kRowwise), int(ObjSense.kMinimize), 0.0),
                *(np.zeros(width), matrix.lower, matrix.upper, matrix.row_lower, matrix.row_upper),
                *(terms.indptr, terms.indices, terms.data, np.zeros(width, np.int32)),
            )
        )

    @property
    def _height(self) -> int:
        return len(self._bounds.lower) - self._width

    def vector(self, **families: Floats | float) -> Floats:
        """One value per column: as given for the named families of variables, else zero."""
        values = np.zeros(self._width)
        for family, value in families.items():
            values[self.matrix.columns[family]] = value
        return values

    def columns(self, family: str) -> Ints:
        return self._columns[self.matrix.columns[family]]

    def bounds_of(self, columns: Ints) -> tuple[Floats, Floats]:
        """Copies of the lower and the upper bounds."""
        return self._bounds.lower[columns], self._bounds.upper[columns]

    def bound(self, variables: str | Ints, lower: Floats | float, upper: Floats | float) -> None:
        """Set the bounds of a family of variables, or of some columns."""
        place = self.matrix.columns[variables] if isinstance(variables, str) else variables
        self._bounds.lower[place], self._bounds.upper[place] = lower, upper

    def bound_rows(self, rows: Ints | slice | int, lower: Floats | float, upper: Floats | float) -> None:
        self._bounds.lower[self._width :][rows], self._bounds.upper[self._width :][rows] = lower, upper

    def require(self, family: str, value: Floats) -> None:
        """Set the right-hand sides of a family of equations."""
        self.bound_rows(self.matrix.rows[family], value, value)

    def add_rows(self, columns: Ints, weights: Floats, lower: Floats | float, upper: Floats | float) -> Ints:
        """Add one row per row of `weights`; `columns` says which variable each weight belongs to."""
        count = len(weights)
        starts, indices = np.arange(count, dtype=np.int32) * weights.shape[1], np.empty(weights.shape, np.int32)
        indices[:] = columns
        lower, upper = np.full(count, lower, float), np.full(count, upper, float)
        require_finite(weights)
        accepted(self._highs.addRows(count, lower, upper, weights.size, starts, indices.ravel(), weights.ravel()))
        before = self._bounds
        self._bounds = _Bounds(np.concatenate([before.lower, lower]), np.concatenate([before.upper, upper]))
        return np.arange(self._height - count, self._height)

    def replace_added_rows(self, columns: Ints, weights: Floats, lower: Floats, upper: Floats) -> None:
        """If they are as many as before, the basis is kept, since they are then the same limits slightly changed."""
        basis, height = self._highs.getBasis(), self._height
        self.drop_added_rows()
        self.add_rows(columns, weights, lower, upper)
        if basis.valid and height == self._height:
            accepted(self._highs.setBasis(basis))

    def drop_added_rows(self) -> None:
        added = np.arange(len(self.matrix.row_lower), self._height, dtype=np.int32)
        accepted(self._highs.deleteRows(len(added), added))
        kept = self._width + len(self.matrix.row_lower)
        self._bounds = _Bounds(self._bounds.lower[:kept], self._bounds.upper[:kept])

    def minimise(self, *objectives: Objective) -> Solution:
        """Minimise each objective among the optima of those before it."""
        return self._minimise(objectives, self._bounds)

    def minimise_given(self, integers: Floats, *objectives: Objective) -> Solution:
        return self._minimise(objectives, self._bounds.with_fixed(self._columns[self.matrix.integer], integers))

    def keep_optimal(self, objective: Objective) -> None:
        """Narrow the bounds for good, so that only optima of `objective` remain."""
        found, _, narrowed = self._run(objective, self._bounds)
        self._bounds = narrowed.at_optima(found)

    def range_of(self, weights: Floats) -> tuple[float, float]:
        """The least and the greatest that the sum of weight x value over all columns can be."""

        def end(direction: float) -> float:
            try:
                return float(weights @ self.minimise(Objective(-direction * weights)).values)
            except Unbounded:
                return direction * np.inf

        return end(-1.0), end(1.0)

    def ranges(self, family: str) -> Floats:
        """The least values that these variables can take, each on its own, and below them the greatest."""
        return np.array([self.range_of(1.0 * (self._columns == column)) for column in self.columns(family).tolist()]).T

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
            self.bound_rows(np.array(held, int), -np.inf, np.inf)
        # A later search may have improved on an earlier one that was cut short.
        for at, objective in enumerate(objectives):
            gap = (value := objective.value(found.values)) - bounds[at]
            self.gaps[at] = gap if gap > max(SEARCH_GAP * objective.unit, ROUNDING_SHARE * abs(value)) else 0.0
        return np.rint(found.values[integer])

    def rule_out(self, integers: Floats) -> None:
        """At least one of the binary variables must differ from these values."""
        self.add_rows(self._columns[self.matrix.integer], 1 - 2 * integers[None], 1 - integers.sum(), np.inf)

    def _search(self, objective: Objective, known: Floats | None) -> Found:
        self._load(objective, self._bounds)
        model, integer = self._highs.getLp(), self.matrix.integer
        if objective.unit_slope is None:
            return minimise_integer(model, integer, known)
        return minimise_integer_curved(model, integer, objective.unit_slope, partial(self._polish, objective), known)

    def _polish(self, objective: Objective, values: Floats) -> Floats:
        return self.minimise_given(np.rint(values[self.matrix.integer]), objective).values

    def _minimise(self, objectives: tuple[Objective, ...], bounds: _Bounds) -> Solution:
        found, row_duals, narrowed = self._run(objectives[0], bounds)
        for objective in objectives[1:]:
            narrowed = narrowed.at_optima(found)
            if self._leave_one_point(narrowed):
                break
            found, _, narrowed = self._run(objective, narrowed)
        lower, upper = bounds.lower[: self._width], bounds.upper[: self._width]
        return Solution(self.matrix, np.minimum(np.maximum(_floats(found.col_value), lower), upper), row_duals)

    def _load(self, objective: Objective, bounds: _Bounds) -> None:
        highs, width, (lower, upper) = self._highs, self._width, bounds
        rows = np.arange(len(lower) - width, dtype=np.int32)
        accepted(highs.changeColsBounds(width, self._columns, lower[:width], upper[:width]))
        accepted(highs.changeRowsBounds(len(rows), rows, lower[width:], upper[width:]))
        accepted(highs.changeColsCost(width, self._columns, objective.unit_cost))

    def _run(self, objective: Objective, bounds: _Bounds) -> tuple[HighsSolution, Floats, _Bounds]:
        """An optimum, the rows' duals, and the bounds with each variable of curved cost fixed at its value."""
        self._load(objective, bounds)
        if not self._width:
            return *_without_columns(*bounds), bounds
        duals = None
        if objective.unit_slope is not None:
            bounds, duals = self._with_curved_fixed(objective.unit_slope, bounds)
        run_to_optimum(self._highs)
        found = self._highs.getSolution()
        return found, (_floats(found.row_dual) if duals is None else duals) * objective.unit, bounds

    def _with_curved_fixed(self, slope: Floats, bounds: _Bounds) -> tuple[_Bounds, Floats | None]:
        """A strictly convex cost has one optimum, so its variable can be held there. Also the duals that this loses."""
        lower, upper = bounds
        curved = self._columns[(slope > 0) & (lower < upper)[: self._width]]
        if not len(curved):
            return bounds, None
        best, duals = minimise_curved(self._highs, curved, slope[curved], lower[curved], upper[curved])
        accepted(self._highs.changeColsBounds(len(curved), curved, best, best))
        return bounds.with_fixed(curved, best), duals

    def _leave_one_point(self, bounds: _Bounds) -> bool:
        """They do if they fix all that is outside the last basis, as that determines the rest."""
        free = bounds.lower < bounds.upper
        if not self._highs.getNumNz():  # HiGHS then has no basis, and asking for it crashes the process
            return not free[: self._width].any()
        status, basic = self._highs.getBasicVariables()
        if status == HighsStatus.kError:
            return False
        free[np.where(basic >= 0, basic, self._width - 1 - basic)] = False  # HiGHS calls row r -1 - r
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

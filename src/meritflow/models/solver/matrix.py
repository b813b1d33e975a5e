"""A Pyomo model's variables and constraints as one sparse matrix."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Objective, SOSConstraint, Var
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from meritflow.arrays import Flags, Floats
from meritflow.models.solver.status import SolverError


@dataclass(frozen=True)
class Matrix:
    """Holds no solver state, so it can be kept from one day to the next."""

    coefficients: csr_array
    lower: Floats
    upper: Floats
    integer: Flags
    row_lower: Floats
    row_upper: Floats
    columns: Mapping[str, slice]
    """Where each family of variables lies, in the order of its index."""
    rows: Mapping[str, slice]

    @cached_property
    def has_integers(self) -> bool:
        return bool(self.integer.any())


def compile_model(model: ConcreteModel) -> Matrix:
    """Pyomo's own compiler drops variables that no constraint uses yet, which rows added later need."""
    for other in model.component_objects((Objective, SOSConstraint), active=True):
        raise SolverError(f"{other.name} is neither a variable nor a linear constraint.")
    variables, columns = _families(model, Var)
    constraints, rows = _families(model, Constraint)
    position = {id(variable): index for index, variable in enumerate(variables)}
    starts, indices, values, row_bounds = [0], [], [], []
    for constraint in constraints:
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        terms = generate_standard_repn(body, quadratic=False)
        if not terms.is_linear():
            raise SolverError(f"The constraint {constraint.name} is not linear.")
        indices += [position[id(variable)] for variable in terms.linear_vars]
        values += terms.linear_coefs
        starts.append(len(indices))
        ends = (low, high) if constraint.active else (None, None)
        row_bounds.append([None if end is None else end - terms.constant for end in ends])
    coefficients = csr_array(
        (np.array(values, float), np.array(indices, np.int32), np.array(starts, np.int32)),
        shape=(len(constraints), len(variables)),
    )
    lower, upper = _bounds([[each.value] * 2 if each.fixed else each.bounds for each in variables])
    integer = np.array([not variable.is_continuous() for variable in variables], bool)
    return Matrix(coefficients, lower, upper, integer, *_bounds(row_bounds), columns, rows)


def _families(model: ConcreteModel, kind: type) -> tuple[list[Var], dict[str, slice]]:
    members: list[Var] = []
    places = {}
    for family in model.component_objects(kind):
        places[family.name] = slice(len(members), len(members) + len(family))
        members += family.values()
    return members, places


def _bounds(pairs: list[list[float | None]]) -> tuple[Floats, Floats]:
    lower = np.array([-np.inf if low is None else low for low, _ in pairs], float)
    upper = np.array([np.inf if high is None else high for _, high in pairs], float)
    if np.isnan(lower).any() or np.isnan(upper).any():
        raise SolverError("A limit is not a number; look for extreme numbers in the data.")
    return lower, upper

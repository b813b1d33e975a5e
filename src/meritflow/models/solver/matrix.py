"""A Pyomo model's variables and constraints as one sparse matrix."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Var
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from meritflow.arrays import Flags, Floats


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
    variables, columns = _families(model, Var)
    constraints, rows = _families(model, Constraint)
    position = {id(variable): index for index, variable in enumerate(variables)}
    starts, indices, values, row_bounds = [0], [], [], []
    for constraint in constraints:
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        terms = generate_standard_repn(body, quadratic=False)
        indices += [position[id(variable)] for variable in terms.linear_vars]
        values += terms.linear_coefs
        starts.append(len(indices))
        row_bounds.append([None if bound is None else bound - terms.constant for bound in (low, high)])
    coefficients = csr_array(
        (np.array(values, float), np.array(indices, np.int32), np.array(starts, np.int32)),
        shape=(len(constraints), len(variables)),
    )
    lower, upper = _bounds([variable.bounds for variable in variables])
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
    lower, upper = np.array(pairs, float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)

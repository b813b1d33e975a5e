"""The bridge to HiGHS."""

import numpy as np
import pytest
from pyomo.core import ConcreteModel, Constraint, Var

from meritflow.models.scarcity import scarcity_prices
from meritflow.models.solver import Infeasible, Objective, Program, SolverError, compile_model


def three_offers(need_mw=15):
    model = ConcreteModel()
    model.volume = Var(range(3), bounds=(0, 10))
    model.need = Constraint(expr=sum(model.volume.values()) == need_mw)
    return model


@pytest.mark.parametrize("currency", [1e-9, 1e-3, 1, 1e4, 1e12])
@pytest.mark.parametrize("dearest", [50, 1e6, 1e9])
def test_a_cent_decides_beside_a_huge_price_in_any_currency(currency, dearest):
    cost = Objective(np.array([20.02, 20.01, dearest]) * currency)
    solution = Program(compile_model(three_offers())).minimise(cost, Objective(np.array([-1.0, 0, 0])))
    assert solution.values.tolist() == [5, 10, 0]
    assert solution.duals("need") == pytest.approx([20.02 * currency], rel=1e-12, abs=0)


@pytest.mark.parametrize("columns", [0, 2])
@pytest.mark.parametrize("rows", [0, 1])
def test_a_program_without_entries_is_solved_or_found_infeasible(columns, rows):
    model = ConcreteModel()
    model.volume = Var(range(columns), bounds=(1, 2))
    program = Program(compile_model(model))
    program.add_rows(program.columns("volume"), np.zeros((rows, columns)), 0.0, 1.0)
    objectives = Objective(np.array([1.0, 0])[:columns]), Objective(-np.ones(columns))
    solution = program.minimise(*objectives)
    assert (solution.values.tolist(), solution.row_duals.tolist()) == ([1, 2][:columns], [0] * rows)
    program.add_rows(program.columns("volume"), np.zeros((1, columns)), 1.0, 2.0)
    with pytest.raises(Infeasible):
        program.minimise(*objectives)


@pytest.mark.parametrize("spoilt", ["lower", "upper", "row_lower", "row_upper", "cost", "slope", "weight"])
def test_what_is_not_a_number_never_gets_the_last_solution(spoilt):
    program = Program(compile_model(three_offers()))
    program.minimise(Objective(np.arange(3.0)))
    given = {"cost": np.arange(3.0), "slope": np.zeros(3), "weight": np.ones(3)}
    (given[spoilt] if spoilt in given else getattr(program, spoilt))[0] = np.nan

    def solve():
        program.add_rows(program.columns("volume"), given["weight"][None], 0.0, 99.0)
        program.minimise(Objective(given["cost"], given["slope"]))

    with pytest.raises(SolverError, match="extreme numbers"):
        solve()


def test_fixed_variables_and_switched_off_constraints_are_honoured():
    model = three_offers()
    model.volume[2].fix(4)
    model.off = Constraint(expr=model.volume[0] <= 1)
    model.off.deactivate()
    assert Program(compile_model(model)).minimise(Objective(np.arange(3.0))).values.tolist() == [10, 1, 4]


def test_a_product_of_variables_is_refused():
    model = three_offers()
    model.product = Constraint(expr=model.volume[0] * model.volume[1] <= 1)
    with pytest.raises(SolverError, match="product is not linear"):
        compile_model(model)


def test_scarcity_follows_the_accepted_bids_of_its_own_side():
    assert scarcity_prices(200, np.array([50.0, 900]), np.zeros(0)) == (900, -200)
    assert scarcity_prices(200, np.array([50.0, np.nan]), np.array([-300.0, 10])) == (200, -300)

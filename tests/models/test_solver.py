"""The bridge to HiGHS."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest
from pyomo.core import Binary, ConcreteModel, Constraint, Var

from meritflow.models.scarcity import scarcity_prices
from meritflow.models.solver import Infeasible, NoneFound, Objective, Program, SolverError, compile_model, integers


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


def test_the_range_of_a_sum_of_volumes_is_what_the_need_leaves_open():
    program = Program(compile_model(three_offers()))
    assert program.range_of(np.array([1.0, 1, 0])) == (5, 15)
    program.keep_optimal(Objective(np.array([1.0, 2, 2])))
    assert program.ranges("volume").tolist() == [[10, 0, 0], [10, 5, 5]]
    program.bound(np.array([1, 2]), -np.inf, np.inf)
    assert program.range_of(np.array([0, 1.0, 0])) == (-np.inf, np.inf)


@pytest.mark.parametrize("slope", [None, np.ones(3)])
def test_breaking_a_tie_narrows_no_later_solve(slope):
    program = Program(compile_model(three_offers()))
    program.minimise(Objective(np.array([1.0, 2, 2]), slope), Objective(np.arange(3.0)))
    assert program.ranges("volume").tolist() == [[0] * 3, [10] * 3]


@pytest.mark.parametrize("spoilt", ["lower", "upper", "row_lower", "row_upper", "cost", "slope", "weight"])
def test_what_is_not_a_number_never_gets_the_last_solution(spoilt):
    program = Program(compile_model(three_offers()))
    program.minimise(Objective(np.arange(3.0)))
    given = {"cost": np.arange(3.0), "slope": np.zeros(3), "weight": np.ones(3)}
    given |= {"lower": np.zeros(3), "upper": np.full(3, 10.0), "row_lower": np.zeros(1), "row_upper": np.full(1, 15.0)}
    given[spoilt][0] = np.nan
    program.bound("volume", given["lower"], given["upper"])
    program.bound_rows(np.array([0]), given["row_lower"], given["row_upper"])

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


def test_highs_may_be_used_with_two_threads_afterwards():
    def after_us():
        Program(compile_model(three_offers())).minimise(Objective(np.arange(3.0)))
        other = highspy.Highs()
        other.silent()
        other.setOptionValue("threads", 2)
        return other.run()

    with ThreadPoolExecutor(1) as thread:  # HiGHS keeps the number for each thread that calls it
        assert thread.submit(after_us).result() == highspy.HighsStatus.kOk


def whole_offers(most_short_mw):
    """No choice of them meets the need, as the sizes are whole tenths."""
    mw, model = np.random.default_rng(0).uniform(5, 50, 22).round(1).tolist(), ConcreteModel()
    model.on, model.short = Var(range(22), domain=Binary), Var(bounds=(0, most_short_mw))
    model.need = Constraint(expr=sum(size * model.on[at] for at, size in enumerate(mw)) + model.short == 300.05)
    return Program(compile_model(model))


@pytest.mark.parametrize("curved", [False, True])
def test_a_capped_search_keeps_its_best_answer_and_a_true_bound(curved, monkeypatch):
    monkeypatch.setattr(integers, "MOST_NODES", 5)
    program = whole_offers(400)
    shortage = Objective(program.vector(short=1.0), program.vector(short=1.0) if curved else None)
    short_mw = program.minimise_given(program.choose_integers(shortage), shortage)["short"][0]
    found, best = (mw + curved * mw**2 / 2 for mw in (short_mw, 0.05))
    assert -1e-6 <= found - program.gaps[0] < best <= found + 1e-6


def test_a_capped_search_that_finds_nothing_claims_no_proof(monkeypatch):
    monkeypatch.setattr(integers, "MOST_NODES", 5)
    program = whole_offers(0.01)
    with pytest.raises(NoneFound):
        program.choose_integers(Objective(program.vector(short=1.0)))


ENDLESS_SEARCH = """
import signal, threading, time
import numpy as np
from pyomo.core import Binary, ConcreteModel, Var
from meritflow.models.solver import Objective, Program, compile_model, integers

def announce():
    start = time.process_time()
    while time.process_time() < start + 0.3:
        time.sleep(0.02)
    print("searching", flush=True)

signal.signal(signal.SIGINT, signal.default_int_handler)
integers.MOST_NODES = 10**9
model = ConcreteModel()
model.on = Var(range(60), domain=Binary)
program = Program(compile_model(model))
weights = np.random.default_rng(0).integers(0, 100, (7, 60)).astype(float)
program.add_rows(program.columns("on"), weights, weights.sum(axis=1) // 2, weights.sum(axis=1) // 2)
threading.Thread(target=announce, daemon=True).start()
try:
    program.choose_integers(Objective(program.vector(on=1.0)))
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_ends_a_search_that_would_take_days():
    """The search is a market-split problem, of a size that branch and bound cannot finish."""
    with subprocess.Popen([sys.executable, "-c", ENDLESS_SEARCH], stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "searching\n"
            child.send_signal(signal.SIGINT)
            assert (child.communicate(timeout=60)[0], child.returncode) == ("interrupted\n", 0)
        finally:
            child.kill()

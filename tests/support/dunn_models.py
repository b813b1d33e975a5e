"""The three models of Dunn et al., written out as the paper states them. An offer is (MW, price, interruptible)."""

from dataclasses import dataclass

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition


@dataclass
class PaperResult:
    price: float
    intelligent_overhang: float = 0.0
    payments: float | None = 0.0


def solved(model):
    options = {"mip_rel_gap": 0, "mip_feasibility_tolerance": 1e-9}
    found = SolverFactory("highs").solve(
        model, solver_options=options, load_solutions=False, raise_exception_on_nonoptimal_result=False
    )
    if found.termination_condition != TerminationCondition.convergenceCriteriaSatisfied:
        return False
    found.solution_loader.load_vars()
    return True


def reserve_clearing_current(offers, required):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(offers)), bounds=(0, 1))
    model.cost = pyo.Objective(expr=sum(p * w * model.x[t] for t, (w, p, _) in enumerate(offers)))
    model.demand = pyo.Constraint(expr=sum(w * model.x[t] for t, (w, _, _) in enumerate(offers)) == required)
    assert solved(model)
    return [model.x[t].value for t in model.x]


def reserve_clearing_intelligent(offers, required, price):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(offers)), bounds=(0, 1), domain=lambda _, t: pyo.Binary if offers[t][2] else pyo.Reals)
    response = sum(w * model.x[t] for t, (w, _, _) in enumerate(offers))
    model.overhang = pyo.Objective(expr=response - required)
    model.demand = pyo.Constraint(expr=response >= required)
    model.others = pyo.ConstraintList()
    for t, (_, p, _) in enumerate(offers):
        if p != price:
            model.others.add(model.x[t] == int(p < price))
    assert solved(model)
    return [model.x[t].value for t in model.x], model.overhang()


def reserve_clearing_payments(offers, x, price, overhang, threshold):
    i = max(t for t, (_, p, whole) in enumerate(offers) if whole and p == price and x[t] > 0.5)
    others = [t for t in range(len(offers)) if t != i]
    if not others:
        return None
    model = pyo.ConcreteModel()
    model.y = pyo.Var(others, bounds=(0, 1), domain=lambda _, t: pyo.Binary if offers[t][2] else pyo.Reals)
    model.z = pyo.Var(domain=pyo.Binary)
    change = {t: offers[t][0] * (model.y[t] - x[t]) for t in others}
    model.payments = pyo.Objective(expr=sum((offers[t][1] - price) * change[t] for t in others))
    wanted = model.z * (offers[i][0] - overhang) + (1 - model.z) * -overhang
    model.cover = pyo.Constraint(expr=pyo.inequality(0, sum(change.values()) - wanted, threshold))
    return model.payments() if solved(model) else None


def by_the_paper(offers, required, threshold=0):
    """Each model is solved only if the one before leaves overhang. Payments are per hour; None if infeasible."""
    x = reserve_clearing_current(offers, required)
    price = max(p for share, (w, p, _) in zip(x, offers, strict=True) if share * w > 1e-7)
    if not any(whole and 1e-7 < share * w < w - 1e-7 for share, (w, _, whole) in zip(x, offers, strict=True)):
        return PaperResult(price)
    x, overhang = reserve_clearing_intelligent(offers, required, price)
    if overhang <= threshold + 1e-7:
        return PaperResult(price, overhang)
    return PaperResult(price, overhang, reserve_clearing_payments(offers, x, price, overhang, threshold))

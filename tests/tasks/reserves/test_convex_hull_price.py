"""The merit-order price maximises the Lagrangian dual, and the payments at threshold 0 are the duality gap.

Neither side of the gap comes from a merit order: the primal is a plain MILP, and the dual is tried at every kink.
"""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from support.studies import T0, run, run_study, shared


def cheapest_exact_cover(offers, required_mw):
    mw, price, whole = (offers[column].to_numpy() for column in ("mw", "price", "interruptible"))
    balance = LinearConstraint(mw, required_mw, required_mw)
    found = milp(price * mw, integrality=whole, bounds=Bounds(0, 1), constraints=balance, options={"mip_rel_gap": 0})
    assert found.success
    return found.fun


def dual(offers, required_mw, price):
    """The requirement at that price, less the most that each offer could earn on its own."""
    return price * required_mw - offers["mw"].to_numpy() @ np.maximum(price - offers["price"].to_numpy(), 0)


def best_dual(offers, required_mw):
    """The dual is concave and piecewise linear, with kinks only at the offers' prices."""
    return max(dual(offers, required_mw, price) for price in set(offers["price"]))


@pytest.mark.parametrize(
    ("required_mw", "price", "cover", "bound"),
    [
        # The load is left out and the peaker constrained on: 50 x 1 + 10 x 7, against 60 x 5 - 50 x 4.
        (60, 5, 120, 100),
        # The load is taken whole and the base constrained off: 45 x 1 + 50 x 5, against 95 x 5 - 50 x 4.
        (95, 5, 295, 275),
        # On a step there is no gap, and every price from 5 to 7 attains the bound. The lowest is paid.
        (100, 5, 300, 300),
    ],
)
def test_by_hand_the_payments_are_the_duality_gap(tmp_path, required_mw, price, cover, bound):
    offers = pd.DataFrame(
        {"offer": ["base", "load", "peak"], "mw": 50, "price": [1, 5, 7], "interruptible": [False, True, False]}
    )
    assert (cheapest_exact_cover(offers, required_mw), best_dual(offers, required_mw)) == pytest.approx((cover, bound))
    result = run_study(
        tmp_path,
        "period_minutes = 60",
        reserve_offers=offers.assign(period=T0, market="m"),
        reserve_requirements=f"period,market,mw\n{T0},m,{required_mw}\n",
    )
    (outcome,) = result.table("reserve_results").itertuples()
    assert (outcome.price, outcome.constrained_payments) == (price, cover - bound)
    assert dual(offers, required_mw, outcome.price) == bound


def test_in_new_zealands_problems_the_payments_are_the_duality_gap(tmp_path):
    case, problem = shared("cases", "nz-reserves"), ["period", "market"]
    books, required = (
        pd.read_csv(case / f"reserve_{name}.csv", parse_dates=["period"]) for name in ("offers", "requirements")
    )
    required = required.set_index(problem)["mw"]
    outcomes = run(case, tmp_path).table("reserve_results").query("scenario == 'payments'").set_index(problem)
    hourly_gaps = {}
    for key, offers in books.groupby(problem):
        if offers["mw"].sum() < required[key] - 1e-6:
            continue  # with too few offers there is no cover, and the dual is unbounded
        bound = best_dual(offers, required[key])
        assert dual(offers, required[key], outcomes["price"][key]) == pytest.approx(bound, abs=1e-6), key
        hourly_gaps[key] = cheapest_exact_cover(offers, required[key]) - bound
    covered = outcomes[outcomes["status"] != "short"]
    assert (len(covered), sum(gap > 1e-6 for gap in hourly_gaps.values())) == (576, 113)
    assert (2 * covered["constrained_payments"]).to_dict() == pytest.approx(hourly_gaps, abs=1e-5)

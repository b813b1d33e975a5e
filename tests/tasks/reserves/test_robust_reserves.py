"""Reserve bought by location, against hand calculations and a power flow that shares no code with it."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from meritflow.errors import InputError

from support.invariants import check_ledger
from support.power_flow import random_system, secure_states, worst_overload
from support.studies import T0, T1, assert_same_results, cli, run, run_study, values, write_study

ROBUST = 'reserves.method = "robust"\n'
OFFERS = "period,market,offer,direction,bus,mw,price,interruptible\n"


def line(rating_mw=30, **changes):
    """Cheap reserve at a, dear reserve at b, and a shortage of 50 MW at b."""
    tables = {
        "buses": "bus,zone\na,Z\nb,Z",
        "branches": f"branch,from_bus,to_bus,reactance_pu,rating_mw\nab,a,b,0.1,{rating_mw}",
        "reserve_offers": f"{OFFERS}{T0},M,cheap,up,a,100,2,0\n{T0},M,dear,up,b,80,10,0",
        "reserve_requirements": f"period,market,mw\n{T0},M,100",
        "imbalance_vertices": f"period,vertex,bus,mw\n{T0},short,b,-50",
    }
    return {name: table for name, table in (tables | changes).items() if table is not None}


def security(result):
    return result.table("reserve_security").iloc[-1]


def bought(result):
    return values(result, "reserve_dispatch", "offer", "mw")


def notices(result):
    return result.table("notices").query("stage == 'reserves'").set_index("kind")["message"].to_dict()


def test_a_full_line_splits_the_price_and_each_provider_is_paid_that_of_its_bus(tmp_path):
    # Half of each MW bought responds, so 30 MW of line admit 60 MW at a, and one more would save 2 x (10 - 2).
    result = run_study(tmp_path, ROBUST, **line())
    assert bought(result) == {"cheap": 60, "dear": 40}
    assert values(result, "reserve_prices", "bus", "price") == {"a": 2, "b": 10}
    assert values(result, "reserve_limits", "branch", "shadow_price") == {"ab": 16}
    figures = ["cost", "added_cost", "merit_order_overload_mw", "overload_mw", "status"]
    assert security(result)[figures].tolist() == [520, 320, 20, 0, "secure"]
    assert values(result, "ledger", "payee", "amount", payer="tso:M") == {"cheap": 120, "dear": 400}
    assert result.table("reserve_results")[["procurement_cost", "constrained_payments"]].sum().tolist() == [520, 0]
    check_ledger(result)


def test_paid_as_bid_the_same_purchase_costs_the_offers_own_prices(tmp_path):
    offers = f"{OFFERS}{T0},M,cheap,up,a,50,2,0\n{T0},M,next,up,a,50,3,0\n{T0},M,dear,up,b,80,10,0"
    result = run_study(tmp_path, ROBUST + 'reserves.pricing = "pay_as_bid"', **line(reserve_offers=offers))
    assert values(result, "ledger", "payee", "amount") == {"cheap": 50 * 2, "next": 10 * 3, "dear": 40 * 10}
    assert result.table("reserve_zones")[["price", "mean_price"]].to_numpy().tolist() == [[10, 5.3]]


def test_with_room_on_the_grid_the_dearest_accepted_offer_sets_one_price(tmp_path):
    result = run_study(tmp_path, ROBUST, **line(500))
    assert bought(result) == {"cheap": 100, "dear": 0}
    assert values(result, "reserve_prices", "bus", "price") == {"a": 2, "b": 2}


def test_where_no_purchase_is_secure_the_least_overload_is_bought_and_named(tmp_path):
    result = run_study(tmp_path, ROBUST, **line(4))
    assert bought(result) == {"cheap": 20, "dear": 80}
    assert security(result)[["overload_mw", "status"]].tolist() == [6, "insecure"]
    assert notices(result) == {"insecure": 'No purchase is secure. The best overloads "ab" by 6 MW.'}


@pytest.mark.parametrize(("demand_mw", "cheap_mw", "status"), [(15, 30, "secure"), (45, 20, "schedule_overloaded")])
def test_the_day_ahead_schedule_takes_its_room_first(demand_mw, cheap_mw, status, tmp_path):
    units, loads = "unit,bus,capacity_mw,price\ng,a,100,5", f"load,bus,demand_mw\nd,b,{demand_mw}"
    result = run_study(tmp_path, ROBUST + 'until = "reserves"', **line(units=units, loads=loads))
    assert bought(result)["cheap"] == cheap_mw
    assert security(result)[["schedule_overload_mw", "status"]].tolist() == [max(demand_mw - 30, 0), status]


def test_an_imbalance_beyond_the_reserve_is_studied_as_far_as_the_reserve_reaches(tmp_path):
    vertices = f"period,vertex,bus,mw\n{T0},short,b,-400\n{T0},long,b,70"
    result = run_study(tmp_path, ROBUST, **line(imbalance_vertices=vertices))
    assert bought(result) == {"cheap": 30, "dear": 70}
    assert security(result)[["scaled_vertices", "status"]].tolist() == [2, "beyond_reserve"]


def test_a_period_without_vertices_is_not_called_secure(tmp_path):
    result = run_study(tmp_path, ROBUST, **line(imbalance_vertices=f"period,vertex,bus,mw\n{T1},short,b,-50"))
    assert bought(result) == {"cheap": 100, "dear": 0}
    assert list(notices(result)) == [security(result)["status"]] == ["no_imbalances"]


ISLAND = {"buses": "bus,zone\na,Z\nb,Z\nc,Y", "links": "link,from_bus,to_bus,capacity_mw\ndc,b,c,10"}


def test_reserve_responds_only_in_its_own_synchronous_area(tmp_path):
    tables = line(**ISLAND)
    tables["reserve_offers"] += f"\n{T0},N,far,up,c,100,1,0"
    tables["reserve_requirements"] += f"\n{T0},N,100"
    result = run_study(tmp_path, ROBUST, **tables)
    assert bought(result) == {"cheap": 60, "dear": 40, "far": 100}
    assert values(result, "reserve_prices", "bus", "price") == {"a": 2, "b": 10, "c": 1}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"reserve_offers": f"{OFFERS}{T0},M,lost,up,,100,2,0"}, "bus of every offer. It is empty for: lost"),
        ({"reserve_offers": f"{OFFERS}{T0},M,mill,up,a,100,2,1"}, "respond in part, unlike: mill"),
        ({"branches": None}, "needs a grid"),
        ({"imbalance_vertices": None}, "needs the table imbalance_vertices, or series"),
        ({"imbalance_vertices": f"period,vertex,bus,mw\n{T0},short,x,-50"}, '"x" is not a bus'),
        (ISLAND | {"reserve_offers": f"{OFFERS}{T0},M,x,up,a,9,2,0\n{T0},M,y,up,c,9,2,0"}, "several synchronous"),
    ],
)
def test_data_that_the_method_cannot_use_is_refused(changes, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        run_study(tmp_path, ROBUST, **line(**changes))


@pytest.mark.parametrize("contingencies", ["all", "none"])
@pytest.mark.parametrize("seed", range(3))
def test_the_purchase_is_the_cheapest_that_passes_a_power_flow_which_merit_order_fails(seed, contingencies, tmp_path):
    rng, system = np.random.default_rng(seed), random_system(seed)
    buses, branches = system["buses"]["bus"].to_numpy(), system["branches"].iloc[:, :4].assign(rating_mw=1.0)
    count, is_up = len(buses), np.repeat([True, False], len(buses))
    imbalance = rng.normal(0, 3, (6, count)) + np.repeat([-8, 8], 3)[:, None]
    total, price = imbalance.sum(axis=1, keepdims=True), rng.uniform(1, 20, 2 * count).round(2)
    at_bus, share = np.vstack([np.eye(count)] * 2), -total / 100 * ((total < 0) == is_up)
    assert np.abs(total).max() < 100

    def injections(mw):
        return imbalance + (share * mw) @ at_bus

    # An even purchase just fits, so a secure one exists.
    states = secure_states(buses, branches, contingencies == "all")
    branches["rating_mw"] = np.ceil(worst_overload(states, injections(100 / count)) + 2)
    states = secure_states(buses, branches, contingencies == "all")
    offers = pd.DataFrame({"bus": np.tile(buses, 2), "direction": np.where(is_up, "up", "down"), "price": price})
    offers = offers.assign(period=T0, market="M", offer=offers["bus"] + offers["direction"], mw=70, interruptible=False)
    vertices = pd.DataFrame({"vertex": np.repeat(range(6), count), "bus": np.tile(buses, 6), "mw": imbalance.ravel()})
    result = run_study(
        tmp_path,
        f'{ROBUST}grid.contingencies = "{contingencies}"',
        buses=system["buses"],
        branches=branches,
        reserve_offers=offers,
        reserve_requirements=f"period,market,direction,mw\n{T0},M,up,100\n{T0},M,down,100",
        imbalance_vertices=vertices.assign(period=T0),
    )
    dispatch = result.table("reserve_dispatch").set_index("offer").loc[offers["offer"]]
    mw = dispatch["mw"].to_numpy()
    assert worst_overload(states, injections(mw)) < 1e-4
    failed_by = worst_overload(states, injections(dispatch["merit_order_mw"].to_numpy()))
    assert failed_by > 1
    assert security(result)["merit_order_overload_mw"] == pytest.approx(failed_by, abs=1e-4)

    matrix, _, limit = map(np.concatenate, zip(*states, strict=True))
    rows, base = np.vstack([matrix @ at_bus.T * each for each in share]), (imbalance @ matrix.T).ravel()
    room = np.r_[np.tile(limit, 6) - base, np.tile(limit, 6) + base]
    best = linprog(price, np.vstack([rows, -rows]), room, np.array([is_up, ~is_up]) * 1.0, [100, 100], (0, 70))
    assert security(result)["cost"] == pytest.approx(best.fun, abs=1e-3)
    # An offer's reduced cost is its own price less the price at its bus.
    local = result.table("reserve_prices").set_index(["bus", "direction"])["price"]
    local = local[list(zip(offers["bus"], offers["direction"], strict=True))].to_numpy()
    assert local == pytest.approx(price - best.lower.marginals - best.upper.marginals, abs=1e-4)


def with_errors(folder, settings="", **errors_mw):
    """Load at b that is forecast at 0 MW, two hours ahead. Reserve is bought for the first hour of 3 January."""
    times = {
        "old": ["2024-01-01T12:00Z"],
        "known": ["2024-01-02T21:00Z"],
        "unfinished": ["2024-01-02T22:00Z"],
        "later": ["2024-01-03T00:00Z", "2024-01-04T00:00Z"],
    }
    series = "period,resource,lead_hours,mw\n" + "".join(
        f"{time},d,24,0\n{time},d,0,{errors_mw.get(name, 0)}\n" for name in times for time in times[name]
    )
    tables = line(imbalance_vertices=None, series=series, loads="load,bus,demand_mw\nd,b,0")
    return write_study(folder, ROBUST + settings, **{k: v.replace(T0, "2024-01-03T00:00Z") for k, v in tables.items()})


def test_only_errors_that_were_known_at_the_purchase_shape_it(tmp_path):
    # One store for all, so that a day must be computed again when only its past has changed.
    def cheap_mw(name, settings="", **errors_mw):
        return bought(run(with_errors(tmp_path / name, settings, **errors_mw), tmp_path))["cheap"]

    assert cheap_mw("a", known=50) == 60
    assert cheap_mw("b", known=50, unfinished=100, later=100) == 60
    assert cheap_mw("c", known=50, old=75) == 40
    assert cheap_mw("d", "reserves.history_days = 1", known=50, old=75) == 60
    assert cheap_mw("e", "day_ahead.lead_hours = 1", known=50, unfinished=100) == 30


def test_a_day_alone_sees_the_same_past_and_can_be_reproduced(tmp_path):
    study = with_errors(tmp_path / "study", known=50)
    alone = run(study, tmp_path / "alone", first_day="2024-01-03", last_day="2024-01-03")
    assert_same_results(alone, run(study, tmp_path / "all"), alone.days)
    assert cli("reproduce", "--store", tmp_path / "alone" / "store").code == 0


def test_a_first_day_has_no_past_errors_and_says_so(tmp_path):
    series = f"period,resource,lead_hours,mw\n{T0},d,24,0\n{T0},d,0,90"
    tables = line(imbalance_vertices=None, series=series, loads="load,bus,demand_mw\nd,b,0")
    result = run_study(tmp_path, ROBUST, **tables)
    assert bought(result)["cheap"] == 100
    assert notices(result)["no_imbalances"].startswith("No past errors are known")


def test_the_example_moves_reserve_south_as_the_schedule_fills_the_lines(tmp_path):
    # After an outage one line of 150 MW carries all that comes from the north. That leaves 70, 40 and 20 MW for
    # hydro at 4 and the battery at 7, and gas at 12 makes up the 60.
    result = run("robust-reserves", tmp_path)
    assert result.table("reserve_security")["added_cost"].tolist() == [0, 20 * 8, 40 * 8]
    assert set(result.table("reserve_security")["status"]) == {"secure"}
    page = tmp_path / "report.html"
    assert cli("report", "--store", tmp_path / "store", "--out", page).code == 0
    assert "Robust purchase against merit order" in page.read_text(encoding="utf-8")

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meritflow.models.dispatch.model import Dispatch
from meritflow.models.dispatch.offers import Offers, OfferSites
from meritflow.models.dispatch.secure import SecureDispatch
from meritflow.models.network import outages as outages_module
from meritflow.models.network.graph import find_bridges, find_islands
from meritflow.models.network.grid import Grid
from meritflow.models.network.outages import studied_outages

from support.power_flow import flow_matrix, least_cost, random_system
from support.studies import run_study, values

TWO_TOWNS = {
    "buses": "bus,zone\nA,A\nB,B",
    "units": "unit,bus,capacity_mw,price\ncheap,A,3000,10\ndear,B,3000,50",
    "loads": "load,bus,demand_mw\ntown,B,500",
}


def grid_of(ends, reactance=0.1, shift=0.0, rating=np.inf):
    start, end = np.array(ends).T
    reactance, shift, rating = (np.full(len(ends), each, float) for each in (reactance, shift, rating))
    return Grid(np.max(ends) + 1, start, end, reactance, shift, rating, rating, rating, np.ones(len(ends), bool))


def as_grid(system):
    branches = system["branches"]
    ends = [(int(a[1:]), int(b[1:])) for a, b in zip(branches["from_bus"], branches["to_bus"], strict=True)]
    return grid_of(ends, branches["reactance_pu"], rating=branches["rating_mw"])


@pytest.mark.parametrize(
    "ends", [[(0, 1), (1, 2), (2, 0), (2, 3)], [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3)]]
)
def test_a_bridge_is_left_out_and_no_lodf_is_huge(ends):
    grid = grid_of(ends)
    studied = studied_outages(grid, "all").branches
    assert set(range(len(ends))) - set(studied) == {3}
    assert np.abs(grid.lodf(studied)).max() == pytest.approx(1)


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)).filter(lambda e: e[0] != e[1]), min_size=1))
def test_bridges_are_the_branches_whose_removal_adds_an_island(ends):
    start, end = np.array(ends).T
    islands = find_islands(7, start, end).max()
    splits = [find_islands(7, np.delete(start, at), np.delete(end, at)).max() > islands for at in range(len(ends))]
    assert find_bridges(7, start, end).tolist() == splits


@pytest.mark.parametrize("seed", range(5))
def test_lodfs_give_the_flows_of_the_grid_rebuilt_without_the_branch(seed):
    system = random_system(seed)
    grid, branches = as_grid(system), system["branches"]
    injection = np.random.default_rng(seed).normal(0, 50, grid.buses)
    injection -= injection.mean()
    flows, lost = grid.flows(injection[None])[0], np.flatnonzero(~grid.bridges)
    for column, branch in zip(grid.lodf(lost).T, lost, strict=True):
        matrix, _ = flow_matrix(system["buses"]["bus"], branches.drop(branch))
        assert np.delete(flows + column * flows[branch], branch) == pytest.approx(matrix @ injection, abs=1e-8)


def test_a_small_lodf_is_not_dropped():
    # Of the 2,000 MW on the first line, a path of 2.4 pu beside one of 0.1 pu takes 4%.
    grid = grid_of([(0, 1)] * 3, [0.001, 0.1, 2.4], rating=[np.inf, np.inf, 50])
    flows = grid.flows(np.array([[1, -1]]) * 2000 * (1 + 0.01 + 0.001 / 2.4))[0]
    overloads = studied_outages(grid, "all").overloads(flows)
    assert (flows[0], overloads.share[0] * flows[0]) == pytest.approx((2000, 80))


def test_a_coupler_carries_flow_and_can_be_lost():
    grid = grid_of([(0, 1), (0, 2), (1, 2)], [0, 0.1, 0.1])
    assert grid.flows(np.array([[100.0, 0, -100]]))[0] == pytest.approx([50, 50, 50])
    assert grid.lodf(np.array([0]))[:, 0] == pytest.approx([-1, 1, -1])


def test_parallel_couplers_share_their_flow():
    assert grid_of([(0, 1), (0, 1)], 0).flows(np.array([[100.0, -100]]))[0] == pytest.approx([50, 50])


def test_the_slack_bus_changes_no_dispatch():
    system = random_system(3)
    grid, units = as_grid(system), system["units"]
    sites = OfferSites(tuple(range(8)) * 3, (1,) * 24)
    demand = system["loads"]["demand_mw"].to_numpy(float)
    offers = Offers(np.r_[units["capacity_mw"], demand], np.r_[units["price"], [1000.0] * 8], np.zeros(24))
    grids = [replace(grid, slack=slack) for slack in range(8)]
    found = [
        SecureDispatch(Dispatch(each, sites), studied_outages(each, "all")).volumes(-demand, offers) for each in grids
    ]
    assert np.ptp(found, axis=0).max() < 1e-8


@pytest.mark.parametrize("seed", range(25))
def test_prices_on_steps_and_twin_limits_clear_the_market_whatever_the_slack_and_the_period_before(seed):
    """Round numbers and equal lines leave many sets of duals to choose from."""
    rng = np.random.default_rng(seed)
    ends = [(0, 1), (0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0), (1, 4)]
    grid, demand = grid_of(ends, rating=rng.choice([20, 40, 60])), rng.choice([0.0, 20, 40, 80], 6)
    mw, cost = np.r_[rng.choice([0.0, 20, 40, 80], 6), demand], np.r_[rng.choice([10.0, 20, 30, 50], 6), [1000] * 6]
    sites, offers = OfferSites(tuple(range(6)) * 2, (1,) * 12), Offers(mw, cost, np.zeros(12), cost == 1000, 1000)
    prices = []
    for each in (replace(grid, slack=slack) for slack in range(6)):
        flow = SecureDispatch(Dispatch(each, sites), studied_outages(each, "all"))
        flow.volumes(-demand * rng.random(6), offers)
        priced = flow.priced(-demand, offers, break_ties=True)
        margin = np.tile(priced.prices.bus_price, 2) - cost
        assert (margin[priced.volumes > 1e-6] > -1e-6).all()
        assert (margin[priced.volumes < mw - 1e-6] < 1e-6).all()
        rent = priced.prices.bus_price @ (demand - priced.volumes[:6] - priced.volumes[6:])
        assert rent == pytest.approx(priced.prices.shadow_price @ flow.limits.limit_mw, abs=1e-5)
        prices.append(priced.prices.bus_price)
    assert np.ptp(prices, axis=0).max() < 1e-6


def test_outages_screened_in_blocks_find_the_same_overloads(monkeypatch):
    grid = as_grid(random_system(1))
    flows = grid.flows(np.array([[300.0, 0, 0, -100, -200, 0, 0, 0]]))[0]
    whole = studied_outages(grid, "all").overloads(flows)
    monkeypatch.setattr(outages_module, "_BLOCK_CELLS", 2 * grid.branches)
    monkeypatch.setattr(outages_module, "SMALL_LODF", 0.1)
    blocks = studied_outages(replace(grid), "all").overloads(flows)
    assert len(whole.branch) > 2
    assert dict(zip(blocks.branch, blocks.excess_mw, strict=True)) == pytest.approx(
        dict(zip(whole.branch, whole.excess_mw, strict=True))
    )


def test_two_circuits_carry_only_what_one_can_whichever_way_they_are_entered(tmp_path):
    branches = "branch,from_bus,to_bus,reactance_pu,rating_mw\none,A,B,0.1,100\ntwo,B,A,0.1,100"
    run = run_study(tmp_path, branches=branches, **TWO_TOWNS)
    assert values(run, "base_cases", "stage", "cost") == {"day_ahead": 100 * 10 + 400 * 50}
    assert values(run, "domain_limits", "zone", "max_mw", stage="day_ahead") == {"A": 100, "B": 100}


def test_an_open_branch_is_as_good_as_none(tmp_path):
    branches = "branch,from_bus,to_bus,reactance_pu,rating_mw,closed\none,A,B,0.1,100,\ntwo,A,B,0.1,100,no"
    run = run_study(tmp_path, branches=branches, **TWO_TOWNS)
    assert values(run, "flows", "branch", "mw", stage="security") == {"one": 100, "two": 0}
    assert values(run, "notices", "subject", "kind") == {"one": "islanding"}


def test_a_phase_shifter_pushes_flow_in_the_optimiser_too(tmp_path):
    # 10 degrees across 0.2 pu drive 87.27 MW round the loop, so 137.27 MW on one line allows 100 MW in all.
    branches = "branch,from_bus,to_bus,reactance_pu,rating_mw,phase_shift_deg\nps,A,B,0.1,,10\nline,A,B,0.1,137.2665,"
    run = run_study(tmp_path, 'grid.contingencies = "none"', branches=branches, **TWO_TOWNS)
    flows = values(run, "flows", "branch", "mw", stage="security")
    assert flows == pytest.approx({"ps": -37.27, "line": 137.27}, abs=0.005)
    assert run.table("base_cases")["cost"][0] == pytest.approx(100 * 10 + 400 * 50, abs=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_lazy_rows_reach_the_optimum_of_the_model_with_all_rows(seed, tmp_path):
    system = random_system(seed)
    run = run_study(tmp_path, 'until = "base_case"', **system)
    expected = least_cost(system["buses"]["bus"], system["branches"], system["units"], system["loads"], 1000)
    assert run.table("base_cases")["cost"][0] == pytest.approx(expected, abs=1e-4)


def test_load_is_shed_and_must_run_output_spilled_where_no_secure_dispatch_exists(tmp_path):
    run = run_study(
        tmp_path,
        'until = "base_case"',
        buses=TWO_TOWNS["buses"],
        loads=TWO_TOWNS["loads"],
        units="unit,bus,capacity_mw,min_mw,price\nbase,A,300,130,10",
        branches="branch,from_bus,to_bus,reactance_pu,rating_mw\none,A,B,0.1,100",
    )
    row = run.table("base_cases").iloc[0]
    assert (row["status"], row["shed_mw"], row["cost"]) == ("shed", 400 + 30, 130 * 10 + 430 * 1000)


def test_sloped_units_are_dispatched_to_equal_marginal_prices(tmp_path):
    # 10 + 0.1 a = 20 + 0.1 b with a + b = 500.
    run = run_study(
        tmp_path,
        buses=TWO_TOWNS["buses"],
        loads=TWO_TOWNS["loads"],
        units="unit,bus,capacity_mw,price,price_slope\na,A,1000,10,0.1\nb,B,1000,20,0.1",
        branches="branch,from_bus,to_bus,reactance_pu\none,A,B,0.1",
    )
    assert run.table("base_cases")["cost"][0] == pytest.approx(300 * 25 + 200 * 30, abs=1e-3)
    assert values(run, "dispatch", "unit", "mw", stage="day_ahead") == pytest.approx({"a": 300, "b": 200}, abs=1e-4)
    assert values(run, "prices", "zone", "price", stage="day_ahead") == pytest.approx({"A": 40, "B": 40}, abs=1e-4)

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from meritflow.models.domains.atc import extract_atcs
from meritflow.models.domains.presolve import presolve

from support.books import domain
from support.studies import run_study, values

# One line, whose flow at zero exchange is 0: A exports 100 MW in the base case.
LINE = {
    "buses": "bus,zone\nA,A\nB,B",
    "branches": "branch,from_bus,to_bus,reactance_pu,rating_mw\nline,B,A,0.1,500",
    "units": "unit,bus,capacity_mw,price\ncheap,A,100,10\ndear,B,900,50",
    "loads": "load,bus,demand_mw\ntown,B,300",
}
# Equal lines in a triangle: from a1, two thirds of an export take the line a1-b; from a2 one third does.
TRIANGLE = {
    "buses": "bus,zone\na1,A\na2,A\nb,B",
    "branches": "branch,from_bus,to_bus,reactance_pu,rating_mw\nx,a1,b,0.1,300\ny,a2,b,0.1,\nz,a1,a2,0.1,",
    "units": "unit,bus,capacity_mw,price\ng1,a1,300,10\ng2,a2,100,20\ng3,b,500,90",
    "loads": "load,bus,demand_mw\ntown,b,240",
}


def furthest(ptdf, ram, direction):
    found = linprog(-direction, ptdf, ram, np.ones((1, len(direction))), [0], bounds=(None, None))
    return -found.fun if found.status == 0 else np.inf


def random_domain(seed, zones):
    rng = np.random.default_rng(seed)
    ptdf = rng.uniform(-0.5, 0.5, (rng.integers(2, 12 * zones), zones)).round(2)
    return ptdf, ptdf @ np.r_[300, -300, np.zeros(zones - 2)] + rng.uniform(20, 400, len(ptdf))


@pytest.mark.parametrize(("zones", "seed"), list(itertools.product([2, 3, 4, 5, 7], range(6))))
def test_presolve_keeps_just_the_rows_that_shape_the_domain(zones, seed):
    ptdf, ram = random_domain(seed, zones)
    _, shape = presolve(domain(ptdf, ram))
    needed = [
        row
        for row in range(len(ram))
        if np.ptp(ptdf[row]) and furthest(np.delete(ptdf, row, 0), np.delete(ram, row), ptdf[row]) > ram[row] + 1e-6
    ]
    assert shape.rows.tolist() == needed
    assert shape.max_mw == pytest.approx([furthest(ptdf, ram, axis) for axis in np.eye(zones)])
    assert shape.min_mw == pytest.approx([-furthest(ptdf, ram, -axis) for axis in np.eye(zones)])


@pytest.mark.parametrize("zones", [3, 7])
def test_copies_and_rows_that_only_touch_the_domain_are_redundant(zones):
    box = np.vstack([np.eye(zones), -np.eye(zones)])
    ptdf = np.vstack([box, 0.3 * box[0] + 0.1, box[0] - box[1], np.zeros(zones)])
    _, shape = presolve(domain(ptdf, [*[100] * 2 * zones, 30, 200, 5]))
    assert shape.rows.tolist() == list(range(2 * zones))


def test_a_domain_that_is_one_point_keeps_that_point():
    _, shape = presolve(domain(np.vstack([np.eye(3), [[0.5, 0, 0]]]), [0, 0, 0, 9]))
    assert shape.rows.tolist() == [0, 1, 2]
    assert np.abs([shape.min_mw, shape.max_mw]).max() < 1e-6


def test_an_empty_domain_is_widened_by_the_least_that_makes_room():
    _, shape = presolve(domain([[1, 0], [-1, 0]], [10, -30]))
    assert (shape.widened_mw, shape.min_mw[0], shape.max_mw[0]) == pytest.approx((10, 20, 20), abs=1e-3)


def test_a_margin_is_shared_equally_among_the_borders_that_load_it():
    # 0->1 loads the row by 0.4, 0->2 by 0.5 and 1->2 by 0.1; each gets a third of 120 MW.
    found = extract_atcs(domain([[0.5, 0.1, 0]], [120]), np.array([[0, 1], [0, 2], [1, 2]]))
    assert found.mw == pytest.approx([100, 80, 400, np.inf, np.inf, np.inf])


def test_margin_that_one_border_cannot_use_goes_to_the_others():
    rows = domain([[0.5, 0, 0], [0, -1, 0]], [100, 20])
    assert extract_atcs(rows, np.array([[0, 1], [0, 2]])).mw[:2] == pytest.approx([20, 180], abs=0.002)
    assert extract_atcs(rows, np.array([[0, 1], [0, 2]]), whole_mw=True).mw[:2].tolist() == [20, 180]


@pytest.mark.parametrize("seed", range(10))
def test_every_corner_of_the_atc_box_lies_in_the_domain(seed):
    ptdf, ram = random_domain(seed + 100, 3)
    ptdf, ram = np.vstack([ptdf, np.eye(3)]), np.r_[np.maximum(ram, 0), [900] * 3]
    found = extract_atcs(domain(ptdf, ram), np.array([[0, 1], [0, 2], [1, 2]]))
    leaving = np.eye(3)[found.borders[:, 0]] - np.eye(3)[found.borders[:, 1]]
    corners = np.array(list(itertools.product([0, 1], repeat=6))) * found.mw @ leaving
    assert -0.01 < (corners @ ptdf.T - ram).max() < 1e-9


def test_balancing_margins_are_taken_from_the_day_ahead_position(tmp_path):
    run = run_study(tmp_path, **LINE)
    margins = values(run, "domains", "constraint", "ram_mw", stage="balancing")
    assert margins == {"line forward": 600, "line backward": 400}


def test_the_reliability_margin_is_taken_off_and_the_minimum_margin_put_back(tmp_path):
    run = run_study(
        tmp_path, "[scenarios.a]\ndomain.frm = 0.5\n[scenarios.b]\ndomain = {frm = 0.5, min_ram = 0.7}", **LINE
    )
    where = {"stage": "day_ahead", "constraint": "line forward"}
    assert values(run, "domains", "scenario", "ram_mw", **where) == {"a": 250, "b": 350}
    assert values(run, "domains", "scenario", "raw_ram_mw", **where) == {"a": 250, "b": 250}


@pytest.mark.parametrize(
    ("key", "share_of_a1"), [("capacity", 0.75), ("flat", 0.5), ("dispatch", 1), ("headroom", 60 / 160)]
)
def test_each_shift_key_weights_the_buses_in_its_own_way(key, share_of_a1, tmp_path):
    run = run_study(tmp_path, f'grid.contingencies = "none"\ndomain.gsk = "{key}"', **TRIANGLE)
    row = run.table("domains").query("stage == 'day_ahead' and constraint == 'x forward'").iloc[0]
    ptdf = share_of_a1 * 2 / 3 + (1 - share_of_a1) / 3
    assert row["ptdf_A"] - row["ptdf_B"] == pytest.approx(ptdf)
    assert row["ram_mw"] == pytest.approx(300 - (160 - ptdf * 240))


@pytest.mark.parametrize(("threshold", "outages"), [(0.1, {"y", "z"}), (0.3, {"y"}), (0.5, {"y"})])
def test_only_critical_branches_are_outages(threshold, outages, tmp_path):
    # The zone-to-zone PTDFs of x, y and z are 7/12, 5/12 and 1/6. x and y are tie-lines, and only x has a rating.
    run = run_study(tmp_path, f"domain = {{threshold = {threshold}, keep_redundant = true}}", **TRIANGLE)
    rows = run.table("domains").query("stage == 'day_ahead'")
    assert set(rows["contingency"].dropna()) == outages
    assert (~rows["redundant"]).sum() == 2

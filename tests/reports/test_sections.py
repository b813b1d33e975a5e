import numpy as np
import pandas as pd
import pytest

from meritflow.reports import source
from meritflow.reports.page import render_report
from meritflow.reports.projection import atc_region, flow_based_region
from meritflow.reports.sections import (
    SECTIONS,
    activations,
    attention,
    base_cases,
    branches,
    domain,
    prices,
    reserves,
    statements,
)

from support.studies import CASES, run


def corners(outline):
    return set(map(tuple, np.round(outline, 2).tolist()))


def test_hidden_zones_widen_the_shadow_of_a_domain():
    # Four zones within 10 MW each: the two hidden ones can absorb 20, so the whole square is reachable.
    ptdf, free = np.vstack([np.eye(4), -np.eye(4)]), np.tile([-np.inf, np.inf], (4, 1))
    outline = flow_based_region(ptdf, np.full(8, 10.0), (0, 1), free).outline(100)
    assert corners(outline) >= {(10, 10), (-10, 10), (-10, -10), (10, -10)}
    assert np.abs(outline).max() == pytest.approx(10)


def test_atcs_round_a_ring_allow_a_hexagon():
    # A to B 10, B to C 20, C to A 30, seen from A and B.
    outline = atc_region(np.array([[1.0, 0, -1], [-1, 1, 0]]), np.array([10.0, 20, 30])).outline(100)
    assert corners(outline) == {(10, -10), (10, 10), (0, 20), (-30, 20), (-30, 0), (-20, -10)}


def test_an_unlimited_atc_is_cut_off():
    assert corners(atc_region(np.array([[1.0], [-1]]), np.array([np.nan])).outline(70)) == {(0, 0), (70, -70)}


@pytest.fixture
def two_zones(stated):
    market = {"scenario": "a", "stage": "balancing"}
    rows = {"constraint": ["in", "out"], "ram_mw": [5, 20], "ptdf_A": [-0.5, 0.5], "ptdf_B": 0.0, "redundant": False}
    return stated(
        "a",
        domains={**market, **rows},
        domain_limits={**market, "zone": ["A", "B"]},
        atcs={**market, "from_zone": ["A"], "to_zone": "B", "mw": 30},
        net_positions={**market, "zone": ["A", "B"], "mw": [40, -40]},
    )


def test_the_domain_holds_its_atc_box_and_market_point(two_zones):
    traces = domain.section(two_zones).charts[0].views[0].traces
    assert {trace["name"]: set(zip(trace["x"], trace["y"], strict=True)) for trace in traces} == {
        "a: domain": {(-10, 10), (40, -40)},
        "a: ATC box": {(0, 0), (30, -30)},
        "a: market point": {(40, -40)},
    }


def test_designs_share_the_shapes_that_they_have_in_common(stated):
    both = {"scenario": list("aabb"), "stage": "balancing"}
    rows = {"constraint": ["in", "out"] * 2, "ram_mw": 20, "ptdf_A": [-0.5, 0.5] * 2, "ptdf_B": 0.0}
    zones = {**both, "zone": ["A", "B"] * 2}
    results = stated("ab", domains={**both, **rows}, domain_limits=zones, net_positions={**zones, "mw": [4, -4, 9, -9]})
    assert [[trace["name"] for trace in view.traces] for view in domain.section(results).charts[0].views] == [
        ["all designs: domain", "a: market point", "b: market point"],
        ["a: domain", "a: market point"],
        ["b: domain", "b: market point"],
    ]


def test_the_row_that_stops_the_market_is_the_most_limiting(two_zones):
    rows = branches.section(two_zones).tables[0].rows
    assert rows == [("out", "100.0%", "100.0%", "20.0"), ("in", "0.0%", "100.0%", "5.0")]


def test_nodal_prices_are_averaged_and_empty_ones_counted(stated):
    rows = {"zone": ["A", "A", "B"], "bus": ["1", "2", None], "price": [10, 40, None]}
    found = prices.section(stated("a", prices={"scenario": "a", "stage": "balancing", **rows}))
    assert [row[3:] for row in found.tables[0].rows] == [["25.00", "10.00", "40.00", "0"], ["", "", "", "1"]]


def test_a_year_is_drawn_by_local_day(stated):
    periods = pd.date_range("2024-01-01", "2025-01-01", freq="30min", tz="Europe/Brussels", inclusive="left")
    rows = {"period": periods.tz_convert("UTC"), "price": periods.day}
    results = stated("a", prices={"scenario": "a", "stage": "balancing", "zone": "A", **rows})
    results.days = sorted(set(periods.date))
    (line,) = prices.section(results).charts[0].views[0].traces
    assert (len(line["x"]), line["x"][59], line["y"][58:61]) == (366, "2024-02-29", [28, 29, 1])


@pytest.mark.parametrize("batch_rows", [1, 1000])
def test_activations_add_up_however_days_are_batched(odd_names, reader, monkeypatch, batch_rows):
    monkeypatch.setattr(source, "_BATCH_ROWS", batch_rows)
    assert ["A", "alone", "20.0", "0.0"] in activations.section(reader(odd_names)).tables[0].rows


def test_the_stack_shows_overhang_beyond_the_requirement(stated):
    problem = {"scenario": "a", "market": "m", "direction": "up"}
    offers = {"offer": ["x", "y"], "offered_mw": [30, 50], "price": [1, 2], "mw": [30, 10], "response_mw": [30, 50]}
    outcome = {"required_mw": [40], "overhang_mw": 40, "merit_order_overhang_mw": 40}
    results = stated("a", reserve_dispatch={**problem, **offers}, reserve_results={**problem, **outcome})
    traces = {trace["name"]: trace["x"] for trace in reserves.section(results).charts[0].views[0].traces}
    assert traces["Responds beyond its dispatch"] == [40, 80, None]
    assert traces["Requirement"] == [40, 40]


def test_the_stack_shows_what_is_constrained_on_and_off(stated):
    # Of 60 MW, merit order takes 30 + 30. Here the whole load is taken, with 20 of the base and 5 of the peaker.
    problem = {"scenario": "a", "market": "m", "direction": "up"}
    offers = {"offer": ["base", "load", "peak"], "offered_mw": [30, 35, 10], "price": [1, 2, 3]}
    moves = {"merit_order_mw": [30, 30, 0], "mw": [20, 35, 5], "response_mw": [20, 35, 5]}
    outcome = {"required_mw": [60], "overhang_mw": 0, "merit_order_overhang_mw": 5}
    dispatch = {**problem, **offers, **moves, "constrained": ["off", None, "on"]}
    results = stated("a", reserve_dispatch=dispatch, reserve_results={**problem, **outcome})
    assert {trace["name"]: trace["x"] for trace in reserves.section(results).charts[0].views[0].traces} == {
        "Dispatched": [0, 20, None, 30, 65, None],
        "Constrained off": [20, 30, None],
        "Constrained on": [65, 70, None],
        "Not taken": [70, 75, None],
        "Requirement": [60, 60],
    }


def test_overhang_is_followed_through_the_methods_in_half_hours(stated):
    problems = {"scenario": "a", "market": ["m", "n"], "direction": "up", "constrained_payments": [0, 7.5]}
    left = {"merit_order_overhang_mw": [10, 30], "intelligent_overhang_mw": [0, 20], "overhang_mw": [0, 4]}
    assert reserves.section(stated("a", reserve_results={**problems, **left})).tables[0].rows == [
        ["Merit order", "2", "20.0", ""],
        ["Intelligent selection", "1", "10.0", ""],
        ["Design “a”", "1", "2.0", "7.50"],
    ]


def test_base_cases_are_summed_by_stage_and_design(stated):
    cases = {"scenario": list("abb"), "stage": ["day_ahead", "day_ahead", "balancing"], "cost": [100, 90, 7]}
    assert base_cases.section(stated("ab", base_cases={**cases, "shed_mw": [0, 0, 3]})).tables[0].rows == [
        ["Day-ahead", "a", "100.00", "0.0"],
        ["Day-ahead", "b", "90.00", "0.0"],
        ["Balancing", "b", "7.00", "1.5"],
    ]


def test_beside_energy_the_sums_for_reserve_stand_apart(stated):
    rows = {"party": ["mill", "mill", "tso:A"], "stage": ["day_ahead", "reserves", "reserves"]}
    found = statements.section(stated("a", statements={"scenario": "a", **rows, "amount_cents": [-9000, 50, -50]}))
    assert [table.rows[0] for table in found.tables[:2]] == [["mill", "-89.50"], ["mill", "0.50"]]


def test_a_long_table_says_that_it_is_cut(stated):
    rows = {"scenario": "a", "stage": "balancing", "party": [f"p{at}" for at in range(30)], "amount_cents": range(30)}
    (table,) = statements.section(stated("a", statements=rows)).tables
    assert (len(table.rows), table.rows[0]) == (25, ["p29", "0.29"])
    assert table.note.startswith("The first 25 of 30 rows.")


@pytest.mark.parametrize("until", [None, "balancing"])
def test_an_unserved_need_is_reported_once(tmp_path, reader, until):
    run(CASES / "bid-rules", tmp_path, until=until)
    assert attention.section(reader(tmp_path)).tables[0].rows == [["Unserved need", "1"]]


def test_the_largest_unserved_need_comes_first(stated):
    results = stated("a", zone_welfare={"scenario": "a", "zone": ["A", "B", "C"], "unserved_mw": [2, 9, 0]})
    assert attention.section(results).tables[1].rows == [
        ["2024-01-01 01:00 CET", "a", "Unserved need", "Zone B", "9.0"],
        ["2024-01-01 01:00 CET", "a", "Unserved need", "Zone A", "2.0"],
    ]


@pytest.mark.parametrize(
    ("case", "until", "middle"),
    [
        ("ring-domain", "base_case", ["Base cases"]),
        ("ring-domain", "day_ahead_domain", ["Base cases", "Flow-based domain", "Most limiting branches"]),
        ("chao-peck", "day_ahead", ["Prices", "Base cases"]),
        ("chao-peck", None, ["Prices", "Activations", "Base cases", "Statements"]),
        ("bid-rules", None, ["Prices", "Activations", "Statements"]),
    ],
)
def test_a_report_has_only_the_sections_of_its_run(tmp_path, reader, case, until, middle):
    run(CASES / case, tmp_path, until=until)
    results = reader(tmp_path)
    titles = [found.title for build in SECTIONS if (found := build(results)) and found.title != "Key figures"]
    assert titles == ["The answer", *middle, "Needs attention", "Provenance"]
    assert ("Plotly.react(figure" in render_report(results)) == bool(middle)

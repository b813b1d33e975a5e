import itertools

import numpy as np
import pytest

from meritflow.models.switching import search, topologies

from support.power_flow import cheapest_within, flow_matrix, random_system
from support.studies import CASES, T0, T1, T2, copy_case, run, run_study, values

BASE_CASE = 'until = "base_case"\n'


def switchable_system(seed, switches=3):
    system, rng = random_system(seed, buses=6, chords=4, zones=2), np.random.default_rng(seed)
    branches = system["branches"]
    chosen = rng.choice([0, 1, 2, 6, 7, 8, 9], switches, replace=False)
    branches["rating_mw"] = rng.integers(25, 70, len(branches))
    branches["curative_rating_mw"] = branches["rating_mw"] + 5
    branches["emergency_rating_mw"] = branches["rating_mw"] + rng.choice([5, 60, 60], len(branches))
    branches["switchable"], branches["switching_cost"] = branches.index.isin(chosen), rng.choice([0, 40])
    branches["closed"] = ~(branches["switchable"] & (branches.index == 9))
    return system


def brute_force(system, most_curative):
    """Every preventive topology and, by plain branching on whole LPs, every curative action for every outage."""
    buses, branches = system["buses"]["bus"], system["branches"]
    switches, normal = branches.index[branches["switchable"]], frozenset(branches.index[~branches["closed"]])
    subsets = [frozenset(each) for size in range(len(switches) + 1) for each in itertools.combinations(switches, size)]

    def state(out, rating):
        left = branches.drop(list(out))
        flows = flow_matrix(buses, left)
        return flows and (*flows, left[rating].to_numpy())

    def best_below(states, undecided, best):
        found = cheapest_within(states, buses, system["units"], system["loads"], 1000)
        if found is None or found[0] >= best:
            return best
        for options in undecided:
            if not any((np.abs(matrix @ found[1] + offset) <= limit + 1e-6).all() for matrix, offset, limit in options):
                for option in options:
                    best = best_below([*states, option], [each for each in undecided if each is not options], best)
                return best
        return found[0]

    studied, best = [lost for lost in branches.index if state(normal | {lost}, "rating_mw")], np.inf
    for out in subsets:
        outages = [lost for lost in studied if lost not in out]
        states = [state(out, "rating_mw"), *(state(out | {lost}, "emergency_rating_mw") for lost in outages)]
        if all(states):
            near = [after for after in subsets if len(after ^ out) <= most_curative]
            options = [
                list(filter(None, (state(after | {lost}, "curative_rating_mw") for after in near))) for lost in outages
            ]
            paid = branches["switching_cost"][list(out ^ normal)].sum()
            best = min(best, best_below(states, options, best - paid) + paid)
    return best


@pytest.mark.parametrize("seed", range(15))
def test_the_search_finds_and_proves_the_optimum_of_brute_force(seed, tmp_path):
    system = switchable_system(seed)
    found = run_study(tmp_path, f"{BASE_CASE}switching.max_curative = {seed % 3}", **system).table("base_cases").iloc[0]
    assert (found["cost"], found["bound"]) == pytest.approx([brute_force(system, seed % 3)] * 2, abs=0.01)


@pytest.mark.parametrize("seed", [3, 10])
def test_taking_the_oldest_decision_first_proves_the_same_optimum(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(search, "_next_decision", lambda work: work[0])
    system = switchable_system(seed)
    found = run_study(tmp_path, f"{BASE_CASE}switching.max_curative = 1", **system).table("base_cases").iloc[0]
    assert (found["cost"], found["bound"]) == pytest.approx([brute_force(system, 1)] * 2, abs=0.01)


@pytest.mark.parametrize("limit", ["work", "topologies"])
def test_a_search_that_is_cut_short_still_gives_a_valid_bound(limit, tmp_path, monkeypatch):
    system = switchable_system(11)
    if limit == "topologies":
        monkeypatch.setattr(topologies, "_MOST_TOPOLOGIES", 1)
        system["units"]["party"] = "another system, so that no list of topologies is reused"
    result = run_study(tmp_path, BASE_CASE + "switching.max_solves = 2" * (limit == "work"), **system)
    found = result.table("switching_results").iloc[0]
    assert found["bound"] < brute_force(system, 3) <= found["cost"] + 0.01 <= found["cost_without_actions"] + 0.01
    assert (found["status"], "unproven" in set(result.table("notices")["kind"])) == ("unproven", True)


def test_actions_are_reported_with_what_they_saved(tmp_path):
    result = run(CASES / "curative-switching", tmp_path)
    actions = result.table("switching").query("scenario == 'curative'")[["branch", "closed", "contingency"]]
    assert actions.fillna("").to_numpy().tolist() == [
        ["spare", True, "one"],
        ["spare", True, "two"],
        ["spare", True, ""],
    ]
    assert values(result, "switching_results", "scenario", "cost_without_actions") == {
        "preventive": 9000,
        "curative": 9000,
    }


def test_the_domain_counts_on_the_curative_actions_that_its_stage_allows(tmp_path):
    settings = {
        "until": "balancing",
        "balancing.cross_zonal": "flow_based",
        "scenarios.preventive.switching.day_ahead_curative": 1,
    }
    case = copy_case("curative-switching", tmp_path)
    (case / "series.csv").write_text(f"period,resource,lead_hours,mw\n{T0},town,24,50")
    limits = values(run(case, tmp_path, settings=settings), "domain_limits", ["scenario", "stage"], "max_mw", zone="A")
    assert [limits[name, "day_ahead"] for name in ("fixed", "preventive", "curative")] == [100, 200, 200]
    assert [limits[name, "balancing"] for name in ("fixed", "preventive", "curative")] == [50, 50, 150]


def test_later_stages_change_only_so_many_branches_a_period(tmp_path):
    spares = "".join(f"\ns{at},A,B,0.1,100,no,yes,1" for at in range(3))
    series = "".join(f"\n{period},town,24,50\n{period},town,0,400" for period in (T0, T1, T2))
    result = run_study(
        tmp_path,
        'grid.contingencies = "none"\nswitching.max_changes = 1\ndemand_utility = 1000',
        buses="bus,zone\nA,A\nB,B",
        branches="branch,from_bus,to_bus,reactance_pu,rating_mw,closed,switchable,switching_cost\nl,A,B,0.1,100,,,"
        + spares,
        units="unit,bus,capacity_mw,price\ncheap,A,900,10",
        loads="load,bus,demand_mw\ntown,B,0",
        series="period,resource,lead_hours,mw" + series,
    )
    assert result.table("dispatch").query("stage == 'security'")["mw"].tolist() == [200, 300, 400]
    welfare = result.table("welfare")
    assert welfare["system_cost"].tolist() == [2000 + 200_000 + 1, 3000 + 100_000 + 2, 4000 + 3]
    assert welfare["regret"].iloc[-1] == pytest.approx(0, abs=1e-3)


def test_curative_redispatch_is_free_and_curative_shedding_costs_its_expectation(tmp_path):
    # Either line alone may carry 160 MW briefly and 100 MW for good. The town's own unit covers 20 of the other 50.
    result = run_study(
        tmp_path,
        "[scenarios.off]\n[scenarios.on]\nsecurity = {curative_redispatch = true, outage_probability = 0.01}",
        buses="bus,zone\nA,A\nB,A",
        branches="branch,from_bus,to_bus,reactance_pu,rating_mw,emergency_rating_mw\nx,A,B,0.1,100,160\ny,A,B,0.1,100,160",
        units="unit,bus,capacity_mw,price\ncheap,A,900,10\nlocal,B,20,50",
        loads="load,bus,demand_mw\ntown,B,150",
    )
    cost = values(result, "welfare", "scenario", "system_cost")
    assert cost == pytest.approx({"off": 1000 + 1000 + 30 * 200, "on": 1500 + 2 * 30 * 200 * 0.01})
    assert values(result, "welfare", "scenario", "regret") == pytest.approx({"off": 0, "on": 0}, abs=1e-3)

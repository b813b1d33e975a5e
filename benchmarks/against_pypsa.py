"""A year of RTS-GMLC on one worker, against PyPSA's N-1 dispatch and a bare highspy loop."""

import logging
import warnings
from datetime import timedelta
from functools import partial

import bare_loop
import rts
from harness import Ratio, require_equal, run_afresh, timed

DAYS = 366
SAMPLE_STEP = 61
"""PyPSA would take an hour for the year, so it solves every so many days."""
ROUNDS = 3
"""A shared machine's speed drifts, so the two take turns, and each one's best round counts."""
ISLANDING = ["B11", "C11"]


def pypsa_network(frames):
    import pypsa

    buses, branches, units, loads, series = (frames[n] for n in ("buses", "branches", "units", "loads", "series"))
    mw = series[series["lead_hours"] == 24].pivot(index="period", columns="resource", values="mw")
    branches, units, loads = branches.set_index("branch"), units.set_index("unit"), loads.set_index("load")
    network = pypsa.Network()
    network.set_snapshots(mw.index.as_unit("ns"))
    mw.index = network.snapshots
    network.add("Bus", buses["bus"].tolist())
    ends = {"bus0": branches["from_bus"], "bus1": branches["to_bus"]}
    network.add("Line", branches.index, **ends, x=branches["reactance_pu"], s_nom=branches["rating_mw"])
    available = (mw.reindex(columns=units.index) / units["capacity_mw"]).fillna(1)
    offers = {"p_nom": units["capacity_mw"], "marginal_cost": units["price"], "p_max_pu": available}
    network.add("Generator", units.index, bus=units["bus"], **offers)
    network.add("Load", loads.index, bus=loads["bus"], p_set=mw[loads.index])
    return network


def pypsa_cost(network):
    """A day at a time, as a backtest runs."""
    total = 0.0
    for _, day in network.snapshots.to_series().groupby(network.snapshots.date):
        network.optimize.optimize_security_constrained(
            day.index,
            branch_outages=network.lines.index.difference(ISLANDING),
            solver_name="highs",
            log_to_console=False,
            progress=False,
        )
        total += network.objective
    return total


def measure(scratch):
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    frames, periods = rts.tables(DAYS, one_rating=True), DAYS * 24
    study = rts.write_study(scratch / "base-case", frames, 'until = "base_case"\n')
    series = frames["series"]
    sample = frames | {"series": series[series["period"].dt.dayofyear % SAMPLE_STEP == 1]}
    ours_ms = theirs_ms = float("inf")
    for _ in range(ROUNDS):
        seconds, run = timed(lambda: run_afresh(study, scratch))
        ours_ms = min(ours_ms, seconds / periods * 1e3)
        network = pypsa_network(sample)
        seconds, their_cost = timed(partial(pypsa_cost, network))
        theirs_ms = min(theirs_ms, seconds / len(network.snapshots) * 1e3)
    costs = run.table("base_cases").sort_values("period")["cost"].to_numpy()
    sampled = costs.reshape(DAYS, 24)[::SAMPLE_STEP]
    require_equal("The sampled days' cost", sampled.sum(), their_cost, 0.05)
    detail = f"PyPSA {theirs_ms:.0f} ms, meritflow {ours_ms:.2f} ms a period"
    yield Ratio("PyPSA / base case, reading and storing included", theirs_ms / ours_ms, detail, at_least=200)

    problem = bare_loop.Problem.of(frames, ISLANDING)
    seconds, bare_costs = timed(lambda: bare_loop.costs(problem), repeats=2)
    require_equal("The worst period's cost", abs(costs - bare_costs).max(), 0, 0.01)
    bare_ms = seconds / periods * 1e3
    yield Ratio("Base case / bare highspy loop", ours_ms / bare_ms, f"{ours_ms:.2f} ms and {bare_ms:.2f} ms a period")

    last_day = rts.FIRST_DAY + timedelta(DAYS - 1)
    chain_ms = timed(lambda: run_afresh("rts-gmlc", scratch, last_day=last_day))[0] / periods * 1e3
    detail = f"PyPSA {theirs_ms:.0f} ms, meritflow {chain_ms:.1f} ms a period"
    yield Ratio("PyPSA / the whole chain for two scenarios", theirs_ms / chain_ms, detail, at_least=20)

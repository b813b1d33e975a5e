"""The base case against PyPSA's N-1 dispatch: RTS-GMLC, 1-6 January 2020, one worker."""

import logging
import warnings

import rts
from harness import Ratio, require_equal, run_afresh, timed

DAYS = 6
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
    network = pypsa_network(frames)
    theirs, their_cost = timed(lambda: pypsa_cost(network))

    study = rts.write_study(scratch / "base-case", frames, 'until = "base_case"\n')
    ours, run = timed(lambda: run_afresh(study, scratch), repeats=5)
    require_equal("The base case's cost", run.table("base_cases")["cost"].sum(), their_cost, 0.05)
    detail = f"PyPSA {theirs / periods * 1e3:.0f} ms, meritflow {ours / periods * 1e3:.2f} ms a period"
    yield Ratio("PyPSA / base case, reading and storing included", theirs / ours, detail, at_least=100)

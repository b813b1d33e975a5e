"""Free preventive switching of ten RTS-GMLC lines against trying every topology, and the example's proven gaps."""

from dataclasses import replace
from itertools import product

import numpy as np
import rts
from harness import Ratio, require_equal, run_afresh, timed

from meritflow.examples.rts import with_switches
from meritflow.flows.prepare import prepare
from meritflow.models.network.outages import studied_outages
from meritflow.models.schedule import Situation, least_cost_dispatch
from meritflow.tasks.dag.day_data import DayData

TEN_LINES = ["A31-1", "A31-2", "A32-1", "A32-2", "AB3", "C1", "C14", "C15", "C31-1", "C31-2"]
REFERENCE_COST = 5_066_902.75


def try_every_topology(study):
    """The first day, with the product's own warm-started dispatch on each topology."""
    backtest = prepare(study, {})
    data = DayData(backtest.job(backtest.days[0]).day)
    system, forecast, costs = data.system, data.forecast(24, backtest.study.scenarios["base"].forecasts), []
    for states in product([True, False], repeat=len(TEN_LINES)):
        closed = system.grid.closed.copy()
        closed[system.switchable] = states
        grid = replace(system.grid, closed=closed)
        if len(grid.slacks) == 1 and (grid.bridges == system.grid.bridges).all():
            costs.append(
                least_cost_dispatch(Situation(system, studied_outages(grid, "all"), forecast, 1000)).hourly_objective
            )
    return len(costs), np.min(costs, axis=0).sum()


def measure(scratch):
    frames = with_switches(rts.tables(6), TEN_LINES, {})
    study = rts.write_study(scratch / "ten", frames, 'until = "base_case"\nswitching.max_curative = 0\n')
    require_equal("Six days' cost", run_afresh(study, scratch).table("base_cases")["cost"].sum(), REFERENCE_COST, 0.02)
    ours, run = timed(lambda: run_afresh(study, scratch, last_day=rts.FIRST_DAY))
    theirs, (count, cost) = timed(lambda: try_every_topology(study))
    require_equal("The first day's cost", run.table("base_cases")["cost"].sum(), cost, 0.01)
    solves = run.table("switching_results")["solves"].mean()
    yield Ratio(
        "Trying every topology / our search",
        theirs / ours,
        f"{count} topologies in {theirs:.1f} s; {solves:.0f} solves a period in {ours:.1f} s",
        at_least=5,
    )

    seconds, run = timed(lambda: run_afresh("rts-gmlc-switching", scratch, until="base_case"))
    found = run.table("base_cases").query("scenario == 'current'")
    worst = 100 * (found["cost"] / found["bound"] - 1).max()
    yield Ratio(
        "rts-gmlc-switching: the worst base case over its bound, %",
        worst,
        f"{len(found)} periods in {seconds:.0f} s",
        at_most=1,
    )

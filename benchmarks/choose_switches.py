"""How the switches of the `rts-gmlc-switching` example were chosen. Run it to print them again.

Each line, and each way to split a busbar, is opened alone for every third hour of 1-6 January 2020. Those that
lower the cost of the N-1 base case most, counting only the hours in which they help, are taken.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np
import rts

from meritflow.examples.rts import with_switches
from meritflow.models.network.outages import studied_outages
from meritflow.models.schedule import Situation, least_cost_dispatch
from meritflow.models.system import Forecast
from meritflow.tables.dataset import in_key_order
from meritflow.tasks.dag.day_data import build_system

LINES, SPLITS = 10, 3


def costs(frames, forecast, opened=None):
    """By hour; infinite if opening the branch would split the grid, at once or after an outage."""
    system = build_system(
        {name: in_key_order(name, frames[name]) for name in ("buses", "branches", "units", "loads")}, ["1", "2", "3"]
    )
    grid = replace(system.grid, closed=system.branches != opened)
    if len(grid.slacks) > 1 or (grid.bridges & ~system.grid.bridges).any():
        return np.full(len(forecast.demand_mw), np.inf)
    return least_cost_dispatch(Situation(system, studied_outages(grid, "all"), forecast, 1000)).hourly_objective


def main():
    frames = rts.tables(6)
    mw = frames["series"].query("lead_hours == 24").pivot(index="period", columns="resource", values="mw")[::3]
    capacity = frames["units"].set_index("unit")["capacity_mw"].sort_index()
    forecast = Forecast(
        mw.reindex(columns=capacity.index).fillna(capacity).to_numpy(), mw[sorted(frames["loads"]["load"])].to_numpy()
    )
    normal, branches = costs(frames, forecast), frames["branches"]

    saved = {name: (normal - costs(frames, forecast, name)).clip(0).sum() for name in branches["branch"]}
    print("lines:", sorted(sorted(saved, key=lambda name: -round(saved[name], 2))[:LINES]))
    best = {}
    for bus in frames["buses"]["bus"]:
        attached = branches.loc[(branches["from_bus"] == bus) | (branches["to_bus"] == bus), "branch"].tolist()
        for moved in combinations(attached, 2) if len(attached) >= 4 else ():
            split = costs(with_switches(frames, (), {bus: moved}), forecast, f"coupler_{bus}")
            best[bus] = max(best.get(bus, (0, ())), (round((normal - split).clip(0).sum(), 2), moved))
    print("splits:", {bus: best[bus][1] for bus in sorted(sorted(best, key=best.get)[-SPLITS:])})


if __name__ == "__main__":
    main()

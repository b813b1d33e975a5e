"""A grid without a power flow is refused before any day runs."""

import numpy as np

from meritflow.models.network.outages import studied_outages
from meritflow.models.switching.topologies import switch_space
from meritflow.tables.dataset import Dataset
from meritflow.tasks.dag.day_data import DayData
from meritflow.tasks.dag.plan import Plan


def check_power_flows(dataset: Dataset, plan: Plan) -> None:
    """In the states that the plan studies. The searches check those beyond the first topologies as they meet them."""
    branches = dataset.tables.get("branches")
    if branches is None or not dataset.days or not (branches["reactance_pu"] < 0).any():
        return
    system = DayData(dataset.day(next(iter(dataset.days)), {})).system
    assert system.grid is not None
    studies = {
        (step.settings.grid.contingencies, "switching" in step.stage.settings and step.settings.switching.enabled)
        for step in plan.all_steps
        if "grid" in step.stage.settings
    }
    for contingencies, switches in sorted(studies):
        studied_outages(system.grid, contingencies, ()).overloads(system.grid.flows(np.zeros(len(system.buses))))
        if switches and system.switchable.any():
            space = switch_space(system.grid, system.switchable.tobytes(), contingencies, ())
            space.preventive(space.normal, len(space.switches))

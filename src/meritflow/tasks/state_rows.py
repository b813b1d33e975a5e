"""Result rows that describe the state of the system after a stage."""

import numpy as np

from meritflow.arrays import Floats
from meritflow.models.clearing.terms import TINY_MW
from meritflow.models.network.grid import Grid, flows_by_period
from meritflow.tables.dataset import Day, periods_of
from meritflow.tables.results import DISPATCH, FLOWS, NOTICES, SHEDDING
from meritflow.tables.rows import Picked, Rows, rows, rows_by_period
from meritflow.tasks.stage import Inputs


def dispatch_rows(inputs: Inputs, stage: str, output_mw: Floats) -> Rows:
    return rows_by_period(DISPATCH, inputs.day.periods, "unit", inputs.system.units.name, stage=stage, mw=output_mw)


def flow_rows(inputs: Inputs, stage: str, grids: list[Grid], injection_mw: Floats, link_mw: Floats) -> list[Rows]:
    """`injection_mw` is into the AC grid, the links' included."""
    if not grids:
        return []
    flows_mw, names = (
        np.hstack([flows_by_period(grids, injection_mw), link_mw]),
        np.r_[inputs.system.branches, inputs.system.links.name],
    )
    return [rows_by_period(FLOWS, inputs.day.periods, "branch", names, stage=stage, mw=flows_mw)]


def with_links(inputs: Inputs, injection_mw: Floats, link_mw: Floats) -> tuple[Floats, Floats]:
    """The AC injections and link flows of a market result.

    A market on given capacities does not say what the links carry, so they take the least that balances the areas.
    An area that is still out of balance spreads that evenly over its buses.
    """
    grid, patterns = inputs.system.grid, inputs.system.link_patterns
    if grid is None or len(grid.slacks) == 1:
        return injection_mw + link_mw @ patterns.T, link_mw
    in_area = np.eye(len(grid.slacks))[grid.area]
    link_mw = link_mw - (injection_mw + link_mw @ patterns.T) @ in_area @ np.linalg.pinv(patterns.T @ in_area)
    injection_mw = injection_mw + link_mw @ patterns.T
    return injection_mw - (injection_mw @ in_area / in_area.sum(axis=0))[:, grid.area], link_mw


def shedding_rows(inputs: Inputs, stage: str, spilled_mw: Floats, shed_mw: Floats) -> Rows:
    lost_mw = np.hstack([spilled_mw, shed_mw])
    period, resource = np.nonzero(np.abs(lost_mw) > TINY_MW)
    names = Picked(np.r_[inputs.system.units.name, inputs.system.loads.name], resource)
    return rows(SHEDDING, period=inputs.day.periods[period], stage=stage, resource=names, mw=lost_mw[period, resource])


def fill_notices(day: Day) -> list[Rows]:
    series = day.tables.get("series")
    if series is None or not series["filled"].any():
        return []
    filled = series[series["filled"]]
    pairs = zip(filled["lead_hours"], filled["mw"], strict=True)
    messages = [f"At lead_hours {lead:g} a hole was filled with {mw:g} MW." for lead, mw in pairs]
    subject = filled["resource"].tolist()
    return [rows(NOTICES, period=periods_of(filled), stage="ingest", kind="filled", subject=subject, message=messages)]

"""Result rows that describe the state of the system after a stage."""

import numpy as np

from meritflow.arrays import Floats
from meritflow.models.clearing.terms import TINY_MW
from meritflow.models.network.grid import Grid, flows_by_period
from meritflow.models.network.limits import broken_limits
from meritflow.models.network.outages import Outages
from meritflow.models.tolerances import NOTICEABLE_FLOW_MW
from meritflow.tables.dataset import Day, periods_of
from meritflow.tables.results import DISPATCH, FLOWS, NOTICES, OVERLOADS, SHEDDING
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


def overload_rows(inputs: Inputs, stage: str, outages: list[Outages], flows_mw: Floats) -> Rows:
    """Each overloaded branch once, with its worst case."""
    worst: dict[tuple[int, int], tuple[int, float]] = {}
    for period, (own, flows) in enumerate(zip(outages, flows_mw, strict=True)):
        broken, excess_mw = broken_limits(own, flows)
        for row in np.argsort(excess_mw, kind="stable")[(excess_mw <= NOTICEABLE_FLOW_MW).sum() :].tolist():
            worst[period, broken.branch[row]] = broken.outage[row], excess_mw[row]
    found = np.array([(*key, *worst[key]) for key in sorted(worst)]).reshape(-1, 4)
    (when, branch, outage), names = found[:, :3].astype(int).T, np.array([None, *inputs.system.branches], object)
    naming = {"branch": Picked(names, branch + 1), "contingency": Picked(names, outage + 1)}
    return rows(OVERLOADS, period=inputs.day.periods[when], stage=stage, **naming, mw=found[:, 3])

"""Result rows that describe the state of the system after a stage."""

from collections.abc import Mapping, Sequence

import numpy as np

from meritflow.arrays import Flags, Floats
from meritflow.errors import listing
from meritflow.models.network.grid import Grid, flows_by_period
from meritflow.models.switching.topologies import SwitchSpace
from meritflow.models.tolerances import NOTICEABLE_FLOW_MW, TINY_MW
from meritflow.tables.dataset import Day, periods_of
from meritflow.tables.results.common import DISPATCH, FLOWS, NOTICES, SHEDDING
from meritflow.tables.results.grid import SWITCHING
from meritflow.tables.rows import Picked, Rows, rows, rows_by_period
from meritflow.tasks.dag.stage import Inputs


def dispatch_rows(inputs: Inputs, stage: str, output_mw: Floats) -> Rows:
    return rows_by_period(DISPATCH, inputs.day.periods, "unit", inputs.system.units.name, stage=stage, mw=output_mw)


def flow_rows(inputs: Inputs, stage: str, grids: list[Grid], injection_mw: Floats, link_mw: Floats) -> list[Rows]:
    """`injection_mw` is into the AC grid, the links' included."""
    if not grids:
        return []
    flows_mw, names = (
        np.hstack([flows_by_period(grids, injection_mw), link_mw]),
        inputs.system.branches_and_links,
    )
    return [rows_by_period(FLOWS, inputs.day.periods, "branch", names, stage=stage, mw=flows_mw)]


def with_links(inputs: Inputs, stage: str, injection_mw: Floats, asked_mw: Floats) -> tuple[Floats, Floats, Rows]:
    """The AC injections and link flows of a market result, and notices of what the links cannot carry."""
    injection_mw, link_mw, beyond_mw = inputs.system.through_links(injection_mw, asked_mw)
    notices = inputs.notices(
        stage,
        "beyond_links",
        beyond_mw > NOTICEABLE_FLOW_MW,
        lambda at: f"The market trades {beyond_mw[at]:.1f} MW that no HVDC link can carry.",
    )
    return injection_mw, link_mw, notices


def shedding_rows(inputs: Inputs, stage: str, spilled_mw: Floats, shed_mw: Floats) -> Rows:
    lost_mw = np.hstack([spilled_mw, shed_mw])
    period, resource = np.nonzero(np.abs(lost_mw) > TINY_MW)
    names = Picked(np.r_[inputs.system.units.name, inputs.system.loads.name], resource)
    return rows(SHEDDING, period=inputs.day.periods[period], stage=stage, resource=names, mw=lost_mw[period, resource])


def left_out_outage_rows(inputs: Inputs, stage: str) -> list[Rows]:
    """Notices of the outages that the day does not study."""
    system, outages, settings = inputs.system, inputs.outages, inputs.settings.grid
    links = np.setdiff1d(outages.grid.branches + np.arange(len(outages.link_ends)), outages.links)
    names = system.branches_and_links[
        np.r_[np.flatnonzero(outages.grid.bridges & (settings.contingencies == "all")), links]
    ]
    causes = np.repeat(
        np.array(["split the grid", "unbalance two synchronous areas"], object), [len(names) - len(links), len(links)]
    )
    islanding = rows(
        NOTICES,
        period=np.repeat(inputs.day.periods[0], len(names)),
        stage=stage,
        kind="islanding",
        subject=names,
        message="The outage of " + names + " would " + causes + ", so it is not studied.",
    )
    left_out = f"Outages of HVDC links are left out: {listing(system.links.name)}. grid.link_outages = true adds them."
    in_use = len(system.links.name) and not settings.link_outages
    return [islanding, inputs.day_notice(stage, "link_outages", left_out if in_use else None)]


def fill_notices(day: Day) -> list[Rows]:
    series = day.tables.get("series")
    if series is None or not series["filled"].any():
        return []
    filled = series[series["filled"]]
    pairs = zip(filled["lead_hours"], filled["mw"], strict=True)
    messages = [f"At lead_hours {lead:g} a hole was filled with {mw:g} MW." for lead, mw in pairs]
    subject = filled["resource"].tolist()
    return [rows(NOTICES, period=periods_of(filled), stage="ingest", kind="filled", subject=subject, message=messages)]


def action_rows(
    inputs: Inputs,
    stage: str,
    space: SwitchSpace,
    topologies: Sequence[Flags],
    actions: Sequence[Mapping[int, Flags]],
    *,
    preventive: bool = True,
) -> Rows:
    changes = [
        (period, outage, space.switches[switch], not after[switch])
        for period, (is_open, own) in enumerate(zip(topologies, actions, strict=True))
        for outage, before, after in (
            *[(-1, space.normal, is_open)] * preventive,
            *((k, is_open, own[k]) for k in sorted(own)),
        )
        for switch in np.flatnonzero(before != after)
    ]
    period, outage, branch, closed = np.array(changes, int).reshape(-1, 4).T
    names = np.array([None, *inputs.system.branches_and_links], object)
    return rows(
        SWITCHING,
        period=inputs.day.periods[period],
        stage=stage,
        branch=Picked(names, branch + 1),
        closed=closed > 0,
        contingency=Picked(names, outage + 1),
    )

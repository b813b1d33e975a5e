"""Result rows that describe the state of the system after a stage."""

import numpy as np

from meritflow.arrays import Floats
from meritflow.models.clearing.terms import TINY_MW
from meritflow.tables.dataset import Day, periods_of
from meritflow.tables.results import DISPATCH, FLOWS, NOTICES, SHEDDING
from meritflow.tables.rows import Picked, Rows, rows, rows_by_period
from meritflow.tasks.stage import Inputs


def dispatch_rows(inputs: Inputs, stage: str, output_mw: Floats) -> Rows:
    return rows_by_period(DISPATCH, inputs.day.periods, "unit", inputs.system.units.name, stage=stage, mw=output_mw)


def flow_rows(inputs: Inputs, stage: str, injection_mw: Floats) -> list[Rows]:
    system = inputs.system
    if system.grid is None:
        return []
    flows_mw = np.pad(system.grid.flows(injection_mw), ((0, 0), (0, len(system.open_branches))))
    names = np.r_[system.branches, system.open_branches]
    return [rows_by_period(FLOWS, inputs.day.periods, "branch", names, stage=stage, mw=flows_mw)]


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

"""A day's flow-based domains from its base cases."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from meritflow.arrays import Flags, Floats
from meritflow.models.domains.capacity import Domain
from meritflow.models.domains.flow_based import Margins, compute_domain, critical_constraints
from meritflow.models.domains.hubs import Hubs
from meritflow.models.domains.shift_keys import shift_key
from meritflow.models.network.grid import Grid
from meritflow.models.switching.remedies import best_actions
from meritflow.models.system import System
from meritflow.tables.rows import Rows
from meritflow.tasks.capacity.publishing import RawDomains
from meritflow.tasks.dag.products import BaseCase
from meritflow.tasks.dag.stage import Inputs
from meritflow.tasks.dag.state_rows import action_rows


@lru_cache(maxsize=16)
def _hubs(system: System, grid: Grid, key: bytes) -> Hubs:
    """Most periods have the same topology and shift keys, and so share their PTDFs."""
    return Hubs(system, grid, np.frombuffer(key).reshape(len(system.buses), -1))


def computed_domains(
    inputs: Inputs, base_case: BaseCase, stage: str, most_actions: int
) -> tuple[RawDomains, list[Rows]]:
    """Also returns the rows of the curative actions that the domains count on."""
    system, state, settings = inputs.system, base_case.state, inputs.settings.domain
    margins, space = Margins(settings.threshold, settings.frm, settings.min_ram), base_case.space
    keys = (
        shift_key(system, settings.gsk, *each)
        for each in zip(state.output_mw, base_case.forecast.available_mw, strict=True)
    )
    hubs = [_hubs(system, grid, key.tobytes()) for grid, key in zip(state.grids, keys, strict=True)]
    exported_mw = system.by_zone(system.bus_zone, state.injection_mw - state.link_mw @ system.link_patterns.T)
    position_mw = np.hstack([exported_mw, state.link_mw])
    outages = [inputs.outages_in(grid) for grid in state.grids]

    actions: list[dict[int, Flags]] = [{} for _ in hubs]
    tables = []
    if space and most_actions:
        reference_mw = space.outages.with_links(space.reference.flows(state.injection_mw), state.link_mw)
        for period, switched in enumerate(state.switched):
            lost = np.intersect1d(np.flatnonzero(hubs[period].critical(margins.threshold)), outages[period].branches)
            lost = np.r_[lost, outages[period].links]
            actions[period] = best_actions(space, switched.open, lost, reference_mw[period], most_actions)
        tables.append(
            action_rows(
                inputs, f"{stage}_domain", space, [each.open for each in state.switched], actions, preventive=False
            )
        )

    def domains() -> Iterator[Domain]:
        for period, own in enumerate(hubs):
            after_actions: dict[int, Floats] = {}
            if space and actions[period]:
                ptdf = space.outages.with_links(own.centred(space.reference.ptdf(own.patterns)).T, own.link_ptdf.T).T
                reference = np.column_stack([ptdf, reference_mw[period]])
                after_actions = {
                    lost: space.after_outage(space.gain(then), lost, reference)
                    for lost, then in actions[period].items()
                }
            constraints = critical_constraints(own, outages[period], margins.threshold)
            yield compute_domain(
                own, constraints, state.injection_mw[period], position_mw[period], margins, after_actions
            )

    links = system.links
    borders = np.vstack([system.borders, system.bus_zone[np.column_stack([links.from_bus, links.to_bus])]])
    raw = RawDomains(
        domains(), borders, np.array([own.border_ptdf for own in hubs]), tuple(links.name), len(links.name)
    )
    return raw, tables

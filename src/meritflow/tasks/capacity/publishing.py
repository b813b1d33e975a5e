"""Cross-zonal capacity for a day, from a base case or from the dataset, and its result rows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from meritflow.arrays import Floats, Ints, total_by
from meritflow.errors import listing
from meritflow.formats.common.declared import complete
from meritflow.models.clearing.cross_zonal import CrossZonal
from meritflow.models.domains.areas import GivenHubs
from meritflow.models.domains.capacity import NO_CABLES, Atcs, Domain, both_ways
from meritflow.models.domains.presolve import Shape, presolve
from meritflow.models.network.graph import find_islands
from meritflow.tables.inputs.capacity import SYNCHRONOUS_AREAS, VIRTUAL_HUBS
from meritflow.tables.results.capacity import ATCS, DOMAIN_LIMITS, DOMAINS
from meritflow.tables.results.common import NOTICES
from meritflow.tables.rows import Picked, Rows, rows, rows_by_period
from meritflow.tables.schema import PTDF
from meritflow.tasks.dag.day_data import border_pairs, labels, period_numbers, positions
from meritflow.tasks.dag.stage import Inputs, Output

DOMAIN_TABLES = (DOMAINS, DOMAIN_LIMITS, NOTICES)
HUB_TABLES = (VIRTUAL_HUBS.name, SYNCHRONOUS_AREAS.name)


@dataclass(frozen=True)
class RawDomains:
    """A day's domains before presolve. They can be large, so they are made one by one."""

    domains: Iterable[Domain]
    borders: Ints
    border_ptdf: Floats
    virtual_hubs: tuple[str, ...]
    links: int = 0
    """So many of the last borders, and of the last hubs, are the grid's HVDC links."""
    cables: Ints = field(default_factory=NO_CABLES.copy)
    """Or the last borders run between these pairs of virtual hubs."""
    notices: tuple[Rows, ...] = ()


def given_domains(inputs: Inputs, stage: str) -> RawDomains:
    frame, system = inputs.table(f"domain.{stage}"), inputs.system
    virtual, areas = (
        inputs.table(table.name) if inputs.has(table.name) else complete(table, {})
        for table in (VIRTUAL_HUBS, SYNCHRONOUS_AREAS)
    )
    area = np.full(len(system.zones), -1)
    area[positions(areas["zone"], system.zones)] = pd.factorize(areas["area"])[0]
    hubs = GivenHubs(
        np.unique(area, return_inverse=True)[1],
        find_islands(len(system.zones), *np.nonzero(system.zones_joined)),
        np.unique(labels(virtual["link"]), return_inverse=True)[1],
        positions(virtual["zone"], system.zones),
        system.borders,
    )
    ptdf = frame[[PTDF.name + hub for hub in (*system.zones, *virtual["hub"])]].to_numpy()
    names, ram_mw = np.full((len(frame), 3), None), frame["ram_mw"].to_numpy()
    names[:, 0] = labels(frame["constraint"])
    whole = Domain(ptdf, ram_mw, ram_mw, hubs.balance, names)
    period, count = period_numbers(inputs.day, frame), len(inputs.day.periods)
    domains = (whole.only(period == at) for at in range(count))
    border_ptdf = np.broadcast_to(hubs.border_ptdf, (count, *hubs.border_ptdf.shape))
    notice = _parted_notice(inputs, stage, np.argwhere(hubs.island[:, None] != hubs.island))
    return RawDomains(domains, hubs.borders, border_ptdf, tuple(virtual["hub"]), cables=hubs.cables, notices=(notice,))


def given_atcs(inputs: Inputs, stage: str) -> Output:
    frame, system = inputs.table(f"atc.{stage}"), inputs.system
    start, end = positions(frame["from_zone"], system.zones), positions(frame["to_zone"], system.zones)
    borders = border_pairs(start, end)
    directed = both_ways(borders)
    mw = np.zeros((len(inputs.day.periods), len(system.zones), len(system.zones)))
    mw[period_numbers(inputs.day, frame), start, end] = frame["mw"]
    notice = _parted_notice(inputs, stage, np.argwhere(mw.any(axis=0) & ~system.zones_joined))
    mw[:, ~system.zones_joined] = 0
    output = publish_atcs(inputs, stage, [Atcs(directed, each[*directed.T]) for each in mw])
    return replace(output, tables=[*output.tables, notice])


def _parted_notice(inputs: Inputs, stage: str, pairs: Ints) -> Rows:
    names = [" and ".join(inputs.system.zones[pair]) for pair in border_pairs(*pairs.T)]
    message = f"No branch or link in use joins these zones, so they do not trade with each other: {listing(names)}."
    return inputs.day_notice(stage, "not_joined", message if names else None)


def publish_atcs(inputs: Inputs, stage: str, atcs: Sequence[Atcs], links: int = 0) -> Output:
    """A border with both AC lines and links gets one row, for their sum."""
    directed, zones, periods = atcs[0].borders, inputs.system.zones, inputs.day.periods
    pairs, pair = np.unique(directed, axis=0, return_inverse=True)
    between = pairs[:, 0] != pairs[:, 1]
    start, end = np.tile(pairs[between], (len(periods), 1)).T
    table = rows(
        ATCS,
        period=np.repeat(periods, between.sum()),
        stage=stage,
        from_zone=Picked(zones, start),
        to_zone=Picked(zones, end),
        mw=total_by(pair, np.array([each.mw for each in atcs]), len(pairs))[:, between].ravel(),
    )
    return Output([table], CrossZonal(list(atcs), directed[: len(directed) // 2], links=links))


def publish_domains(inputs: Inputs, stage: str, raw: RawDomains) -> tuple[list[Rows], CrossZonal]:
    """Presolve each domain, and hand on only its essential rows."""
    keep_redundant, periods = inputs.settings.domain.keep_redundant, inputs.day.periods
    hubs = labels([*inputs.system.zones, *raw.virtual_hubs])
    shapes: list[Shape] = []
    stored, redundant = [], []
    for domain in raw.domains:
        whole, shape = presolve(domain, shapes[-1].inside_mw if shapes else None)
        shapes.append(shape)
        stored.append(whole if keep_redundant else shape.domain)
        is_redundant = np.full(len(stored[-1].ram_mw), keep_redundant)
        is_redundant[shape.rows if keep_redundant else slice(0)] = False
        redundant.append(is_redundant)

    names, ptdf = np.vstack([each.labels for each in stored]), np.vstack([each.ptdf for each in stored])
    widened_mw = np.array([shape.widened_mw for shape in shapes])
    tables = [
        *raw.notices,
        rows(
            DOMAINS,
            period=np.repeat(periods, [len(each.ram_mw) for each in stored]),
            stage=stage,
            constraint=names[:, 0],
            branch=names[:, 1],
            contingency=names[:, 2],
            ram_mw=np.concatenate([each.ram_mw for each in stored]),
            raw_ram_mw=np.concatenate([each.raw_ram_mw for each in stored]),
            redundant=np.concatenate(redundant),
            **dict(zip(PTDF.name + hubs, ptdf.T, strict=True)),
        ),
        rows_by_period(
            DOMAIN_LIMITS,
            periods,
            "zone",
            hubs,
            stage=stage,
            min_mw=np.array([shape.min_mw for shape in shapes]),
            max_mw=np.array([shape.max_mw for shape in shapes]),
        ),
        inputs.notices(
            stage,
            "empty_domain",
            widened_mw > 0,
            lambda at: f"No net position meets all rows, so every margin was raised by {widened_mw[at]:.3f} MW.",
        ),
    ]
    return tables, CrossZonal(
        [shape.domain for shape in shapes], raw.borders, raw.border_ptdf, raw.virtual_hubs, raw.links, raw.cables
    )

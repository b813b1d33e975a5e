"""Extraction of ATCs from a flow-based domain."""

import numpy as np

from meritflow.arrays import Ints
from meritflow.models.domains.capacity import NO_CABLES, Atcs, Domain, both_ways
from meritflow.models.tolerances import ATC_STEP_MW, TINY_FACTOR


def extract_atcs(
    domain: Domain, borders: Ints, links: int = 0, *, cables: Ints = NO_CABLES, whole_mw: bool = False
) -> Atcs:
    """Capacities that may all be used at once. No margin of `domain` may be negative.

    Each round shares every row's remaining margin equally among the directed borders that load it,
    and a border grows by the least that its rows allow. Relief from opposite flows is never counted on.
    The last `links` borders run over the domain's last hubs, or the last borders into the first hub of each of
    `cables` and out of its second. An exchange that is not balanced gets nothing.
    """
    directed = both_ways(borders)
    hubs = np.eye(domain.ptdf.shape[1])
    moves = hubs[borders[:, 0]] - hubs[borders[:, 1]]
    moves[len(borders) - links :] += hubs[len(hubs) - links :]
    moves[len(borders) - len(cables) :] += hubs[cables[:, 1]] - hubs[cables[:, 0]]
    moves = np.vstack([moves, -moves])
    possible = ~(moves @ domain.balance.T).any(axis=1) & (directed[:, 0] != directed[:, 1])
    loading = domain.ptdf @ moves.T * possible
    loads = loading > TINY_FACTOR
    limited = loads.any(axis=0)
    loading, loads = np.where(loads, loading, 0)[:, limited], loads[:, limited]
    growth_per_mw = np.divide(1, loading * loads.sum(axis=1)[:, None], out=np.zeros(loading.shape), where=loads)
    no_limit = np.where(loads, 0, np.inf)

    margin_mw, total_mw = domain.ram_mw, np.zeros(limited.sum())
    while len(total_mw):
        growth_mw = (margin_mw[:, None] * growth_per_mw + no_limit).min(axis=0)
        total_mw += growth_mw
        margin_mw = margin_mw - loading @ growth_mw
        if growth_mw.sum() < ATC_STEP_MW:
            break
    atc_mw = np.where(possible, np.inf, 0)
    atc_mw[limited] = np.floor(total_mw + ATC_STEP_MW).clip(0) if whole_mw else total_mw.clip(0)
    return Atcs(directed, atc_mw)

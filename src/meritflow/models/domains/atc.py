"""Extraction of ATCs from a flow-based domain."""

import numpy as np

from meritflow.arrays import Ints
from meritflow.models.domains.capacity import Atcs, Domain, both_ways

_SMALLEST_PTDF = 1e-9
_STOP_MW = 0.001


def extract_atcs(domain: Domain, borders: Ints, *, whole_mw: bool = False) -> Atcs:
    """Capacities that may all be used at once. No margin of `domain` may be negative.

    Each round shares every row's remaining margin equally among the directed borders that load it,
    and a border grows by the least that its rows allow. Relief from opposite flows is never counted on.
    """
    directed = both_ways(borders)
    loading = domain.ptdf[:, directed[:, 0]] - domain.ptdf[:, directed[:, 1]]
    loads = loading > _SMALLEST_PTDF
    limited = loads.any(axis=0)
    loading, loads = np.where(loads, loading, 0)[:, limited], loads[:, limited]
    growth_per_mw = np.divide(1, loading * loads.sum(axis=1)[:, None], out=np.zeros(loading.shape), where=loads)
    no_limit = np.where(loads, 0, np.inf)

    margin_mw, total_mw = domain.ram_mw, np.zeros(limited.sum())
    while len(total_mw):
        growth_mw = (margin_mw[:, None] * growth_per_mw + no_limit).min(axis=0)
        total_mw += growth_mw
        margin_mw = margin_mw - loading @ growth_mw
        if growth_mw.sum() < _STOP_MW:
            break
    atc_mw = np.full(len(directed), np.inf)
    atc_mw[limited] = np.floor(total_mw + _STOP_MW).clip(0) if whole_mw else total_mw.clip(0)
    return Atcs(directed, atc_mw)

"""The prices of an optimal power flow. Where its duals leave a choice, a rule makes it and not the solver's path."""

from functools import lru_cache

import numpy as np
from pyomo.core import ConcreteModel, NonNegativeReals, Var

from meritflow.arrays import Floats, Ints
from meritflow.models.clearing.price_model import aim_at
from meritflow.models.clearing.price_rules import SLOPE_ERROR_MW
from meritflow.models.clearing.terms import TINY_MW
from meritflow.models.dispatch.offers import Offers
from meritflow.models.solver import Infeasible, Matrix, Objective, Program, compile_model, tie_weights


def build_duals(pools: int, limits: int) -> ConcreteModel:
    """Each offer adds a row: it would rather sell neither more nor less."""
    model = ConcreteModel()
    model.pool_price = Var(range(pools))
    model.shadow_price = Var(range(limits), domain=NonNegativeReals)
    return model


@lru_cache(maxsize=64)
def _compiled(pools: int, limits: int) -> Matrix:
    return compile_model(build_duals(pools, limits))


def choose_duals(offers: Offers, volumes: Floats, supply: Floats, loading: Floats, rank: Ints) -> Floats | None:
    """The pools' prices, then the shadow prices of the full limits. None if the solver's own are the only ones.

    `supply` is pools x offers, and `loading` limits x offers. Shadow prices are as small as they can be, and fall
    on limits of low `rank` first. Each pool in turn then takes the middle of its range, as in the zonal market.
    """
    earning = np.vstack([supply, -loading]).T
    taken, has_more = volumes > TINY_MW, volumes < offers.mw - TINY_MW
    counts, marginal = taken | has_more, earning[taken & has_more]
    supplied = np.abs(supply[:, counts]).max(axis=1, initial=0) > 1e-9
    if 0 < supplied.sum() + len(loading) <= len(marginal) and (
        np.linalg.matrix_rank(marginal, 1e-8) == supplied.sum() + len(loading)
    ):
        return None
    asked, error = offers.cost + offers.slope * volumes, offers.slope * SLOPE_ERROR_MW * (taken & has_more)
    low, high = np.where(taken, asked - error, -np.inf), np.where(has_more, asked + error, np.inf)
    program = Program(_compiled(len(supply), len(loading)))
    rows = program.add_rows(np.arange(earning.shape[1]), earning[counts], low[counts], high[counts])
    unused_last_resorts = rows[(offers.is_shedding & ~taken)[counts]]
    try:
        least = [Objective(program.vector(shadow_price=cost)) for cost in (1.0, tie_weights(rank))]
        shadow_price = program.minimise(*least)["shadow_price"]
        program.bound("shadow_price", shadow_price, shadow_price)
        for pool in program.columns("pool_price")[supplied].tolist():
            program.lower[pool] = program.upper[pool] = _middle(program, pool, unused_last_resorts)
    except Infeasible:  # sloped offers' prices are exact only to a few millionths
        return None
    return np.nan_to_num(program.lower, neginf=0)


def _middle(program: Program, pool: int, unused_last_resorts: Ints) -> float:
    """Shedding that is not needed caps a price, but is no end of a range to take the middle of."""
    lowest, highest = program.range_of(pool)
    if highest - lowest < 1e-9:
        return lowest
    caps, program.row_upper[unused_last_resorts] = program.row_upper[unused_last_resorts], np.inf
    ends = program.range_of(pool) if len(caps) else (lowest, highest)
    program.row_upper[unused_last_resorts] = caps
    return float(np.clip(np.nan_to_num(aim_at(*np.array(ends))), lowest, highest))

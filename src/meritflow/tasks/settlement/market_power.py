"""Concentration, pivotal suppliers and Lerner indices of the day-ahead market."""

import numpy as np

from meritflow.arrays import Floats
from meritflow.models.clearing.cross_zonal import CrossZonal
from meritflow.models.domains.imports import import_limit_mw, tie_limit_mw
from meritflow.models.market_power import Suppliers, demand_elasticity, markups, residual_supply, shares_of
from meritflow.models.tolerances import TINY_MW
from meritflow.tables.results.settlement import CONCENTRATION, MARKET_SHARES
from meritflow.tables.rows import Picked, rows, rows_by_period
from meritflow.tasks.dag.products import DAY_AHEAD, DAY_AHEAD_CAPACITY
from meritflow.tasks.dag.stage import Inputs, Output, Stage


def measure_market_power(inputs: Inputs) -> Output:
    system, forecast, market = inputs.system, inputs.forecast, inputs.get(DAY_AHEAD)
    suppliers, price = Suppliers.of(system), market.auctions.price
    sales, capacity = (shares_of(system, suppliers, mw) for mw in (market.output_mw, forecast.available_mw))
    residual = residual_supply(system, suppliers, forecast, _import_limits_mw(inputs))
    if (given := inputs.settings.market_power.elasticity) is None:
        elasticity = demand_elasticity(system, forecast, market.output_mw, market.bought_mw, price)
    else:
        elasticity = np.full(price.shape, given)

    present = capacity.mw > TINY_MW
    period, supplier = np.nonzero(present)
    by_supplier = rows(
        MARKET_SHARES,
        period=inputs.day.periods[period],
        zone=Picked(system.zones, suppliers.zone[supplier]),
        party=Picked(suppliers.party, supplier),
        available_mw=capacity.mw[present],
        sold_mw=sales.mw[present],
        share=sales.share[present],
        residual_supply_index=residual.index[present],
        pivotal=residual.pivotal[present],
        lerner_index=(sales.share / elasticity[:, suppliers.zone])[present],
        markup=markups(system, suppliers, forecast, market.output_mw, price)[present],
    )
    by_zone = rows_by_period(
        CONCENTRATION,
        inputs.day.periods,
        "zone",
        system.zones,
        hhi=sales.hhi,
        capacity_hhi=capacity.hhi,
        import_mw=residual.import_mw,
        pivotal_suppliers=system.by_zone(suppliers.zone, residual.pivotal * 1.0).astype(int),
        lerner_index=sales.hhi / 1e4 / elasticity,
    )
    return Output([by_supplier, by_zone])


def _import_limits_mw(inputs: Inputs) -> Floats:
    system, periods = inputs.system, len(inputs.day.periods)
    if inputs.settings.day_ahead.method != "zonal" and system.grid is not None:
        grids = inputs.get(DAY_AHEAD).grids or [system.grid] * periods
        return np.array([tie_limit_mw(system, grid) for grid in grids])
    cross_zonal = inputs.find(DAY_AHEAD_CAPACITY) or CrossZonal.isolated(periods)
    return np.array([import_limit_mw(capacity, len(system.zones)) for capacity in cross_zonal.capacities])


STAGES = [
    Stage(
        "market_power",
        "shares, pivotal suppliers and Lerner indices",
        measure_market_power,
        reads=(DAY_AHEAD,),
        may_read=(DAY_AHEAD_CAPACITY,),
        writes=(MARKET_SHARES, CONCENTRATION),
        settings=("market_power", "day_ahead"),
        lead="day_ahead.lead_hours",
        applies=lambda settings: settings.market_power.enabled,
        switch="market_power.enabled",
    )
]

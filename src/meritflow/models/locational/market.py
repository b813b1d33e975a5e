"""The day-ahead market as an optimal power flow, with nodal prices or one price per zone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Flags, Floats
from meritflow.models.dispatch.model import Dispatch, no_secure_dispatch
from meritflow.models.dispatch.moves import DayOffers, Moves, last_resorts, links_as_moves, spilled_and_shed_mw
from meritflow.models.dispatch.secure import SecureDispatch
from meritflow.models.locational.splitting import split_market
from meritflow.models.network.limits import FlowLimits
from meritflow.models.network.outages import Outages
from meritflow.models.solver import Infeasible
from meritflow.models.system import Forecast, System
from meritflow.models.tolerances import SAME_PRICE, typical_price


@dataclass(frozen=True)
class GridMarket:
    """Arrays have one row per period."""

    output_mw: Floats
    spilled_mw: Floats
    shed_mw: Floats
    link_mw: Floats
    bus_price: Floats
    is_priced: Flags
    """By bus: something bounds its price."""
    is_nodal: Flags
    is_proven: Flags
    binding: list[tuple[FlowLimits, Floats]]
    """The limits that bind the nodal market, with their shadow prices."""
    hourly_cost: Floats
    hourly_nodal_cost: Floats


def clear_on_grid(
    system: System, forecast: Forecast, outages: Sequence[Outages], demand_utility: float, *, splitting: bool
) -> GridMarket:
    """Splitting keeps the nodal result in periods for which no zonal prices exist."""
    floor_mw = system.units.floor_mw(forecast.available_mw)
    offers = _offers(system, forecast, floor_mw, demand_utility)
    demand_mw = -system.injections(0 * floor_mw, forecast.demand_mw)
    flows: dict[Outages, SecureDispatch] = {}
    solved, binding = [], []
    for period, fixed_mw in enumerate(system.injections(floor_mw, forecast.demand_mw)):
        studied, offered = outages[period], offers.in_period(period)
        if studied not in flows:
            flows[studied] = SecureDispatch(Dispatch(studied.grid, offers.sites), studied)
        flow = flows[studied]
        try:
            nodal = flow.priced(fixed_mw, offered, break_ties=True)
        except Infeasible:
            raise no_secure_dispatch(studied.grid) from None
        volumes, bus_price, is_priced, zonal = nodal.volumes, nodal.prices.bus_price, nodal.prices.is_bounded, None
        binds = nodal.prices.shadow_price > SAME_PRICE * typical_price(offered.cost)
        binding.append((flow.limits.only(binds), nodal.prices.shadow_price[binds]))
        if splitting:
            aim = system.mean_price(bus_price, demand_mw[period])
            zonal = split_market(studied, system.bus_zone, offers.sites, offered, fixed_mw, volumes, aim, flow.limits)
        if zonal:
            volumes, bus_price = zonal.volumes, zonal.price[system.bus_zone]
        solved.append(
            (
                volumes,
                bus_price,
                is_priced,
                zonal is None,
                not zonal or zonal.is_proven,
                offered.hourly_cost(volumes),
                nodal.cost,
            )
        )

    volumes, bus_price, is_priced, is_nodal, is_proven, cost, nodal_cost = map(np.array, zip(*solved, strict=True))
    raised_mw, *given_up_mw, forward_mw, backward_mw = offers.by_move(volumes)
    spilled_mw, shed_mw = spilled_and_shed_mw(given_up_mw)
    must_run = system.units.hourly_cost(floor_mw).sum(axis=1)
    return GridMarket(
        floor_mw + raised_mw - spilled_mw,
        spilled_mw,
        shed_mw,
        forward_mw - backward_mw,
        bus_price,
        is_priced,
        is_nodal,
        is_proven,
        binding,
        cost + must_run,
        nodal_cost + must_run,
    )


def _offers(system: System, forecast: Forecast, floor_mw: Floats, demand_utility: float) -> DayOffers:
    units = system.units
    start_price = units.marginal_price(floor_mw)
    every = np.ones(len(units.name), bool)
    raising = Moves(units.bus, 1, every, forecast.available_mw - floor_mw, start_price, units.slope)
    shedding = last_resorts(system, units.must_run_mw(forecast.available_mw), forecast.demand_mw, demand_utility)
    return DayOffers.of(system, [raising, *shedding, *links_as_moves(system, len(floor_mw))])

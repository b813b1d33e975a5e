"""The day-ahead methods that clear on the grid's own limits: `nodal` and `splitting`."""

import numpy as np

from meritflow.arrays import Floats, mean_by, total_by
from meritflow.models.clearing.auction import Auctions
from meritflow.models.clearing.rent import physical_rent
from meritflow.models.clearing.unit_bids import day_ahead_offers
from meritflow.models.domains.capacity import Atcs
from meritflow.models.locational.market import GridMarket, clear_on_grid
from meritflow.models.network.grid import flows_by_period
from meritflow.models.tolerances import SAME_PRICE, TINY_MW, typical_price
from meritflow.tables.results.energy import DAY_AHEAD_RESULTS, PRICE_PARTS, SHADOW_PRICES
from meritflow.tables.rows import Rows, rows, rows_by_period
from meritflow.tasks.dag.auction_rows import auction_rows, bus_price_rows, tie_line_rows
from meritflow.tasks.dag.products import BASE_CASE, DAY_AHEAD_CAPACITY, DayAhead
from meritflow.tasks.dag.stage import Inputs, Output
from meritflow.tasks.dag.state_rows import dispatch_rows, flow_rows, shedding_rows

GRID_MARKET_TABLES = (DAY_AHEAD_RESULTS, PRICE_PARTS, SHADOW_PRICES)
_NO_PRICES = "No zonal prices were found that every offer follows within the grid's limits. Nodal prices are used."


def clear_day_ahead_on_grid(inputs: Inputs) -> Output:
    system, forecast, settings, hours = inputs.system, inputs.forecast, inputs.settings, inputs.day.hours
    grids, splitting = inputs.get(BASE_CASE).state.grids, settings.day_ahead.method == "splitting"
    outages = [inputs.outages_in(grid) for grid in grids]
    market = clear_on_grid(system, forecast, outages, settings.demand_utility, splitting=splitting)

    bought_mw = forecast.demand_mw - market.shed_mw
    sold_mw = system.injections(market.output_mw, bought_mw)
    injection_mw = sold_mw + market.link_mw @ system.link_patterns.T
    flows_mw, demand_mw = flows_by_period(grids, injection_mw), -system.injections(0 * market.output_mw, bought_mw)
    price, position_mw = system.mean_price(market.bus_price, demand_mw), system.by_zone(system.bus_zone, sold_mw)
    inside = system.by_zone(system.bus_zone, (price[:, system.bus_zone] - market.bus_price) * sold_mw)
    rent = inside + physical_rent(system, price, position_mw, flows_mw, market.link_mw)
    auctions, failed = _as_auctions(inputs, market, price, position_mw, flows_mw), market.is_nodal & splitting
    gap = (market.hourly_cost - market.hourly_nodal_cost).clip(0) * hours
    tables = [
        *auction_rows(inputs, "day_ahead", auctions, _virtual_hubs(inputs)),
        tie_line_rows(inputs, "day_ahead", flows_mw, market.link_mw),
        dispatch_rows(inputs, "day_ahead", market.output_mw),
        shedding_rows(inputs, "day_ahead", market.spilled_mw, market.shed_mw),
        *flow_rows(inputs, "day_ahead", grids, injection_mw, market.link_mw),
        inputs.notices("day_ahead", "no_zonal_prices", failed, lambda _: _NO_PRICES),
        inputs.notices(
            "day_ahead",
            "unproven",
            ~market.is_proven,
            lambda at: f"Other zonal prices might save up to {gap[at]:,.2f}.",
        ),
        rows(
            DAY_AHEAD_RESULTS,
            period=inputs.day.periods,
            cost=market.hourly_cost * hours,
            nodal_cost=market.hourly_nodal_cost * hours,
            congestion_rent=rent.sum(axis=1) * hours,
            status=np.select([failed, market.is_proven], ["no_zonal_prices", "optimal"], "unproven").astype(object),
        ),
    ]
    bus_price = np.where(market.is_priced, market.bus_price, np.nan)
    if market.is_nodal.any():
        tables.append(bus_price_rows(inputs, "day_ahead", bus_price))
    if not splitting:
        area = grids[0].area
        energy = mean_by(area, market.bus_price, area.max() + 1, demand_mw)[:, area]
        parts = {"energy": np.where(market.is_priced, energy, np.nan), "congestion": bus_price - energy}
        tables.append(rows_by_period(PRICE_PARTS, inputs.day.periods, "bus", system.buses, **parts))
        tables += _shadow_price_rows(inputs, market)
    return Output(
        tables,
        DayAhead(auctions, rent, market.output_mw, bought_mw, market.link_mw, injection_mw, grids, market.bus_price),
    )


def _virtual_hubs(inputs: Inputs) -> tuple[str, ...]:
    capacity = inputs.find(DAY_AHEAD_CAPACITY)
    return tuple(capacity.virtual_hubs) if capacity else ()


def _as_auctions(inputs: Inputs, market: GridMarket, price: Floats, position_mw: Floats, flows_mw: Floats) -> Auctions:
    """The result in the zonal market's form, from which balancing works out what capacity is left."""
    system, periods = inputs.system, len(price)
    offers, needs = day_ahead_offers(system, inputs.forecast)
    book, zone = offers.book, np.r_[system.unit_zone, system.load_zone]
    accepted_mw = (market.output_mw + market.spilled_mw - offers.start_mw)[book.period, offers.unit]
    left_out_mw = np.hstack([-market.spilled_mw, market.shed_mw])
    link_mw = dict(zip(system.links.name, market.link_mw.T, strict=True))
    hub_mw = np.column_stack([position_mw, *(link_mw.get(hub, np.zeros(periods)) for hub in _virtual_hubs(inputs))])
    return Auctions(
        book,
        needs,
        accepted_mw,
        reason=np.zeros(len(accepted_mw), int),
        shortage_mw=system.by_zone(zone, left_out_mw.clip(0)),
        surplus_mw=system.by_zone(zone, (-left_out_mw).clip(0)),
        hub_mw=hub_mw,
        exchange_mw=_exchange_mw(inputs, np.hstack([flows_mw, market.link_mw])),
        overload_mw=np.zeros(periods),
        price=system.where_priced(price, market.is_priced),
        settled_price=price,
        bid_price=market.bus_price[book.period, book.site],
    )


def _exchange_mw(inputs: Inputs, flows_mw: Floats) -> Floats:
    """Physical flows stand for the exchanges on the dataset's ATCs."""
    system, capacity = inputs.system, inputs.find(DAY_AHEAD_CAPACITY)
    if not capacity or not isinstance(atcs := capacity.capacities[0], Atcs):
        return np.zeros((len(flows_mw), 0))
    assert system.grid is not None
    zones = len(system.zones)
    start = system.bus_zone[np.r_[system.grid.from_bus, system.links.from_bus]]
    end = system.bus_zone[np.r_[system.grid.to_bus, system.links.to_bus]]
    between = total_by(start * zones + end, flows_mw, zones**2).reshape(-1, zones, zones)
    net_mw: Floats = (between - between.transpose(0, 2, 1))[:, atcs.borders[:, 0], atcs.borders[:, 1]]
    return net_mw.clip(0)


def _shadow_price_rows(inputs: Inputs, market: GridMarket) -> list[Rows]:
    system, periods, links = inputs.system, inputs.day.periods, inputs.system.links
    names = np.r_[system.branches_and_links, [None]]
    tables = [
        rows(
            SHADOW_PRICES,
            period=periods[np.full(len(price), period)],
            branch=names[limits.branch],
            contingency=names[limits.outage],
            flow_mw=limits.sign * limits.limit_mw,
            price=price,
        )
        for period, (limits, price) in enumerate(market.binding)
        if len(price)
    ]
    # What a link's outage costs is in the shadow prices above, so its own capacity is worth only the rest.
    if_lost = [price @ limits.on_links(inputs.outages.grid, len(links.name)) for limits, price in market.binding]
    spread = np.abs(market.bus_price[:, links.to_bus] - market.bus_price[:, links.from_bus] - if_lost)
    period, link = np.nonzero(
        (spread > SAME_PRICE * typical_price(market.bus_price)) & (np.abs(market.link_mw) > links.capacity_mw - TINY_MW)
    )
    full = {"branch": links.name[link], "flow_mw": market.link_mw[period, link], "price": spread[period, link]}
    return [*tables, rows(SHADOW_PRICES, period=periods[period], **full)]

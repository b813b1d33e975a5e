"""Hierarchical balancing, after Papavasiliou, Bjørndal, Doorman and Stevens."""

from dataclasses import replace

import numpy as np

from meritflow.arrays import Flags, Floats
from meritflow.models.balancing.area import Actions, Area
from meritflow.models.balancing.curves import Curve, Point, trace
from meritflow.models.balancing.problem import Outcome, Problem
from meritflow.models.balancing.results import as_auctions, covering_price, price_at_bids
from meritflow.models.clearing.auction import Auctions, clear_day
from meritflow.models.clearing.book import Bids, DayBook, Needs
from meritflow.models.dispatch.prices import Hub, lacking_signs
from meritflow.models.domains.capacity import Atcs
from meritflow.models.tolerances import typical_price

Curves = dict[tuple[int, int], Curve]
"""The residual supply functions, by period and zone."""


def balance_hierarchically(problem: Problem, hub: int | None, points: int | None) -> tuple[Outcome, Curves]:
    system, book = problem.system, problem.book
    zones = np.arange(len(system.zones))
    areas = {
        zone: Area(problem, zones == zone, _hub_of(problem, zone, hub)[:, None], problem.branches_of(zone))
        for zone in np.flatnonzero(problem.uses_design).tolist()
    }
    curves = {
        (period, zone): _residual_supply(problem, area, period, zone, points)
        for period in range(book.periods)
        for zone, area in areas.items()
    }
    market, is_step = _clear_platform(problem, curves)

    cross_zonal, own_price = problem.cross_zonal, np.full(problem.demand_mw.shape, np.nan)
    done = replace(Actions.none(problem), link_change_mw=cross_zonal.link_mw(market, len(system.links.name)))
    done.accepted_mw[:] = market.accepted_mw[~is_step]
    for period in range(book.periods):
        lacking = lacking_signs(np.r_[market.shortage_mw[period], -market.surplus_mw[period]])
        for zone, area in areas.items():
            _start_period(problem, area, period, zone)
            at_hub = Hub(area.ways_out[:, 0], market.price[period, zone], lacking)
            priced = area.activate(market.position_mw[period, [zone]], at_hub)
            area.fill_in(done, priced)
            own = system.bus_zone == zone
            is_divided = len(priced.full_branches) or np.ptp(problem.outages[period].grid.area[own])
            if is_divided or np.isnan(at_hub.aim):
                own_price[period, own] = priced.prices.published[own]

    # Where no limit in the zone sets a bus's price the platform's holds. A zone with no such price takes its own.
    mean_price = system.mean_price(np.nan_to_num(own_price), problem.demand_mw)
    price = np.where(np.isnan(market.price), system.where_priced(mean_price, np.isfinite(own_price)), market.price)
    settled = np.where(np.isnan(price), market.settled_price, price)
    bus_price = np.where(np.isnan(own_price), price[:, system.bus_zone], own_price)
    bid_price = price_at_bids(problem, np.where(np.isnan(bus_price), settled[:, system.bus_zone], bus_price))
    bid_price = covering_price(book.bids, done.accepted_mw, bid_price)
    auctions = as_auctions(problem, done, market.position_mw, price, settled, bid_price)
    reason = np.where(problem.uses_design[book.bids.zone], auctions.reason, market.reason[~is_step])
    auctions = replace(auctions, reason=reason, hub_mw=market.hub_mw, price_range=market.price_range, gaps=market.gaps)
    outcome = Outcome(
        auctions,
        cross_zonal.hourly_rent(replace(market, settled_price=settled)),
        done.link_change_mw,
        bus_price,
        done.unserved_mw,
        through_operators=True,
        shortfall_mw=done.shortfall_mw,
        border_mw=(cross_zonal.borders, cross_zonal.border_flow_mw(market)),
    )
    return outcome, curves


def _hub_of(problem: Problem, zone: int, hub: int | None) -> Floats:
    system, area = problem.system, problem.outages[0].grid.area
    if hub is not None and area[hub] in area[system.bus_zone == zone]:
        return np.eye(1, len(system.buses), hub).ravel()
    ways = [
        way for other in range(len(system.zones)) if other != zone and (way := problem.way_out(zone, other)) is not None
    ]
    pattern: Floats = np.mean(ways, axis=0) if ways else system.capacity_key[:, zone]
    return pattern


def _start_period(problem: Problem, area: Area, period: int, zone: int) -> tuple[tuple[Floats, Floats], Floats]:
    """Returns the zone's room to export and import, a little beyond what the market can ask, and volumes that serve
    as much of its needs as its grid allows."""
    need_mw, capacity = problem.need_mw[period, zone], problem.cross_zonal.capacities[period]
    out_mw = in_mw = problem.book.bids.mw[problem.book.rows_of(period)].sum() + abs(need_mw)
    if isinstance(capacity, Atcs):
        out_mw, in_mw = problem.atc_mw[period, zone].sum(), problem.atc_mw[period, :, zone].sum()
    room = np.array([max(out_mw, -need_mw) + 1]), np.array([max(in_mw, need_mw) + 1])
    # To cure its overloads a zone may force no exchange on the others beyond its need.
    curing_room = np.array([max(-need_mw, 0)]), np.array([max(need_mw, 0)])
    area.start_period(period)
    return room, area.tolerate_overloads(curing_room)


def _residual_supply(problem: Problem, area: Area, period: int, zone: int, points: int | None) -> Curve:
    room, serving = _start_period(problem, area, period, zone)
    need_mw = problem.need_mw[period, zone] - area.leave_unserved(serving).sum()
    least_mw, most_mw = (need_mw + float(area.furthest_mw(way, room)[0]) for way in (-1, 1))

    def evaluate(mw: float) -> Point:
        priced = area.evaluate_nearest(np.array([mw - need_mw]))
        return Point(mw, priced.cost, float(area.export_price(priced)[0]))

    return trace(evaluate, least_mw, most_mw, points, typical_price(problem.prices_in(period)), need_mw)


def _clear_platform(problem: Problem, curves: Curves) -> tuple[Auctions, Flags]:
    """The curves' steps meet the other zones' own bids. Also returns which rows of that book are steps."""
    book, need_mw, pieces = problem.book, problem.need_mw.copy(), []
    for (period, zone), curve in curves.items():
        # A zone whose grid is secure only with some activation must have that, whatever the market does.
        forced_mw = float(np.clip(0, curve.mw[0], curve.mw[-1]))
        need_mw[period, zone] = curve.need_mw - forced_mw
        pieces += [(period, zone, sign, *piece) for sign in (1, -1) for piece in curve.pieces_from(forced_mw, sign)]
    periods, zones, sign, mw, price, slope = np.array(pieces).reshape(-1, 6).T
    names, bids = np.full(len(mw), "", object), Bids(zones.astype(int), sign.astype(int), mw, price, slope)
    steps = DayBook.plain(book.periods, periods.astype(int), names, names, bids.zone, bids)
    joint = replace(book, available=book.available & ~problem.uses_design[book.bids.zone]).with_needs(steps)
    return clear_day(joint, Needs.from_net(need_mw), problem.cross_zonal.capacities, problem.rules), joint.name == ""

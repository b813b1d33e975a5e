"""Hierarchical balancing, after Papavasiliou, Bjørndal, Doorman and Stevens."""

from dataclasses import dataclass, replace

import numpy as np

from meritflow.arrays import Floats
from meritflow.models.balancing.area import Actions, Area
from meritflow.models.balancing.problem import Outcome, Problem, as_auctions, price_at_bids
from meritflow.models.clearing.auction import clear_day
from meritflow.models.clearing.book import Bids, DayBook, Needs
from meritflow.models.clearing.terms import TINY_MW
from meritflow.models.domains.capacity import Atcs
from meritflow.models.network.limits import broken_limits
from meritflow.models.solver import Infeasible

_MOST_POINTS = 200
_CURING_MW_PER_MW = 3
_CLOSE_ENOUGH = 1e-4
"""Money per hour between a curve and its chord."""


@dataclass(frozen=True)
class Curve:
    """A zone's least cost for each net activation: convex, and straight between its points."""

    mw: Floats
    hourly_cost: Floats

    @property
    def price(self) -> Floats:
        return np.maximum.accumulate(np.diff(self.hourly_cost) / np.diff(self.mw)).round(6)


def balance_hierarchically(problem: Problem, hub: int | None, points: int | None) -> tuple[Outcome, list[list[Curve]]]:
    """Also returns the residual supply functions, by period and zone."""
    system, book = problem.system, problem.book
    zones = np.arange(len(system.zones))
    areas = [
        Area(problem, zones == zone, _hub_of(problem, zone, hub)[:, None], problem.branches_of(zone))
        for zone in zones.tolist()
    ]
    curves = [
        [_residual_supply(problem, area, period, zone, points) for zone, area in enumerate(areas)]
        for period in range(book.periods)
    ]

    # A zone whose grid is secure only with some activation must have that, whatever the market does.
    forced_mw = np.array([[np.clip(0, curve.mw[0], curve.mw[-1]) for curve in row] for row in curves])
    steps = _as_bids(curves, forced_mw)
    market = clear_day(
        steps, Needs.from_net(problem.need_mw - forced_mw), problem.cross_zonal.capacities, problem.rules
    )
    sold_mw = forced_mw + steps.by_zone(steps.bids.sign * market.accepted_mw, len(zones))

    cross_zonal, bus_price = problem.cross_zonal, np.zeros(problem.demand_mw.shape)
    done = replace(Actions.none(problem), link_change_mw=cross_zonal.link_mw(market, len(system.links.name)))
    for period in range(book.periods):
        for zone, area in enumerate(areas):
            _reach(problem, area, period, zone)
            priced = area.solve(np.array([sold_mw[period, zone] - problem.need_mw[period, zone]]), break_ties=True)
            area.fill_in(done, priced)
            # Without a bid nothing sets the zone's own prices, so the platform's holds.
            own = system.bus_zone == zone
            bus_price[period, own] = (
                priced.bus_price[own] if area.sets_price(priced) else market.settled_price[period, zone]
            )
    auctions = as_auctions(
        problem, done.accepted_mw, market.position_mw, market.settled_price, price_at_bids(problem, bus_price)
    )
    auctions = replace(auctions, price=market.price, hub_mw=market.hub_mw, price_range=market.price_range)
    outcome = Outcome(auctions, cross_zonal.hourly_rent(market), done.link_change_mw, bus_price, done.unserved_mw)
    border_mw = cross_zonal.borders, cross_zonal.border_flow_mw(market)
    return replace(outcome, through_operators=True, border_mw=border_mw), curves


def _hub_of(problem: Problem, zone: int, hub: int | None) -> Floats:
    system, area = problem.system, problem.outages[0].grid.area
    if hub is not None and area[hub] in area[system.bus_zone == zone]:
        return np.eye(1, len(system.buses), hub).ravel()
    ways = [
        way for other in range(len(system.zones)) if other != zone and (way := problem.way_out(zone, other)) is not None
    ]
    pattern: Floats = np.mean(ways, axis=0) if ways else system.capacity_key[:, zone]
    return pattern


def _reach(problem: Problem, area: Area, period: int, zone: int) -> Floats:
    """Start the zone's period. Returns its least and greatest export, a little beyond what the market can ask."""
    need_mw, capacity = problem.need_mw[period, zone], problem.cross_zonal.capacities[period]
    out_mw = in_mw = problem.book.bids.mw[problem.book.rows_of(period)].sum() + abs(need_mw)
    if isinstance(capacity, Atcs):
        out_mw, in_mw = problem.atc_mw[period, zone].sum(), problem.atc_mw[period, :, zone].sum()
    room = np.array([max(out_mw, -need_mw) + 1]), np.array([max(in_mw, need_mw) + 1])
    # An exchange that hardly relieves an overload could otherwise be forced on the other zones without measure.
    excess_mw = broken_limits(problem.outages[period], problem.flows_mw[period], problem.branches_of(zone))[1]
    spare_mw = _CURING_MW_PER_MW * excess_mw.max(initial=0)
    curing_room = np.minimum(room[0], max(-need_mw, 0) + spare_mw), np.minimum(room[1], max(need_mw, 0) + spare_mw)
    area.start_period(period, may_leave_unserved=False)
    try:
        area.tolerate_overloads(curing_room)
    except Infeasible:  # a need lies in a synchronous area that neither the bids nor the hub can reach
        area.start_period(period, may_leave_unserved=True)
        area.tolerate_overloads(curing_room)
    return np.concatenate([area.furthest_mw(way, room) for way in (-1, 1)])


def _residual_supply(problem: Problem, area: Area, period: int, zone: int, points: int | None) -> Curve:
    """Breakpoints are found where the tangents at two known points meet."""
    least_mw, most_mw = _reach(problem, area, period, zone).tolist()
    known: dict[float, tuple[float, float]] = {}

    def evaluate(export_mw: float) -> None:
        priced = area.solve(np.array([export_mw]))
        known[export_mw] = priced.cost, float(area.export_price(priced)[0])

    if most_mw - least_mw < 1e-3:
        evaluate((least_mw + most_mw) / 2)
    else:
        # Just inside the ends, so that rounding cannot put them out of reach.
        ends = np.linspace(least_mw + 1e-7, most_mw - 1e-7, points or 2).tolist()
        for export_mw in ends:
            evaluate(export_mw)
        spans = [] if points else [(ends[0], ends[1])]
        while spans and len(known) < _MOST_POINTS:
            left, right = spans.pop(0)
            (left_cost, left_price), (right_cost, right_price) = known[left], known[right]
            if right_price - left_price < 1e-7:
                continue
            meet = (right_cost - left_cost + left_price * left - right_price * right) / (left_price - right_price)
            if left + 1e-3 < meet < right - 1e-3:
                evaluate(meet)
                if known[meet][0] > left_cost + left_price * (meet - left) + _CLOSE_ENOUGH:
                    spans += [(left, meet), (meet, right)]
    mw = np.array(sorted(known))
    return Curve(mw + problem.need_mw[period, zone], np.array([known[each][0] for each in mw.tolist()]))


def _as_bids(curves: list[list[Curve]], start_mw: Floats) -> DayBook:
    """The pieces above each zone's start sell upward, and those below it downward."""
    pieces = [
        (period, zone, sign, mw, price)
        for period, row in enumerate(curves)
        for zone, curve in enumerate(row)
        for sign in (1, -1)
        for mw, price in zip(
            sign * np.diff((sign * (curve.mw - start_mw[period, zone])).clip(0)), curve.price, strict=True
        )
        if mw > TINY_MW
    ]
    period, zone, sign, mw, price = np.array(pieces).reshape(-1, 5).T
    names = np.full(len(mw), "", object)
    bids = Bids(zone.astype(int), sign.astype(int), mw, price, np.zeros(len(mw)))
    return DayBook.plain(len(curves), period.astype(int), names, names, bids.zone, bids)

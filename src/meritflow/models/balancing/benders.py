"""Distributed balancing by Benders decomposition, after Håberg and Doorman."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from meritflow.arrays import Flags, Floats, ratio
from meritflow.models.balancing.area import Actions
from meritflow.models.balancing.master import Master, interpolated_cost
from meritflow.models.balancing.problem import Outcome, Problem, as_auctions
from meritflow.models.balancing.subproblem import Cut, Subproblem
from meritflow.models.clearing.terms import TINY_MW
from meritflow.models.settlement.rent import share_rent
from meritflow.models.solver import Infeasible

_CONVERGED = 1e-4
"""Money per hour."""
_MOST_ITERATIONS = 300
_MOST_GRID_POINTS = 1000


@dataclass(frozen=True)
class Iteration:
    export_mw: Floats
    """Zones x zones."""
    lower_bound: float
    upper_bound: float
    cuts: list[Cut]
    """Those made since the iteration before."""


Search = Callable[[list[Subproblem], Floats, int], tuple[Floats, list[Iteration]]]


def iterate(zones: list[Subproblem], atc_mw: Floats, points: int) -> tuple[Floats, list[Iteration]]:
    """From zero exchange, or from cuts made beforehand, until the bounds meet. Returns the best exchanges."""
    master, cuts = _prepared(zones, atc_mw, points)
    export_mw, lower = master.solve() if cuts else (np.zeros(atc_mw.shape), -np.inf)
    best_mw, upper, iterations = export_mw, np.inf, []
    for _ in range(_MOST_ITERATIONS):
        new = [zone.cut_at(export_mw[zone.zone, zone.neighbours]) for zone in zones]
        if all(cut.feasible for cut in new) and (cost := sum(cut.value for cut in new)) < upper:
            best_mw, upper = export_mw, cost
        iterations.append(Iteration(export_mw, lower, upper, cuts + new))
        if upper - lower <= _CONVERGED:
            break
        for cut in new:
            master.add(cut)
        cuts, (export_mw, lower) = [], master.solve()
    if upper == np.inf:
        raise Infeasible("No exchange was found that all zones can deliver.")
    return best_mw, iterations


def in_two_steps(zones: list[Subproblem], atc_mw: Floats, points: int) -> tuple[Floats, list[Iteration]]:
    master, cuts = _prepared(zones, atc_mw, points)
    export_mw, lower = master.solve()
    upper = sum(
        interpolated_cost([cut for cut in cuts if cut.zone == zone.zone], export_mw[zone.zone, zone.neighbours])
        for zone in zones
    )
    return export_mw, [Iteration(export_mw, lower, upper, cuts)]


def _prepared(zones: list[Subproblem], atc_mw: Floats, points: int) -> tuple[Master, list[Cut]]:
    """Cuts at zero exchange, and on a grid of `points` exchanges along each border."""
    master, cuts = Master(atc_mw, [zone.neighbours for zone in zones]), []
    for zone in zones if points else []:
        others = zone.neighbours
        count = max(2, min(points, int(_MOST_GRID_POINTS ** (1 / max(1, len(others))))))
        axes = [np.linspace(-atc_mw[other, zone.zone], atc_mw[zone.zone, other], count).tolist() for other in others]
        exports_mw = np.array([(0.0,) * len(others), *product(*axes)])
        distinct = {tuple(each.round(6)): each for each in exports_mw[::-1]}
        cuts += [zone.cut_at(each) for each in reversed(distinct.values())]
    for cut in cuts:
        master.add(cut)
    return master, cuts


def _with_neighbours_prices(price: Floats, trades_with: Flags) -> Floats:
    """A zone that has no price takes the mean of the nearest that have one."""
    for _ in price:
        known = trades_with & ~np.isnan(price)
        theirs = ratio(np.where(known, price, 0.0).sum(axis=1), known.sum(axis=1))
        price = np.where(np.isnan(price) & known.any(axis=1), theirs, price)
    return price


def balance_by_benders(problem: Problem, search: Search, points: int) -> tuple[Outcome, list[list[Iteration]]]:
    system, book = problem.system, problem.book
    zones = [Subproblem(problem, zone) for zone in range(len(system.zones))]
    joined = np.array([np.isin(np.arange(len(zones)), zone.neighbours) for zone in zones])
    done, history = Actions.none(problem), []
    exports_mw, (price, shortfall_mw) = np.zeros(problem.atc_mw.shape), np.zeros((2, *problem.need_mw.shape))
    for period, atc_mw in enumerate(problem.atc_mw * joined):
        for lenient in (False, True):
            try:
                for zone in zones:
                    zone.start_period(period, lenient=lenient)
                exports_mw[period], iterations = search(zones, atc_mw, points)
                break
            except Infeasible:
                if lenient:
                    raise
        history.append(iterations)
        for zone in zones:
            area, export_mw = zone.area, exports_mw[period, zone.zone, zone.neighbours]
            try:
                priced = area.solve(export_mw, break_ties=True)
            except Infeasible:
                change_mw = area.export_change_mw(area.nearest(export_mw).volumes)
                shortfall_mw[period, zone.zone] = np.abs(change_mw).sum()
                priced = area.solve(export_mw + change_mw, (np.full(len(export_mw), TINY_MW),) * 2, break_ties=True)
            area.fill_in(done, priced)
            alone = system.mean_price(priced.bus_price, problem.demand_mw[period])[zone.zone]
            own_price = area.export_price(priced).mean() if len(export_mw) else alone
            price[period, zone.zone] = own_price if area.sets_price(priced) else np.nan
        price[period] = _with_neighbours_prices(price[period], atc_mw + atc_mw.T > 0)

    # Congestion inside a zone can need a bid that its price would not cover; the operator makes that up.
    bids, accepted_mw, zonal = book.bids, done.accepted_mw, np.nan_to_num(price)[book.period, book.bids.zone]
    covering = bids.sign * np.maximum(bids.sign * zonal, bids.sign * bids.marginal_price(accepted_mw))
    position_mw, borders = exports_mw.sum(axis=2), np.argwhere(np.triu(joined))
    auctions = as_auctions(problem, accepted_mw, position_mw, price, np.where(accepted_mw > TINY_MW, covering, zonal))
    rent = share_rent(auctions.settled_price, position_mw, borders, exports_mw[:, *borders.T])
    outcome = Outcome(
        auctions,
        rent,
        done.link_change_mw,
        unserved_mw=done.unserved_mw,
        through_operators=True,
        shortfall_mw=shortfall_mw,
        border_mw=(borders, exports_mw[:, *borders.T]),
    )
    return outcome, history

"""Distributed balancing by Benders decomposition, after Håberg and Doorman."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from meritflow.arrays import Floats, Ints
from meritflow.models.balancing.area import Actions
from meritflow.models.balancing.coupling import couple_zones
from meritflow.models.balancing.master import Master, interpolated_cost
from meritflow.models.balancing.problem import Outcome, Problem
from meritflow.models.balancing.results import as_auctions, covering_price
from meritflow.models.balancing.subproblem import Cut, Platform, Subproblem, Trade
from meritflow.models.clearing.price_model import Prices
from meritflow.models.clearing.rent import share_rent
from meritflow.models.dispatch.prices import Hub, lacking_signs
from meritflow.models.dispatch.secure import Priced
from meritflow.models.solver import Infeasible
from meritflow.models.tolerances import EQUAL_FLOW_MW, SAME_COST

MOST_ITERATIONS = 300
_MOST_GRID_POINTS = 1000


@dataclass(frozen=True)
class Iteration:
    export_mw: Floats
    """Zones x zones."""
    lower_bound: float
    upper_bound: float
    cuts: list[Cut]
    """Those made since the iteration before."""


@dataclass(frozen=True)
class Rounds:
    """One period's search."""

    trade: Trade
    """The best that it found."""
    iterations: list[Iteration]
    gave_up: bool = False

    def less(self, cost: float) -> "Rounds":
        iterations = [
            replace(each, lower_bound=each.lower_bound - cost, upper_bound=each.upper_bound - cost)
            for each in self.iterations
        ]
        return replace(self, iterations=iterations)


Search = Callable[[list[Subproblem], int, Platform], Rounds]
"""Of the zones, the number of cut points and the period."""


def iterate(zones: list[Subproblem], points: int, platform: Platform) -> Rounds:
    """From zero exchange, or from cuts made beforehand, until the bounds meet."""
    master, cuts = _prepared(zones, points, platform)
    trade, lower = master.solve() if cuts else (Trade(0 * platform.atc_mw, 0 * platform.bids.mw), -np.inf)
    best, upper, same_cost = trade, np.inf, SAME_COST * platform.typical_price
    iterations: list[Iteration] = []
    is_repeated = False
    while len(iterations) < MOST_ITERATIONS:
        new = [zone.cut_at(zone.exports_mw(platform, trade)) for zone in zones]
        cost = sum(cut.value for cut in new) + platform.bids.hourly_cost(trade.accepted_mw).sum()
        # Of equal costs the later counts, since the master chose it for exchanging least.
        if all(cut.feasible for cut in new) and cost < upper + same_cost:
            best, upper = trade, min(cost, upper)
        iterations.append(Iteration(trade.export_mw, lower, upper, cuts + new))
        # The master repeats itself only if what is left of the gap is rounding, or its own search was cut short.
        if upper - lower <= same_cost or (is_repeated and upper < np.inf):
            return Rounds(best, iterations, gave_up=master.was_cut_short)
        for cut in new:
            master.add(cut)
        last, cuts, (trade, lower) = trade, [], master.solve()
        change_mw = np.r_[(trade.export_mw - last.export_mw).ravel(), trade.accepted_mw - last.accepted_mw]
        is_repeated = np.abs(change_mw).max() < EQUAL_FLOW_MW
    if upper == np.inf:
        raise Infeasible("No exchange was found that all zones can deliver.")
    return Rounds(best, iterations, gave_up=True)


def in_two_steps(zones: list[Subproblem], points: int, platform: Platform) -> Rounds:
    master, cuts = _prepared(zones, points, platform)
    trade, lower = master.solve()
    upper = platform.bids.hourly_cost(trade.accepted_mw).sum() + sum(
        interpolated_cost([cut for cut in cuts if cut.zone == zone.zone], zone.exports_mw(platform, trade))
        for zone in zones
    )
    return Rounds(trade, [Iteration(trade.export_mw, lower, upper, cuts)], gave_up=master.was_cut_short)


def _prepared(zones: list[Subproblem], points: int, platform: Platform) -> tuple[Master, list[Cut]]:
    master = Master(platform, zones)
    cuts = [zone.cut_at(exports_mw) for zone in zones if points for exports_mw in _grid_of(zone, points, platform)]
    for cut in cuts:
        master.add(cut)
    return master, cuts


def _grid_of(zone: Subproblem, points: int, platform: Platform) -> list[Floats]:
    """Nothing, and `points` exchanges along each border. One more axis runs through the platform's bids."""
    atc_mw, bids, taken_out = platform.atc_mw, platform.bids, zone.taken_out(platform)
    count = max(2, min(points, int(_MOST_GRID_POINTS ** (1 / max(1, len(zone.neighbours) + int(taken_out.any()))))))
    axes = [np.linspace(-atc_mw[other, zone.zone], atc_mw[zone.zone, other], count) for other in zone.neighbours]
    # From all of the down bids, through none, to all of the up bids.
    at_sites = [taken_out @ (bids.mw * (share * bids.sign).clip(0)) for share in np.linspace(-1, 1, count)]
    grid = [np.r_[at_borders, mw] for *at_borders, mw in product(*axes, at_sites)]
    distinct = {tuple(each.round(6)): each for each in reversed([0 * grid[0], *grid])}
    return list(reversed(distinct.values()))


def balance_by_benders(problem: Problem, search: Search, points: int) -> tuple[Outcome, list[Rounds]]:
    zones = [Subproblem(problem, zone) for zone in range(len(problem.system.zones))]
    joined = np.array([np.isin(np.arange(len(zones)), zone.neighbours) for zone in zones])
    done, exports_mw, history, prices = Actions.none(problem), np.zeros(problem.atc_mw.shape), [], []
    for period, atc_mw in enumerate(problem.atc_mw * joined):
        platform = Platform.of(problem, period, atc_mw)
        rounds = _search_period(period, zones, partial(search, zones, points, platform))
        exports_mw[period], done.accepted_mw[platform.rows] = rounds.trade.export_mw, rounds.trade.accepted_mw
        activations = _activate(problem, period, zones, [zone.exports_mw(platform, rounds.trade) for zone in zones])
        for zone, activation in zip(zones, activations, strict=True):
            zone.area.fill_in(done, activation)
        prices.append(couple_zones(problem, period, activations, done.unserved_mw[period], platform, rounds.trade))
        deterrent = (problem.deterrent_price(period) - problem.demand_utility) * np.abs(done.unserved_mw[period]).sum()
        history.append(rounds.less(deterrent))
    return _settle(problem, done, exports_mw, prices, np.argwhere(np.triu(joined))), history


def _settle(problem: Problem, done: Actions, exports_mw: Floats, prices: list[Prices], borders: Ints) -> Outcome:
    book, position_mw = problem.book, exports_mw.sum(axis=2)
    price, settled, low, high = np.array([astuple(each) for each in prices]).transpose(1, 0, 2)
    bid_price = covering_price(book.bids, done.accepted_mw, settled[book.period, book.bids.zone])
    return Outcome(
        replace(as_auctions(problem, done, position_mw, price, settled, bid_price), price_range=(low, high)),
        share_rent(settled, position_mw, borders, exports_mw[:, *borders.T]),
        done.link_change_mw,
        unserved_mw=done.unserved_mw,
        through_operators=True,
        shortfall_mw=done.shortfall_mw,
        border_mw=(borders, exports_mw[:, *borders.T]),
    )


def _search_period(period: int, zones: list[Subproblem], search: Callable[[], Rounds]) -> Rounds:
    """Zones turn lenient only if no exchange lets all serve their needs within their limits."""

    def attempt(*, lenient: bool) -> Rounds:
        for zone in zones:
            zone.start_period(period, lenient=lenient)
        return search()

    try:
        return attempt(lenient=False)
    except Infeasible:
        return attempt(lenient=True)


def _activate(problem: Problem, period: int, zones: list[Subproblem], exports_mw: list[Floats]) -> list[Priced]:
    """What one zone leaves unserved bears on the prices of all, so these are then worked out again."""

    def activate(zone: Subproblem, lacking: tuple[int, ...]) -> Priced:
        hub = Hub(_price_weights(problem, period, zone), lacking=lacking)
        return zone.area.activate(exports_mw[zone.zone], hub, may_overload=False)

    found = [activate(zone, ()) for zone in zones]
    lacking = lacking_signs(np.array([zone.area.unserved_mw(found[zone.zone].volumes) for zone in zones]))
    return [activate(zone, lacking) for zone in zones] if lacking else found


def _price_weights(problem: Problem, period: int, zone: Subproblem) -> Floats:
    """By bus. A zone's price is taken at its neighbours or, if it has none, at its demand."""
    if len(zone.neighbours):
        at_neighbours: Floats = zone.area.ways_out[:, : len(zone.neighbours)].mean(axis=1)
        return at_neighbours
    return problem.system.shares_in_zone(problem.demand_mw[period])[:, zone.zone]

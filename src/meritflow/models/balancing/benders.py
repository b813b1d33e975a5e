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
from meritflow.models.balancing.subproblem import Cut, Subproblem
from meritflow.models.clearing.price_model import Prices
from meritflow.models.clearing.rent import share_rent
from meritflow.models.dispatch.prices import Hub, lacking_signs
from meritflow.models.dispatch.secure import Priced
from meritflow.models.solver import Infeasible
from meritflow.models.tolerances import EQUAL_FLOW_MW, SAME_COST, typical_price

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

    export_mw: Floats
    """The best that it found."""
    iterations: list[Iteration]
    gave_up: bool = False

    def less(self, cost: float) -> "Rounds":
        iterations = [
            replace(each, lower_bound=each.lower_bound - cost, upper_bound=each.upper_bound - cost)
            for each in self.iterations
        ]
        return replace(self, iterations=iterations)


Search = Callable[[list[Subproblem], Floats, int, float], Rounds]
"""Of the zones, their ATCs, the number of cut points and the typical price."""


def iterate(zones: list[Subproblem], atc_mw: Floats, points: int, typical: float) -> Rounds:
    """From zero exchange, or from cuts made beforehand, until the bounds meet."""
    master, cuts = _prepared(zones, atc_mw, points, typical)
    export_mw, lower = master.solve() if cuts else (np.zeros(atc_mw.shape), -np.inf)
    best_mw, upper = export_mw, np.inf
    iterations: list[Iteration] = []
    while len(iterations) < MOST_ITERATIONS:
        new = [zone.cut_at(export_mw[zone.zone, zone.neighbours]) for zone in zones]
        # Of equal costs the later counts, since the master chose it for exchanging least.
        if all(cut.feasible for cut in new) and (cost := sum(cut.value for cut in new)) < upper + SAME_COST * typical:
            best_mw, upper = export_mw, min(cost, upper)
        # The master repeats itself only if what is left of the gap is rounding.
        repeated = bool(iterations) and np.abs(export_mw - iterations[-1].export_mw).max() < EQUAL_FLOW_MW
        iterations.append(Iteration(export_mw, lower, upper, cuts + new))
        if upper - lower <= SAME_COST * typical or (repeated and upper < np.inf):
            return Rounds(best_mw, iterations)
        for cut in new:
            master.add(cut)
        cuts, (export_mw, lower) = [], master.solve()
    if upper == np.inf:
        raise Infeasible("No exchange was found that all zones can deliver.")
    return Rounds(best_mw, iterations, gave_up=True)


def in_two_steps(zones: list[Subproblem], atc_mw: Floats, points: int, typical: float) -> Rounds:
    master, cuts = _prepared(zones, atc_mw, points, typical)
    export_mw, lower = master.solve()
    upper = sum(
        interpolated_cost([cut for cut in cuts if cut.zone == zone.zone], export_mw[zone.zone, zone.neighbours])
        for zone in zones
    )
    return Rounds(export_mw, [Iteration(export_mw, lower, upper, cuts)])


def _prepared(zones: list[Subproblem], atc_mw: Floats, points: int, typical: float) -> tuple[Master, list[Cut]]:
    """Cuts at zero exchange, and on a grid of `points` exchanges along each border."""
    master, cuts = Master(atc_mw, [zone.neighbours for zone in zones], typical), []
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


def balance_by_benders(problem: Problem, search: Search, points: int) -> tuple[Outcome, list[Rounds]]:
    zones = [Subproblem(problem, zone) for zone in range(len(problem.system.zones))]
    joined = np.array([np.isin(np.arange(len(zones)), zone.neighbours) for zone in zones])
    done, exports_mw, history, prices = Actions.none(problem), np.zeros(problem.atc_mw.shape), [], []
    for period, atc_mw in enumerate(problem.atc_mw * joined):
        rounds = _search_period(problem, period, zones, partial(search, zones, atc_mw, points))
        exports_mw[period], activations = rounds.export_mw, _activate(problem, period, zones, rounds.export_mw)
        for zone, activation in zip(zones, activations, strict=True):
            zone.area.fill_in(done, activation)
        prices.append(couple_zones(problem, period, activations, done.unserved_mw[period], rounds.export_mw, atc_mw))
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


def _search_period(problem: Problem, period: int, zones: list[Subproblem], search: Callable[[float], Rounds]) -> Rounds:
    """Zones turn lenient only if no exchange lets all serve their needs within their limits."""

    def attempt(*, lenient: bool) -> Rounds:
        for zone in zones:
            zone.start_period(period, lenient=lenient)
        return search(typical_price(problem.prices_in(period)))

    try:
        return attempt(lenient=False)
    except Infeasible:
        return attempt(lenient=True)


def _activate(problem: Problem, period: int, zones: list[Subproblem], export_mw: Floats) -> list[Priced]:
    """What one zone leaves unserved bears on the prices of all, so these are then worked out again."""

    def activate(zone: Subproblem, lacking: tuple[int, ...]) -> Priced:
        hub = Hub(_price_weights(problem, period, zone), lacking=lacking)
        return zone.area.activate(export_mw[zone.zone, zone.neighbours], hub, may_overload=False)

    found = [activate(zone, ()) for zone in zones]
    lacking = lacking_signs(np.array([zone.area.unserved_mw(found[zone.zone].volumes) for zone in zones]))
    return [activate(zone, lacking) for zone in zones] if lacking else found


def _price_weights(problem: Problem, period: int, zone: Subproblem) -> Floats:
    """By bus. A zone's price is taken at its neighbours or, if it has none, at its demand."""
    if len(zone.neighbours):
        at_neighbours: Floats = zone.area.ways_out.mean(axis=1)
        return at_neighbours
    return problem.system.shares_in_zone(problem.demand_mw[period])[:, zone.zone]

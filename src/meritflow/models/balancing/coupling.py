"""Zonal prices for zones that each cleared on their own grid, at exchanges agreed beforehand.

With its exchanges fixed, a zone knows only a range for its price. The zonal market's rules choose within those.
"""

from collections.abc import Sequence

import numpy as np

from meritflow.arrays import Flags, Floats, Ints
from meritflow.models.balancing.problem import Problem
from meritflow.models.balancing.subproblem import Platform, Trade
from meritflow.models.clearing.book import Bids, Needs
from meritflow.models.clearing.price_model import Prices
from meritflow.models.clearing.price_rules import PriceOrder, PriceRules, accepted_limits
from meritflow.models.clearing.prices import find_prices, narrow, no_dearer
from meritflow.models.dispatch.secure import Priced
from meritflow.models.tolerances import NOTICEABLE_MW, SAME_PRICE, TINY_MW, typical_price


def couple_zones(
    problem: Problem, period: int, zones: Sequence[Priced], unserved_mw: Floats, platform: Platform, trade: Trade
) -> Prices:
    """A border binds prices unless a limit of the grid keeps them apart."""
    system = problem.system
    low, high = np.sort([zone.prices.hub_range for zone in zones]).T
    low, high = _heeding_platform_bids(low, high, platform, trade)
    same = SAME_PRICE * typical_price(low, high)

    def fit(pairs: list[Ints]) -> bool:
        least, most = narrow(no_dearer(PriceOrder(np.array(pairs, int).reshape(-1, 2)), len(low)), low, high)
        return bool((least <= most + same).all())

    # The importer of a border with room left is no dearer than its exporter. Room includes sending less back.
    with_room = np.argwhere(trade.export_mw < platform.atc_mw - NOTICEABLE_MW)[:, ::-1]
    hindrance = _hindrance(problem, period, zones)[*with_room.T]
    pairs = list(with_room[hindrance == 0])
    for pair in with_room[np.argsort(hindrance, kind="stable")][len(pairs) :]:
        pairs += [pair] * fit([*pairs, pair])

    order, choice = PriceOrder(np.array(pairs, int).reshape(-1, 2)), problem.rules.price_range
    if fit(pairs):
        left = Needs.from_net(system.by_zone(system.bus_zone, unserved_mw))
        short, long = (left.short_mw > TINY_MW) & np.isfinite(low), (left.long_mw > TINY_MW) & np.isfinite(high)
        return find_prices(PriceRules(low, high, _as_rejected(low, high).only(slice(0)), short, long, order, choice))
    # Exchanges that are not the best leave no prices that suit all zones, so these miss their ranges least.
    no_limit, none = np.full(len(low), np.inf), np.zeros(len(low), bool)
    return find_prices(PriceRules(-no_limit, no_limit, _as_rejected(low, high), none, none, order, choice))


def _heeding_platform_bids(low: Floats, high: Floats, platform: Platform, trade: Trade) -> tuple[Floats, Floats]:
    """Within each zone's range, those that were accepted lose no money, and one taken in part sets the price."""
    bids, accepted_mw = platform.bids, trade.accepted_mw
    floor, ceiling = accepted_limits(bids, accepted_mw, len(low))
    for bid in np.flatnonzero((accepted_mw > TINY_MW) & (accepted_mw < bids.mw - TINY_MW)).tolist():
        limit = ceiling if bids.sign[bid] > 0 else floor
        zone, price = bids.zone[bid], bids.marginal_price(accepted_mw)[bid]
        limit[zone] = min(limit[zone], price) if bids.sign[bid] > 0 else max(limit[zone], price)
    low = np.clip(floor, low, high)
    return low, np.clip(ceiling, low, high)


def _hindrance(problem: Problem, period: int, zones: Sequence[Priced]) -> Ints:
    """Zones x zones: 2 if a tie-line between them is full, else 1 if either may be congested inside, else 0."""
    system, grid = problem.system, problem.outages[period].grid
    areas_of_zone = np.count_nonzero(system.by_zone(system.bus_zone, grid.in_area), axis=0)
    congested: Flags = (areas_of_zone > 1) | [len(zone.full_branches) > 0 for zone in zones]
    start, end = system.bus_zone[system.links.from_bus], system.bus_zone[system.links.to_bus]
    congested[start[start == end]] = True
    hindrance = (congested | congested[:, None]).astype(int)
    full = np.concatenate([zone.full_branches for zone in zones])
    start, end = system.bus_zone[grid.from_bus[full]], system.bus_zone[grid.to_bus[full]]
    hindrance[start, end] = hindrance[end, start] = 2
    return hindrance


def _as_rejected(low: Floats, high: Floats) -> Bids:
    """Bids of 1 MW that are in the money just where a price leaves its range."""
    price, zones = np.r_[low, high], np.arange(len(low))
    bids = Bids(np.r_[zones, zones], np.repeat([-1, 1], len(low)), np.ones(len(price)), price, np.zeros(len(price)))
    return bids.only(np.isfinite(price))

"""Market splitting: the cheapest secure dispatch in which every offer follows its zone's one price.

A zone's supply curve is a chain of pieces: flat ones, in which the stepped offers of one price may each take any
volume, and rising ones, in which the sloped offers move together. A binary says whether the price has reached a piece.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from pyomo.core import Binary, ConcreteModel, ConstraintList, UnitInterval, Var, quicksum

from meritflow.arrays import Flags, Floats, Ints
from meritflow.models.dispatch.model import Dispatch, build_dispatch
from meritflow.models.dispatch.offers import Offers, OfferSites
from meritflow.models.dispatch.prices import Support
from meritflow.models.dispatch.secure import SecureDispatch
from meritflow.models.network.limits import FlowLimits
from meritflow.models.network.outages import Outages
from meritflow.models.solver import Infeasible
from meritflow.models.tolerances import AT_THE_PRICE, SLOPE_ERROR_MW, typical_price


@dataclass(frozen=True)
class Split:
    volumes: Floats
    price: Floats
    is_proven: bool


@dataclass(frozen=True)
class _Supply:
    """The offers at buses, as supply: one that removes power supplies what it does not take."""

    offer: Ints
    zone: Ints
    sign: Ints
    mw: Floats
    first_price: Floats
    slope: Floats
    is_shedding: Flags
    """It needs its price to be reached, but no price calls for it."""

    @property
    def last_price(self) -> Floats:
        return self.first_price + self.slope * self.mw


def split_market(
    outages: Outages,
    bus_zone: Ints,
    sites: OfferSites,
    offers: Offers,
    fixed_mw: Floats,
    nodal_mw: Floats,
    aim: Floats,
    known_limits: FlowLimits,
) -> Split | None:
    """The volumes and, of the zonal prices that support them, the nearest to `aim`. None if none are found."""
    site, sign = np.array(sites.site), np.array(sites.sign)
    offer = np.flatnonzero((site < len(bus_zone)) & (offers.mw > SLOPE_ERROR_MW))
    first_price = (sign * offers.cost)[offer]
    is_shedding = np.broadcast_to(offers.is_shedding, sign.shape)[offer]
    supply = _Supply(
        offer, bus_zone[site[offer]], sign[offer], offers.mw[offer], first_price, offers.slope[offer], is_shedding
    )
    volumes, is_proven = nodal_mw, True
    lowest, highest = _supporting_prices(supply, Support.of(offers, sites, volumes), len(aim))
    if (lowest > highest + AT_THE_PRICE * typical_price(first_price)).any():
        model = build_dispatch(outages.grid, sites)
        _follow_zonal_prices(model, supply)
        flow = SecureDispatch(Dispatch(outages.grid, sites, model=model), outages)
        flow.enforce(known_limits)
        try:
            volumes, is_proven = flow.volumes(fixed_mw, offers), not any(flow.program.gaps)
        except Infeasible:
            return None
        lowest, highest = _supporting_prices(supply, Support.of(offers, sites, volumes), len(aim))
    return Split(volumes, np.clip(aim, lowest, highest), is_proven)


def _supporting_prices(supply: _Supply, support: Support, zones: int) -> tuple[Floats, Floats]:
    """By zone: the lowest and the highest. An offer that removes power earns the negative of the price."""
    low, high, adds = support.low[supply.offer], support.high[supply.offer], supply.sign > 0
    lowest, highest = np.full(zones, -np.inf), np.full(zones, np.inf)
    np.maximum.at(lowest, supply.zone, np.where(adds, low, -high))
    np.minimum.at(highest, supply.zone, np.where(adds, high, -low))
    return lowest, highest


def _pieces(supply: _Supply) -> list[tuple[int, float, float, Ints]]:
    """Zone, first and last price, and the offers that move in between; in rising order within each zone."""
    pieces = []
    for zone in np.unique(supply.zone).tolist():
        own = supply.zone == zone
        levels = np.unique([supply.first_price[own], supply.last_price[own]]).repeat(2).tolist()
        for low, high in pairwise(levels):
            spans = (supply.first_price <= low) & (supply.last_price >= high)
            if len(moving := np.flatnonzero(own & spans & ((supply.last_price > supply.first_price) == (high > low)))):
                pieces.append((zone, low, high, moving))
    return pieces


def _follow_zonal_prices(model: ConcreteModel, supply: _Supply) -> None:
    pieces = _pieces(supply)
    model.reached = Var(range(len(pieces)), domain=Binary)
    model.risen = Var(range(len(pieces)), domain=UnitInterval)
    model.follows = ConstraintList()
    supplied = [
        model.volume[offer] if sign > 0 else mw - model.volume[offer]
        for offer, sign, mw in zip(supply.offer.tolist(), supply.sign.tolist(), supply.mw.tolist(), strict=True)
    ]
    rises: dict[int, list[object]] = {}
    for piece, (zone, low, high, moving) in enumerate(pieces):
        passed = model.reached[piece + 1] if piece + 1 < len(pieces) and pieces[piece + 1][0] == zone else 0
        model.follows.add(model.reached[piece] >= passed)
        if high > low:
            model.follows.add(model.risen[piece] <= model.reached[piece])
            model.follows.add(model.risen[piece] >= passed)
        for step in moving.tolist() if high == low else ():
            mw, sheds, adds = float(supply.mw[step]), supply.is_shedding[step], supply.sign[step] > 0
            if adds or not sheds:
                model.follows.add(supplied[step] <= mw * model.reached[piece])
            if not adds or not sheds:
                model.follows.add(supplied[step] >= mw * passed)
        for sloped in moving.tolist() if high > low else ():
            rises.setdefault(sloped, []).append((high - low) / float(supply.slope[sloped]) * model.risen[piece])
    for sloped, parts in rises.items():
        model.follows.add(supplied[sloped] == quicksum(parts))

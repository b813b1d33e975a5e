"""Market splitting: the cheapest secure dispatch in which every offer follows its zone's one price.

A zone's supply curve is a chain of pieces: flat ones, in which the stepped offers of one price may each take any
volume, and rising ones, in which the sloped offers move together. A binary says whether the price has reached a piece.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from pyomo.core import Binary, ConcreteModel, ConstraintList, UnitInterval, Var, quicksum

from meritflow.arrays import Flags, Floats, Ints
from meritflow.models.clearing.price_rules import SLOPE_ERROR_MW
from meritflow.models.dispatch.model import Dispatch, build_dispatch
from meritflow.models.dispatch.offers import Offers, OfferSites
from meritflow.models.dispatch.secure import SecureDispatch
from meritflow.models.network.limits import FlowLimits
from meritflow.models.network.outages import Outages
from meritflow.models.scarcity import scarcity_prices
from meritflow.models.solver import Infeasible
from meritflow.models.tolerances import SAME_PRICE, typical_price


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
) -> tuple[Floats, Floats] | None:
    """The volumes and, of the zonal prices that support them, the nearest to `aim`. None if there are none."""
    site, sign = np.array(sites.site), np.array(sites.sign)
    offer = np.flatnonzero((site < len(bus_zone)) & (offers.mw > SLOPE_ERROR_MW))
    first_price = (sign * offers.cost)[offer]
    is_shedding = np.broadcast_to(offers.is_shedding, sign.shape)[offer]
    supply = _Supply(
        offer, bus_zone[site[offer]], sign[offer], offers.mw[offer], first_price, offers.slope[offer], is_shedding
    )
    volumes = nodal_mw
    lowest, highest = _supporting_prices(supply, volumes, len(aim))
    if (lowest > highest + 100 * SAME_PRICE * typical_price(first_price)).any():
        model = build_dispatch(outages.grid, sites)
        _follow_zonal_prices(model, supply)
        flow = SecureDispatch(Dispatch(outages.grid, sites, model=model), outages)
        flow.enforce(known_limits)
        try:
            volumes = flow.volumes(fixed_mw, offers)
        except Infeasible:
            return None
        lowest, highest = _supporting_prices(supply, volumes, len(aim))
    return volumes, np.clip(aim, lowest, highest)


def _supporting_prices(supply: _Supply, volumes: Floats, zones: int) -> tuple[Floats, Floats]:
    """By zone: the lowest and the highest."""
    taken_mw = volumes[supply.offer]
    price, in_zone = supply.first_price + supply.slope * taken_mw, supply.zone == np.arange(zones)[:, None]
    taken, has_more = in_zone & (taken_mw > SLOPE_ERROR_MW), in_zone & (taken_mw < supply.mw - SLOPE_ERROR_MW)
    sold, unsold = (np.where(each & ~supply.is_shedding, price, np.nan) for each in (taken, has_more))
    lowest, highest = np.fmax.reduce(sold, axis=1, initial=-np.inf), np.fmin.reduce(unsold, axis=1, initial=np.inf)
    short, long = ((taken & supply.is_shedding & (supply.sign == sign)).any(axis=1) for sign in (1, -1))
    # Less of an offer that is left is as good as a down bid taken.
    short_price, long_price = scarcity_prices(np.abs(price[supply.is_shedding]).max(initial=0), sold, unsold)
    return np.where(short, short_price, lowest), np.where(long, long_price, highest)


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

"""Further equations of the auction: the existence of prices that support the volumes."""

from dataclasses import dataclass, replace

import numpy as np
from pyomo.core import Binary, ConcreteModel, ConstraintList, Var, quicksum

from meritflow.arrays import Floats
from meritflow.models.clearing.book import Bids, Needs
from meritflow.models.clearing.rules import Rules
from meritflow.models.clearing.terms import Terms
from meritflow.models.domains.capacity import Atcs, Capacity, Domain
from meritflow.models.tolerances import price_unit

_WIDTHS_SEARCHED = 100
"""Flow-based prices can lie outside the bids' range, but are sought only within this many times its width."""


@dataclass(frozen=True)
class ComplexBook:
    bids: Bids
    terms: Terms
    needs: Needs
    capacity: Capacity
    rules: Rules
    fixed_mw: Floats
    floor: Floats
    ceiling: Floats
    """By zone: the net supply of bids that are already accepted, and the prices at which they lose nothing."""

    @property
    def most_mw(self) -> float:
        """No exchange can be larger."""
        return float(self.bids.mw.sum() + (self.needs.short_mw + self.needs.long_mw + np.abs(self.fixed_mw)).sum())

    def in_price_units(self) -> "ComplexBook":
        unit = price_unit(self.bids.price, self.floor, self.ceiling, self.rules.demand_utility)
        rules = replace(self.rules, demand_utility=self.rules.demand_utility / unit)
        bids = self.bids.in_units_of(unit)
        return replace(self, bids=bids, rules=rules, floor=self.floor / unit, ceiling=self.ceiling / unit)


def require_supporting_prices(model: ConcreteModel, book: ComplexBook) -> None:
    """Only needed for the few books whose best selection has no such prices. Every bid must have a switch."""
    book = book.in_price_units()
    lowest, highest = add_zone_prices(model, book)
    keep_accepted_bids_whole(model, book, lowest, highest)
    price_unserved_needs(model, book, highest - lowest)
    if isinstance(book.capacity, Atcs):
        order_prices_along_exchanges(model, book, book.capacity, highest - lowest)
    else:
        separate_prices_by_binding_rows(model, book, book.capacity, highest - lowest)


def add_zone_prices(model: ConcreteModel, book: ComplexBook) -> tuple[float, float]:
    """Returns the range of all prices. Under ATCs, if any prices fit then some within the bids' range do."""
    limits = np.r_[book.bids.price, book.bids.marginal_price(book.bids.mw), book.floor, book.ceiling]
    limits = np.r_[limits[np.isfinite(limits)], book.rules.demand_utility, -book.rules.demand_utility]
    reach = 0.0 if isinstance(book.capacity, Atcs) else _WIDTHS_SEARCHED * np.ptp(limits)
    lowest, highest = float(limits.min() - reach), float(limits.max() + reach)
    model.price = Var(range(len(book.floor)), bounds=(lowest, highest))
    model.whole = ConstraintList()
    for zone, price in model.price.items():
        model.whole.add(price >= max(lowest, float(book.floor[zone])))
        model.whole.add(price <= min(highest, float(book.ceiling[zone])))
    return lowest, highest


def keep_accepted_bids_whole(model: ConcreteModel, book: ComplexBook, lowest: float, highest: float) -> None:
    bids = book.bids
    for bid, (zone, sign, price, slope) in enumerate(
        zip(bids.zone.tolist(), bids.sign.tolist(), bids.price.tolist(), bids.slope.tolist(), strict=True)
    ):
        worst = lowest if sign > 0 else highest
        limit = worst + (price - worst) * model.on[bid] + sign * slope * model.volume[bid]
        model.whole.add(sign * model.price[zone] >= sign * limit)


def price_unserved_needs(model: ConcreteModel, book: ComplexBook, span: float) -> None:
    need_mw = book.needs.net_mw
    model.left_unserved = Var(np.flatnonzero(need_mw).tolist(), domain=Binary)
    model.scarcity = ConstraintList()
    for zone, left in model.left_unserved.items():
        sign, unserved = (1, model.shortage[zone]) if need_mw[zone] > 0 else (-1, model.surplus[zone])
        model.scarcity.add(unserved <= float(abs(need_mw[zone])) * left)
        model.scarcity.add(sign * model.price[zone] >= book.rules.demand_utility - span * (1 - left))


def order_prices_along_exchanges(model: ConcreteModel, book: ComplexBook, atcs: Atcs, span: float) -> None:
    """Energy never flows to a cheaper zone, and reaches a dearer one only over a full border."""
    most_mw = book.most_mw
    model.flowing = Var(np.flatnonzero(atcs.mw > 0).tolist(), domain=Binary)
    model.full = Var(list(model.flowing), domain=Binary)
    model.price_order = ConstraintList()
    for border, flowing in model.flowing.items():
        exporter, importer = atcs.borders[border].tolist()
        limit_mw, rise = min(float(atcs.mw[border]), most_mw + 1), model.price[importer] - model.price[exporter]
        model.price_order.add(model.trade[border] <= limit_mw * flowing)
        model.price_order.add(model.trade[border] >= limit_mw * model.full[border])
        model.price_order.add(rise >= -span * (1 - flowing))
        model.price_order.add(rise <= span * model.full[border])


def separate_prices_by_binding_rows(model: ConcreteModel, book: ComplexBook, domain: Domain, span: float) -> None:
    ptdf, widths = domain.ptdf.tolist(), np.ptp(domain.ptdf, axis=1)
    rows = np.flatnonzero(widths > 0).tolist()
    model.binds = Var(rows, domain=Binary)
    model.shadow_price = Var(rows, bounds=(0, None))
    model.pool_price = Var(range(len(domain.balance)))
    model.price_spread = ConstraintList()
    for row, binds in model.binds.items():
        flow = quicksum(share * model.position[hub] for hub, share in enumerate(ptdf[row]))
        widest_mw = float(abs(domain.ram_mw[row]) + widths[row] * book.most_mw)
        model.price_spread.add(float(domain.ram_mw[row]) + model.overload[0] - flow <= widest_mw * (1 - binds))
        model.price_spread.add(model.shadow_price[row] <= float(span / widths[row]) * binds)
    for hub, areas in enumerate(domain.balance.T.tolist()):
        pool = quicksum(share * model.pool_price[area] for area, share in enumerate(areas))
        congestion = quicksum(ptdf[row][hub] * model.shadow_price[row] for row in rows)
        model.price_spread.add(pool - congestion == (model.price[hub] if hub < len(model.price) else 0))

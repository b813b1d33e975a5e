"""The auction's equations. Bid sizes, prices, needs and capacities are set period by period."""

from dataclasses import dataclass

from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, Var, quicksum

from meritflow.models.domains.capacity import Atcs, Capacity


@dataclass(frozen=True)
class Layout:
    """All that the equations depend on."""

    zones: int
    bid_zone: tuple[int, ...]
    bid_sign: tuple[int, ...]
    trades: tuple[tuple[int | None, int | None], ...]
    """Pairs of exporter and importer. In a flow-based market every hub trades with the pool, None."""
    balance: tuple[tuple[float, ...], ...]

    @property
    def hubs(self) -> int:
        return len(self.balance[0]) if self.balance else self.zones


def lay_out(zones: int, bid_zone: list[int], bid_sign: list[int], capacity: Capacity) -> Layout:
    if isinstance(capacity, Atcs):
        return Layout(zones, tuple(bid_zone), tuple(bid_sign), tuple(map(tuple, capacity.borders.tolist())), ())
    hubs = range(capacity.balance.shape[1])
    trades = (*((hub, None) for hub in hubs), *((None, hub) for hub in hubs))
    return Layout(zones, tuple(bid_zone), tuple(bid_sign), trades, tuple(map(tuple, capacity.balance.tolist())))


def build_activation(layout: Layout) -> ConcreteModel:
    """Bids and exchanges that cover each zone's need. A domain's rows are added period by period."""
    model = ConcreteModel()
    add_bid_volumes(model, layout)
    add_unserved_needs(model, layout)
    add_exchanges(model, layout)
    balance_each_zone(model, layout)
    balance_the_pool(model, layout)
    return model


def add_bid_volumes(model: ConcreteModel, layout: Layout) -> None:
    model.volume = Var(range(len(layout.bid_zone)), domain=NonNegativeReals)


def add_unserved_needs(model: ConcreteModel, layout: Layout) -> None:
    model.shortage = Var(range(layout.zones), domain=NonNegativeReals)
    model.surplus = Var(range(layout.zones), domain=NonNegativeReals)


def add_exchanges(model: ConcreteModel, layout: Layout) -> None:
    model.trade = Var(range(len(layout.trades)), domain=NonNegativeReals)
    model.position = Var(range(layout.hubs))
    model.overload = Var([0], bounds=(0, 0))
    exports: dict[int | None, list[Var]] = {hub: [] for hub in (*range(layout.hubs), None)}
    for (exporter, importer), trade in zip(layout.trades, model.trade.values(), strict=True):
        exports[exporter].append(trade)
        exports[importer].append(-trade)
    model.net_export = Constraint(range(layout.hubs), rule=lambda m, hub: m.position[hub] == quicksum(exports[hub]))


def balance_each_zone(model: ConcreteModel, layout: Layout) -> None:
    """The right-hand side is the zone's need."""
    supply: list[list[Var]] = [[] for _ in range(layout.zones)]
    for zone, sign, volume in zip(layout.bid_zone, layout.bid_sign, model.volume.values(), strict=True):
        supply[zone].append(volume if sign > 0 else -volume)
    model.zone_balance = Constraint(
        range(layout.zones),
        rule=lambda m, zone: quicksum(supply[zone]) + m.shortage[zone] - m.surplus[zone] - m.position[zone] == 0,
    )


def balance_the_pool(model: ConcreteModel, layout: Layout) -> None:
    model.pool_balance = Constraint(
        range(len(layout.balance)),
        rule=lambda m, area: quicksum(s * m.position[hub] for hub, s in enumerate(layout.balance[area])) == 0,
    )

"""Settlement: every payment of the day, and each party's statement."""

import numpy as np

from meritflow.arrays import Floats, Labels
from meritflow.models.settlement.ledger import Payments, pay, to_cents
from meritflow.models.settlement.markets import Trades, settle_market
from meritflow.models.settlement.reserves import settle_reserves
from meritflow.tables.inputs import OPERATOR_PREFIX
from meritflow.tables.results import IMBALANCE_PRICES, LEDGER, STATEMENTS
from meritflow.tables.rows import rows_by_period
from meritflow.tasks.ledger_rows import ledger_rows
from meritflow.tasks.products import BALANCING, DAY_AHEAD, RESERVES, SECURITY, Balancing, DayAhead, Security
from meritflow.tasks.stage import ACTUALS, Inputs, Output, Stage


def settle(inputs: Inputs) -> Output:
    day_ahead, balancing, security = inputs.find(DAY_AHEAD), inputs.get(BALANCING), inputs.find(SECURITY)
    payments = _day_ahead(inputs, day_ahead) if day_ahead else []
    payments += _balancing(inputs, balancing)
    if security:
        payments += _redispatch(inputs, security)
    price = balancing.auctions.price
    if day_ahead:
        price = np.where(np.isnan(price), day_ahead.auctions.settled_price, price)
        payments += _imbalance(inputs, day_ahead, balancing, price)
    periods, zones = inputs.day.periods, inputs.system.zones
    prices = rows_by_period(IMBALANCE_PRICES, periods, "zone", zones, shortage_price=price, surplus_price=price)
    return Output([prices, *ledger_rows(inputs.day, payments + _reserves(inputs))])


def settle_reserves_alone(inputs: Inputs) -> Output:
    return Output(ledger_rows(inputs.day, _reserves(inputs)))


def _reserves(inputs: Inputs) -> list[Payments]:
    if not (reserves := inputs.find(RESERVES)):
        return []
    book = reserves.book
    return settle_reserves(book.stacks, reserves.dispatch, book.period, book.buyer, book.party, inputs.day.hours)


def _operators(inputs: Inputs) -> Labels:
    return np.array([OPERATOR_PREFIX + zone for zone in inputs.system.zones], object)


def _day_ahead(inputs: Inputs, market: DayAhead) -> list[Payments]:
    system, hours = inputs.system, inputs.day.hours
    price = market.auctions.settled_price * hours
    trades = [
        Trades.by_period("energy", zone, party, mw * price[:, zone])
        for zone, party, mw in (
            (system.unit_zone, system.units.party, market.output_mw),
            (system.load_zone, system.loads.party, -market.bought_mw),
        )
    ]
    return settle_market("day_ahead", trades, market.hourly_rent * hours, _operators(inputs))


def _balancing(inputs: Inputs, market: Balancing) -> list[Payments]:
    auctions, book, hours = market.auctions, market.auctions.book, inputs.day.hours
    price, zone = auctions.settled_price * hours, book.bids.zone
    earned = book.bids.sign * auctions.accepted_mw * price[book.period, zone]
    trades = [
        Trades("activation", book.period, zone, book.party, earned),
        Trades.by_period("need", np.arange(price.shape[1]), _operators(inputs), -auctions.served.net_mw * price),
    ]
    return settle_market("balancing", trades, market.hourly_rent * hours, _operators(inputs))


def _redispatch(inputs: Inputs, security: Security) -> list[Payments]:
    """Each zone's operator pays its own units at cost, and compensates what it sheds at the demand utility."""
    system, state, hours = inputs.system, security.state, inputs.day.hours
    operators, units, value = _operators(inputs), system.units, inputs.settings.demand_utility * hours
    moved = (units.hourly_cost(state.output_mw) - units.hourly_cost(security.start_mw)) * hours
    return [
        pay("security", "redispatch", operators[system.unit_zone], units.party, to_cents(moved)),
        pay(
            "security",
            "shedding",
            operators[system.unit_zone],
            units.party,
            to_cents(state.spilled_mw * value),
        ),
        pay(
            "security",
            "shedding",
            operators[system.load_zone],
            system.loads.party,
            to_cents(np.abs(state.shed_mw) * value),
        ),
    ]


def _imbalance(inputs: Inputs, day_ahead: DayAhead, balancing: Balancing, price: Floats) -> list[Payments]:
    """What each party delivered before redispatch, against what it had sold in both markets."""
    system, actuals = inputs.system, inputs.forecast
    sold_mw = day_ahead.output_mw
    if balancing.unit_book:
        sold_mw = sold_mw + balancing.unit_book.moved_mw(balancing.auctions.accepted_mw)
    delivered_mw = np.minimum(balancing.output_mw, actuals.available_mw)
    surplus_mw = np.hstack([delivered_mw - sold_mw, day_ahead.bought_mw - actuals.demand_mw])
    zone, party = np.r_[system.unit_zone, system.load_zone], np.r_[system.units.party, system.loads.party]
    cents = to_cents(surplus_mw * price[:, zone] * inputs.day.hours)
    return [pay("imbalance", "imbalance", _operators(inputs)[zone], party, cents)]


STAGES = [
    Stage(
        "settlement",
        "ledger and statements",
        settle,
        reads=(BALANCING,),
        may_read=(DAY_AHEAD, SECURITY, RESERVES),
        writes=(IMBALANCE_PRICES, LEDGER, STATEMENTS),
        settings=("demand_utility", "settlement"),
        lead=ACTUALS,
    ),
    Stage("settlement", "ledger and statements", settle_reserves_alone, (RESERVES,), writes=(LEDGER, STATEMENTS)),
]

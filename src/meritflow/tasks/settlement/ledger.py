"""Settlement: every payment of the day, and each party's statement."""

import numpy as np

from meritflow.models.settlement.ledger import Payments, pay, to_cents
from meritflow.models.settlement.markets import Trades, settle_market
from meritflow.models.settlement.reserves import Parties, settle_reserves
from meritflow.tables.results.settlement import LEDGER, STATEMENTS
from meritflow.tasks.dag.products import (
    BALANCING,
    DAY_AHEAD,
    IMBALANCE,
    ORDER_MARKET,
    RESERVES,
    RIGHTS,
    SECURITY,
    Balancing,
    DayAhead,
    Security,
)
from meritflow.tasks.dag.stage import Inputs, Output, Stage
from meritflow.tasks.settlement.ledger_rows import ledger_rows


def settle(inputs: Inputs) -> Output:
    payments = []
    if day_ahead := inputs.find(DAY_AHEAD):
        payments += _day_ahead(inputs, day_ahead)
    if orders := inputs.find(ORDER_MARKET):
        payments += settle_market("day_ahead", [orders.trades], orders.hourly_rent * inputs.day.hours, inputs.operators)
    if balancing := inputs.find(BALANCING):
        payments += _balancing(inputs, balancing)
    if security := inputs.find(SECURITY):
        payments += _redispatch(inputs, security)
        payments += _undone_bids(inputs, security, inputs.get(BALANCING))
    payments += inputs.find(IMBALANCE) or []
    payments += inputs.find(RIGHTS) or []
    if reserves := inputs.find(RESERVES):
        book = reserves.book
        parties = Parties(book.party, book.buyer)
        payments += settle_reserves(book.stacks, book.limits.zones, reserves.dispatch, parties, book.period, book.hours)
    return Output(ledger_rows(inputs.day, payments))


def _day_ahead(inputs: Inputs, market: DayAhead) -> list[Payments]:
    system, hours = inputs.system, inputs.day.hours
    price = market.bus_price * hours
    trades = [
        Trades.by_period("energy", system.bus_zone[bus], party, mw * price[:, bus])
        for bus, party, mw in (
            (system.units.bus, system.units.party, market.output_mw),
            (system.loads.bus, system.loads.party, -market.bought_mw),
        )
    ]
    return settle_market("day_ahead", trades, market.hourly_rent * hours, inputs.operators)


def _balancing(inputs: Inputs, market: Balancing) -> list[Payments]:
    auctions, book, hours, operators = market.auctions, market.auctions.book, inputs.day.hours, inputs.operators
    zone, zones = book.bids.zone, np.arange(len(operators))
    sold_mw = book.bids.sign * auctions.accepted_mw
    earned, rent = sold_mw * auctions.bid_price * hours, market.outcome.hourly_rent
    # Paid as bid, the zones still trade at the marginal prices, and each operator keeps what its own bids ask less.
    kept_back = (earned - book.bids.hourly_cost(auctions.accepted_mw) * hours) * ~book.is_need * market.as_bid
    earned, need_cost = earned - kept_back, auctions.hourly_need_cost * hours
    if not market.outcome.through_operators:
        need_cost = need_cost - book.by_zone(kept_back, len(zones))
    trades = [
        Trades("need", book.period, zone, book.party, earned * book.is_need),
        Trades.by_period("need", zones, operators, -need_cost),
    ]
    local = []
    if market.outcome.through_operators:
        # All that the zone sold, at the zone's price, less what its elastic needs have settled.
        sold = [
            book.by_zone(book.bids.sign * each.accepted_mw, len(zones)) * each.settled_price for each in auctions.parts
        ]
        aggregate = np.sum(sold, axis=0) * hours - book.by_zone(earned * book.is_need, len(zones))
        trades.append(Trades.by_period("aggregate_bid", zones, operators, aggregate))
        local.append(
            pay("balancing", "activation", operators[zone], book.party, to_cents(earned * ~book.is_need), book.period)
        )
    else:
        trades.append(Trades("activation", book.period, zone, book.party, earned * ~book.is_need))
        rent = rent + auctions.hourly_internal_rent
    return [*settle_market("balancing", trades, rent * hours, operators), *local]


def _redispatch(inputs: Inputs, security: Security) -> list[Payments]:
    """Each zone's operator pays its own units at cost, and compensates what it sheds at the demand utility."""
    system, state, hours = inputs.system, security.state, inputs.day.hours
    operators, units, value = inputs.operators, system.units, inputs.settings.demand_utility * hours
    moved = (units.hourly_cost(state.produced_mw) - units.hourly_cost(security.start_mw)) * hours
    return [
        pay("security", "redispatch", operators[system.unit_zone], units.party, to_cents(moved)),
        pay(
            "security",
            "shedding",
            operators[system.unit_zone],
            units.party,
            to_cents(np.abs(state.spilled_mw) * value),
        ),
        pay(
            "security",
            "shedding",
            operators[system.load_zone],
            system.loads.party,
            to_cents(np.abs(state.shed_mw) * value),
        ),
    ]


def _undone_bids(inputs: Inputs, security: Security, balancing: Balancing) -> list[Payments]:
    if not balancing.given:
        return []
    book = balancing.given[0]
    cents = to_cents(security.state.undone_mw * inputs.settings.demand_utility * inputs.day.hours)
    return [pay("security", "shedding", inputs.operators[book.bids.zone], book.party, cents, book.period)]


STAGES = [
    Stage(
        "settlement",
        "ledger and statements",
        settle,
        reads=(market,),
        may_read=(DAY_AHEAD, ORDER_MARKET, BALANCING, SECURITY, IMBALANCE, RESERVES, RIGHTS),
        writes=(LEDGER, STATEMENTS),
        settings=("demand_utility",),
    )
    for market in (IMBALANCE, RESERVES, ORDER_MARKET)
]

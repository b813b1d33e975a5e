"""Imbalance prices, and what each party pays or gets for its imbalance."""

from dataclasses import fields

import numpy as np

from meritflow.arrays import Floats, Ints, Labels, total_by
from meritflow.models.settlement.imbalance import Regulation, regulation_from
from meritflow.models.settlement.ledger import pay, to_cents
from meritflow.models.tolerances import TINY_MW
from meritflow.tables.results.common import NOTICES
from meritflow.tables.results.settlement import IMBALANCE_PRICES, IMBALANCE_VOLUMES
from meritflow.tables.rows import Picked, rows, rows_by_period
from meritflow.tasks.dag.day_data import labels, period_numbers, positions
from meritflow.tasks.dag.products import BALANCING, DAY_AHEAD, IMBALANCE, ORDER_MARKET, Balancing, DayAhead
from meritflow.tasks.dag.stage import ACTUALS, Inputs, Output, Stage


def settle_imbalances(inputs: Inputs) -> Output:
    periods, zones = inputs.day.periods, inputs.system.zones
    regulation, single_price = _regulation(inputs)
    tennet = inputs.settings.settlement.imbalance == "tennet"
    shortage_price, surplus_price = regulation.tennet_prices() if tennet else (single_price, single_price)

    period, zone, party, mwh = _imbalances(inputs)
    price = np.where(mwh < 0, shortage_price[period, zone], surplus_price[period, zone])
    cents = to_cents(mwh * np.nan_to_num(price))
    unpriced = np.zeros(shortage_price.shape, bool)
    unpriced[period[np.isnan(price)], zone[np.isnan(price)]] = True
    tables = [
        rows_by_period(
            IMBALANCE_PRICES,
            periods,
            "zone",
            zones,
            shortage_price=shortage_price,
            surplus_price=surplus_price,
            state=regulation.state,
            mid_price=regulation.mid_price,
        ),
        rows(IMBALANCE_VOLUMES, period=periods[period], zone=Picked(zones, zone), party=party, mwh=mwh, price=price),
        inputs.zone_notices(
            "imbalance", "no_price", unpriced, lambda *_: "With no price, imbalances were not settled."
        ),
    ]
    return Output(tables, [pay("imbalance", "imbalance", inputs.operators[zone], party, cents, period)])


def _regulation(inputs: Inputs) -> tuple[Regulation, Floats]:
    """The regulation states, and the price under `single`."""
    balancing, day_ahead = inputs.find(BALANCING), inputs.find(DAY_AHEAD) or inputs.find(ORDER_MARKET)
    given = _given_regulation(inputs) if inputs.has("regulation") else None
    if not balancing:
        assert given is not None
        return given, given.single_price()
    price = balancing.auctions.price
    if day_ahead:
        was_priced = np.isfinite(day_ahead.auctions.price).any(axis=1, keepdims=True)
        price = np.where(np.isnan(price) & was_priced, day_ahead.auctions.settled_price, price)
    return given or regulation_from(balancing.auctions, price, inputs.settings.settlement.incentive), price


def _given_regulation(inputs: Inputs) -> Regulation:
    frame, names = inputs.table("regulation"), [field.name for field in fields(Regulation)]
    frame = frame.assign(incentive=frame["incentive"].fillna(inputs.settings.settlement.incentive))
    values = np.full((len(names), len(inputs.day.periods), len(inputs.system.zones)), np.nan)
    values[:, period_numbers(inputs.day, frame), positions(frame["zone"], inputs.system.zones)] = frame[names].T
    return Regulation(*values)


def _imbalances(inputs: Inputs) -> tuple[Ints, Ints, Labels, Floats]:
    """Period, zone, party and surplus in MWh of each imbalance."""
    if inputs.has("imbalances"):
        frame = inputs.table("imbalances")
        zone = positions(frame["zone"], inputs.system.zones)
        return period_numbers(inputs.day, frame), zone, labels(frame["party"]), frame["mwh"].to_numpy()
    balancing, day_ahead = inputs.find(BALANCING), inputs.find(DAY_AHEAD)
    if balancing and day_ahead:
        return _simulated(inputs, day_ahead, balancing)
    return np.zeros(0, int), np.zeros(0, int), labels([]), np.zeros(0)


def _simulated(inputs: Inputs, day_ahead: DayAhead, balancing: Balancing) -> tuple[Ints, Ints, Labels, Floats]:
    """What each party delivered in a zone before redispatch, against what it had sold in both markets."""
    system, actuals = inputs.system, inputs.forecast
    sold_mw = day_ahead.output_mw + balancing.activated_mw
    delivered_mw = system.units.deliverable_mw(balancing.output_mw, actuals.available_mw)
    surplus_mw = np.hstack([delivered_mw - sold_mw, day_ahead.bought_mw - actuals.demand_mw])
    parties, party = np.unique(np.r_[system.units.party, system.loads.party], return_inverse=True)
    portfolios, portfolio = np.unique(
        np.r_[system.unit_zone, system.load_zone] * len(parties) + party, return_inverse=True
    )
    mwh = total_by(portfolio, surplus_mw, len(portfolios)) * inputs.day.hours
    period, column = np.nonzero(np.abs(mwh) > TINY_MW)
    zone, party = np.divmod(portfolios[column], len(parties))
    return period, zone, parties[party], mwh[period, column]


_WRITES = (IMBALANCE_PRICES, IMBALANCE_VOLUMES, NOTICES)

STAGES = [
    Stage(
        "imbalance",
        "from the balancing result, or what the dataset gives",
        settle_imbalances,
        reads=(BALANCING,),
        may_read=("regulation", "imbalances", DAY_AHEAD, ORDER_MARKET),
        writes=_WRITES,
        hands_on=IMBALANCE,
        settings=("settlement",),
        lead=ACTUALS,
    ),
    Stage(
        "imbalance",
        "from the dataset's regulation states",
        settle_imbalances,
        reads=("regulation",),
        may_read=("imbalances",),
        writes=_WRITES,
        hands_on=IMBALANCE,
        settings=("settlement",),
    ),
]

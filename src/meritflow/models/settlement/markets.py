"""Settlement of an auction through the clearing account."""

from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Floats, Ints, Labels, total_by
from meritflow.models.settlement.ledger import Payments, pay, to_cents
from meritflow.tables.inputs.common import CLEARING_ACCOUNT


@dataclass(frozen=True)
class Trades:
    """What the clearing account owes parties for one kind of trade; negative if they bought."""

    kind: str
    period: Ints
    zone: Ints
    party: Labels
    amount: Floats

    @staticmethod
    def by_period(kind: str, zone: Ints, party: Labels, amount: Floats) -> "Trades":
        """From a matrix of periods x parties."""
        period, column = np.nonzero(amount)
        return Trades(kind, period, zone[column], party[column], amount[period, column])


def settle_market(stage: str, trades: list[Trades], rent: Floats, operators: Labels) -> list[Payments]:
    """Pay trades and rent, and leave the clearing account at exactly zero in every period.

    Each operator takes the cents that rounding leaves in its own zone. What is left after that goes to
    the operator of the zone with the largest net payment.
    """
    periods, zones = rent.shape
    payments = []
    exact, rounded = np.zeros((2, periods * zones))
    for trade in trades:
        cents, cell = to_cents(trade.amount), trade.period * zones + trade.zone
        payments.append(pay(stage, trade.kind, CLEARING_ACCOUNT, trade.party, cents, trade.period))
        exact += total_by(cell, trade.amount, rent.size)
        rounded += total_by(cell, cents.astype(float), rent.size)
    due, rent_cents = to_cents(exact.reshape(rent.shape)), to_cents(rent)
    rounding = due - rounded.reshape(rent.shape).astype(np.int64)
    rounding[np.arange(periods), np.abs(due).argmax(axis=1)] -= (due + rent_cents).sum(axis=1)
    return [
        *payments,
        pay(stage, "congestion_rent", CLEARING_ACCOUNT, operators, rent_cents),
        pay(stage, "rounding", CLEARING_ACCOUNT, operators, rounding),
    ]

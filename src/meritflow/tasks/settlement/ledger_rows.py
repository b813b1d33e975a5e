"""Payments as rows of the ledger, and summed into statements."""

import numpy as np
import pandas as pd

from meritflow.models.settlement.ledger import Payments
from meritflow.tables.dataset import Day
from meritflow.tables.inputs.common import CLEARING_ACCOUNT
from meritflow.tables.results.settlement import LEDGER, STATEMENTS
from meritflow.tables.rows import Picked, Rows, rows


def ledger_rows(day: Day, payments: list[Payments]) -> list[Rows]:
    if not payments:
        return []
    batch = np.repeat(np.arange(len(payments)), [len(each.cents) for each in payments])
    cents = np.concatenate([each.cents for each in payments])
    sides = np.concatenate([*(each.payer for each in payments), *(each.payee for each in payments)])
    codes, parties = pd.factorize(sides, sort=True)
    payer, payee = np.split(codes, 2)
    stages = list(dict.fromkeys(each.stage for each in payments))
    stage = np.array([stages.index(each.stage) for each in payments])[batch]
    ledger = rows(
        LEDGER,
        period=day.periods[np.concatenate([each.period for each in payments])],
        stage=Picked(stages, stage),
        kind=Picked([each.kind for each in payments], batch),
        payer=Picked(parties, payer),
        payee=Picked(parties, payee),
        amount=cents / 100,
        amount_cents=cents,
    )

    balance = np.zeros((len(stages), len(parties)), np.int64)
    np.add.at(balance, (stage, payee), cents)
    np.subtract.at(balance, (stage, payer), cents)
    took_part = np.zeros(balance.shape, bool)
    took_part[stage, payer] = took_part[stage, payee] = True
    listed = np.nonzero(took_part & (parties != CLEARING_ACCOUNT))
    statements = rows(
        STATEMENTS,
        day=day.date,
        stage=Picked(stages, listed[0]),
        party=Picked(parties, listed[1]),
        amount=balance[listed] / 100,
        amount_cents=balance[listed],
    )
    return [ledger, statements]

"""Financial transmission rights: their payouts, and whether the grid and the rent can bear them."""

import numpy as np
import pandas as pd

from meritflow.arrays import total_by
from meritflow.models.locational.rights import worst_overload
from meritflow.models.settlement.ledger import pay, to_cents
from meritflow.tables.results.common import NOTICES
from meritflow.tables.results.settlement import RIGHTS_ADEQUACY, RIGHTS_PAYOUTS
from meritflow.tables.rows import rows, rows_by_period
from meritflow.tasks.dag.day_data import labels
from meritflow.tasks.dag.products import DAY_AHEAD, RIGHTS
from meritflow.tasks.dag.stage import Inputs, Output, Stage


def pay_rights(inputs: Inputs) -> Output:
    system, market, rights = inputs.system, inputs.get(DAY_AHEAD), inputs.table("rights")
    periods, hours, party, mw = inputs.day.periods, inputs.day.hours, labels(rights["party"]), rights["mw"].to_numpy()
    source, sink = (pd.Index(system.buses).get_indexer(pd.Index(rights[end])) for end in ("from_bus", "to_bus"))
    spread = market.bus_price[:, sink] - market.bus_price[:, source]
    cents = to_cents(spread * mw * hours)
    payers = inputs.operators[system.bus_zone[source]], inputs.operators[system.bus_zone[sink]]
    sink_cents = cents // 2 * (payers[0] != payers[1])
    payments = [
        pay("rights", "payout", payers[0], party, cents - sink_cents),
        pay("rights", "payout", payers[1], party, sink_cents),
    ]

    injection_mw = total_by(source, mw, len(system.buses)) - total_by(sink, mw, len(system.buses))
    by_grid = {grid: worst_overload(system, inputs.outages_in(grid), injection_mw) for grid in set(market.grids)}
    worst = [by_grid[grid] for grid in market.grids]
    overload_mw, names = np.array([each.mw for each in worst]), np.r_[system.branches_and_links, [None]]
    rent = market.hourly_rent.sum(axis=1) * hours
    lacking = spread @ mw * hours - rent
    funded = lacking < 0.005

    def overloads(period: int) -> str:
        if np.isnan(overload_mw[period]):
            return "The links cannot carry the rights between synchronous areas."
        return f"Together the rights overload {names[worst[period].branch]} by {overload_mw[period]:.1f} MW."

    tables = [
        rows_by_period(
            RIGHTS_PAYOUTS,
            periods,
            "right",
            labels(rights["right"]),
            party=np.tile(party, len(periods)),
            mw=np.tile(mw, len(periods)),
            spread=spread,
            amount=cents / 100,
        ),
        rows(
            RIGHTS_ADEQUACY,
            period=periods,
            feasible=overload_mw == 0,
            overload_mw=overload_mw,
            branch=names[[each.branch for each in worst]],
            contingency=names[[each.outage for each in worst]],
            congestion_rent=to_cents(rent) / 100,
            payouts=cents.sum(axis=1) / 100,
            funded=funded,
        ),
        inputs.notices("rights", "rights_infeasible", overload_mw != 0, overloads),
        inputs.notices("rights", "rights_unfunded", ~funded, lambda k: f"The rent is {lacking[k]:,.2f} short."),
    ]
    return Output(tables, payments)


STAGES = [
    Stage(
        "rights",
        "payouts, feasibility and revenue adequacy",
        pay_rights,
        reads=("rights", "grid", DAY_AHEAD),
        writes=(RIGHTS_PAYOUTS, RIGHTS_ADEQUACY, NOTICES),
        hands_on=RIGHTS,
        settings=("grid",),
    )
]

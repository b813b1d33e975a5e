"""The N-1 dispatch with nothing around it: arrays in memory, one warm HiGHS model, and only the cost kept."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from highspy import Highs, HighsModelStatus

SHED_PRICE = 1000.0


@dataclass(frozen=True)
class Problem:
    """Its columns are the units' output, and then the load that is served."""

    sign: np.ndarray
    price: np.ndarray
    most_mw: np.ndarray
    ptdf: np.ndarray
    lodf: np.ndarray
    rating_mw: np.ndarray

    @staticmethod
    def of(frames, islanding) -> "Problem":
        branches, units, loads, series = (frames[name] for name in ("branches", "units", "loads", "series"))
        buses = pd.Index(frames["buses"]["bus"])
        at_bus = np.eye(len(buses))
        incidence = at_bus[buses.get_indexer(branches["from_bus"])] - at_bus[buses.get_indexer(branches["to_bus"])]
        weighted = incidence / branches["reactance_pu"].to_numpy()[:, None]
        ptdf = weighted @ np.linalg.pinv(incidence.T @ weighted, hermitian=True)
        transfer, studied = ptdf @ incidence.T, ~branches["branch"].isin(islanding).to_numpy()
        # An outage that is not studied moves nothing, so its column stands for the intact grid.
        lodf = np.divide(transfer, 1 - transfer.diagonal(), out=np.zeros(transfer.shape), where=studied)
        np.fill_diagonal(lodf, -1.0 * studied)

        mw = series[series["lead_hours"] == 24].pivot(index="period", columns="resource", values="mw")
        available = mw.reindex(columns=units["unit"]).fillna(units.set_index("unit")["capacity_mw"])
        sign = np.r_[np.ones(len(units)), -np.ones(len(loads))]
        return Problem(
            sign,
            np.r_[units["price"], np.full(len(loads), -SHED_PRICE)],
            np.hstack([available, mw[loads["load"]]]),
            ptdf[:, buses.get_indexer([*units["bus"], *loads["bus"]])] * sign,
            lodf,
            branches["rating_mw"].to_numpy(),
        )


def costs(problem: Problem) -> np.ndarray:
    """By period. A limit is added when it is broken, and all are dropped at midnight."""
    count = len(problem.sign)
    columns, nothing = np.arange(count, dtype=np.int32), np.zeros(count)
    highs = Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("threads", 1)
    highs.addVars(count, nothing, nothing)
    highs.changeColsCost(count, columns, problem.price)
    highs.addRow(0, 0, count, columns, problem.sign)
    found = []
    for period, most_mw in enumerate(problem.most_mw):
        if period % 24 == 0:
            added = np.arange(1, highs.getNumRow(), dtype=np.int32)
            highs.deleteRows(len(added), added)
        highs.changeColsBounds(count, columns, nothing, most_mw)
        while True:
            highs.run()
            assert highs.getModelStatus() == HighsModelStatus.kOptimal
            flows_mw = problem.ptdf @ highs.getSolution().col_value
            after_mw = np.abs(flows_mw[:, None] + problem.lodf * flows_mw)
            broken = np.flatnonzero(after_mw.max(axis=1) > problem.rating_mw + 1e-5)
            if not len(broken):
                break
            for branch, outage in zip(broken, after_mw[broken].argmax(axis=1), strict=True):
                weights = problem.ptdf[branch] + problem.lodf[branch, outage] * problem.ptdf[outage]
                highs.addRow(-problem.rating_mw[branch], problem.rating_mw[branch], count, columns, weights)
        found.append(highs.getObjectiveValue() + SHED_PRICE * most_mw[problem.sign < 0].sum())
    return np.array(found)

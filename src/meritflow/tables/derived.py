"""Result tables about a whole run. They are worked out from the stored ones whenever they are read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from meritflow.arrays import Floats
from meritflow.tables.inputs.common import OPERATOR_PREFIX
from meritflow.tables.results.reserves import RESERVE_RESULTS, RESERVE_SWEEP
from meritflow.tables.results.settlement import DEVIATIONS, STATEMENTS
from meritflow.tables.rows import empty
from meritflow.tables.schema import Table, integer, number, text

if TYPE_CHECKING:
    import pandas as pd

_BAND_MW = 10


@dataclass(frozen=True)
class Derived:
    table: Table
    source: Table
    compute: Callable[["pd.DataFrame"], "pd.DataFrame"]

    def derive(self, source: pa.Table) -> pa.Table:
        schema = empty(self.table).schema
        frame = self.compute(source.to_pandas()).reset_index().round(6)
        return pa.Table.from_pandas(frame, schema, preserve_index=False).replace_schema_metadata()


def _summarise_reserves(results: "pd.DataFrame") -> "pd.DataFrame":
    before, selected = results["merit_order_overhang_mw"], results["intelligent_overhang_mw"]
    extra_mw = (results["bought_mw"] - results["required_mw"]).clip(0, results["overhang_mw"])
    cost_of_extra = results["procurement_cost"] * extra_mw / results["bought_mw"].where(extra_mw > 0)
    sums = (
        results[["scenario", "procurement_cost", "constrained_payments"]]
        .assign(
            problems=1,
            with_overhang=before > 0,
            removed_at_no_cost=(before > 0) & (selected == 0),
            reduced_at_no_cost=(selected > 0) & (selected < before),
            left_with_overhang=results["overhang_mw"] > 0,
            extra=cost_of_extra,
        )
        .groupby("scenario", sort=False)
        .sum()
    )
    with_overhang = sums["with_overhang"].where(sums["with_overhang"] > 0)
    merit_order_cost = sums["procurement_cost"] - sums["extra"]
    # Prices by bus, zone or bid leave no least-payment price, and then these sums do not give the cost of overhang.
    by_location = results.loc[results["price"].notna() & results["least_payment_price"].isna(), "scenario"]
    added_cost = (sums["constrained_payments"] + sums["extra"]).mask(sums.index.isin(by_location))
    return sums.assign(
        overhang_share=sums["with_overhang"] / sums["problems"],
        removed_share=sums["removed_at_no_cost"] / with_overhang,
        reduced_share=sums["reduced_at_no_cost"] / with_overhang,
        left_share=sums["left_with_overhang"] / sums["problems"],
        added_cost=added_cost,
        added_cost_share=added_cost / merit_order_cost.where(merit_order_cost > 0),
    )


def _cost_by_threshold(sweep: "pd.DataFrame") -> "pd.DataFrame":
    initial_mw = sweep["initial_overhang_mw"]
    sums = (
        sweep[["scenario", "threshold_mw", "constrained_payments"]]
        .assign(
            above_mw=(np.ceil(initial_mw / _BAND_MW) - 1) * _BAND_MW,
            problems=1,
            removed_mw=initial_mw - sweep["overhang_mw"],
        )
        .groupby(["scenario", "threshold_mw", "above_mw"])
        .sum()
    )
    return sums.assign(
        up_to_mw=sums.index.get_level_values("above_mw") + _BAND_MW,
        cost_per_mw=sums["constrained_payments"] / sums["removed_mw"].where(sums["removed_mw"] > 0),
    )


def _operators_results(statements: "pd.DataFrame") -> "pd.DataFrame":
    operators = statements[statements["party"].str.startswith(OPERATOR_PREFIX)]
    sums = operators.groupby(["scenario", "party", "stage"])[["amount_cents"]].sum()
    return sums.assign(amount=sums["amount_cents"] / 100)


def is_in_mw(quantity: str) -> bool:
    return quantity.endswith("_mw") or quantity in ("net_position", "exchange")


def exact_within(quantities: "pd.Series[str]") -> Floats:
    """Half of the last digit that markets publish: a cent, or a tenth of a MW."""
    return np.where(quantities.isin([each for each in quantities.unique() if is_in_mw(each)]), 0.05, 0.005)


def _accuracy(deviations: "pd.DataFrame") -> "pd.DataFrame":
    size = deviations["error"].abs()
    marked = deviations.assign(size=size, exact=size <= exact_within(deviations["quantity"]), missing=size.isna())
    return marked.groupby(["scenario", "stage", "quantity"]).agg(
        values=("published", "size"),
        exact=("exact", "sum"),
        in_range=("in_range", "sum"),
        missing=("missing", "sum"),
        mean_error=("size", "mean"),
        median_error=("size", "median"),
    )


ACCURACY = Table(
    "accuracy",
    "How near the whole run comes to the published outcomes; worked out from `deviations` when read.",
    (
        text("scenario"),
        text("stage"),
        text("quantity"),
        integer("values", "published for the run's periods"),
        integer("exact", "of those, within 0.005, or 0.05 MW"),
        integer("in_range", "exact, or a price that would also clear the market"),
        integer("missing", "with no replayed value"),
        number("mean_error", "absolute, of those that are not missing"),
        number("median_error", "the same"),
    ),
)

OPERATOR_RESULTS = Table(
    "operator_results",
    "Each operator's financial result over the whole run; worked out from `statements` when read.",
    (text("scenario"), text("party"), text("stage"), number("amount", "positive: a gain"), integer("amount_cents")),
)

RESERVE_SUMMARY = Table(
    "reserve_summary",
    "Overhang and its cost over the whole run; worked out from `reserve_results` when read.",
    (
        text("scenario"),
        integer("problems", "auctions: markets x directions x products"),
        integer("with_overhang", "under merit order"),
        integer("removed_at_no_cost", "of those, by intelligent selection"),
        integer("reduced_at_no_cost", "the same, but not to zero"),
        integer("left_with_overhang", "under the scenario's method"),
        number("overhang_share", "of all problems"),
        number("removed_share", "of those with overhang"),
        number("reduced_share", "of those with overhang"),
        number("left_share", "of all problems"),
        number("procurement_cost"),
        number("constrained_payments"),
        number(
            "added_cost", "constrained payments, plus reserve above the requirement; empty without one price for all"
        ),
        number("added_cost_share", "of the procurement cost under merit order"),
    ),
)

RESERVE_THRESHOLDS = Table(
    "reserve_thresholds",
    "Cost per MW of overhang removed, over the whole run; worked out from `reserve_sweep` when read.",
    (
        text("scenario"),
        number("threshold_mw"),
        number("above_mw", "the band of overhang after intelligent selection: more than this"),
        number("up_to_mw", "and at most this"),
        integer("problems"),
        number("removed_mw"),
        number("constrained_payments"),
        number("cost_per_mw", "payments over MW removed"),
    ),
)

DERIVED_TABLES = {
    each.table.name: each
    for each in (
        Derived(ACCURACY, DEVIATIONS, _accuracy),
        Derived(OPERATOR_RESULTS, STATEMENTS, _operators_results),
        Derived(RESERVE_SUMMARY, RESERVE_RESULTS, _summarise_reserves),
        Derived(RESERVE_THRESHOLDS, RESERVE_SWEEP, _cost_by_threshold),
    )
}

"""Each party's statements, summed over the run."""

import pandas as pd

from meritflow.reports.source import Results, batches
from meritflow.tables.inputs.common import CLEARING_ACCOUNT


def balances(results: Results) -> pd.DataFrame:
    """Whole cents, by party and stage, with a column for each scenario that was settled."""
    keys = ["party", "stage", "scenario"]
    parts = [
        batch[batch["party"] != CLEARING_ACCOUNT].groupby(keys)["amount_cents"].sum()
        for batch in batches(results, "statements", [*keys, "amount_cents"])
    ]
    if not parts:
        return pd.DataFrame()
    cents: pd.DataFrame = pd.concat(parts).groupby(keys).sum().unstack("scenario", fill_value=0)
    return cents[[scenario for scenario in results.scenarios if scenario in cents]]

"""How the parties' statements changed between two runs."""

import pyarrow as pa

from meritflow.storage.reader import RunReader

_KEYS = ["scenario", "day", "stage", "party"]


def statement_changes(before: RunReader, after: RunReader) -> pa.Table:
    """For the days and scenarios that both runs have; rows that did not change are left out."""
    days, scenarios = set(before.days) & set(after.days), set(before.scenarios) & set(after.scenarios)
    old, new = (run.table("statements").to_pandas().set_index(_KEYS)["amount_cents"] for run in (before, after))
    both = old.to_frame("before").join(new.rename("after"), how="outer").fillna(0).reset_index()
    both = both[both["day"].isin(days) & both["scenario"].isin(scenarios) & (both["before"] != both["after"])]
    both["change"] = both["after"] - both["before"]
    both[["before", "after", "change"]] /= 100
    return pa.Table.from_pandas(both, preserve_index=False)

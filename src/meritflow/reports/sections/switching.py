"""The switching actions, and what they saved."""

from meritflow.reports.parts import Section, Table, capped
from meritflow.reports.source import Results, read
from meritflow.reports.wording import number, share

_PROSE = (
    "Savings are in each step's own objective, against the normal topology with no curative action: dispatch cost for "
    "the day-ahead base case, and redispatch for the later steps. The gap is the most that other switching could "
    "still save."
)


def section(results: Results) -> Section | None:
    if (found := read(results, "switching_results")).empty:
        return None
    found = found.assign(saved=found["cost_without_actions"] - found["cost"], gap=found["cost"] - found["bound"])
    steps = found.assign(unproven=found["status"] == "unproven").groupby(["scenario", "stage"], sort=False)
    totals = steps.agg({"cost": "sum", "saved": "sum", "gap": "sum", "unproven": "mean"}).reset_index()
    savings = Table(
        f"What switching saved, {results.settings['currency']}",
        ["Design", "Step", "Cost", "Saved", "Gap", "Periods not proven"],
        [
            [scenario, stage, *(number(amount, 2) for amount in amounts), share(unproven)]
            for scenario, stage, *amounts, unproven in totals.itertuples(index=False)
        ],
        text_columns=2,
    )
    actions = read(results, "switching").fillna({"contingency": ""})
    actions = actions[~actions["stage"].str.endswith("_domain")]
    counts = (
        actions.groupby(["scenario", "stage", "branch", "closed", "contingency"])
        .size()
        .sort_values(ascending=False, kind="stable")
    )
    listed = (
        [
            scenario,
            stage,
            f"{'close' if closed else 'open'} {branch}",
            f"after losing {lost}" if lost else "preventive",
            f"{count:,}",
        ]
        for scenario, stage, branch, closed, lost, count in counts.reset_index().itertuples(index=False)
    )
    header = ["Design", "Step", "Action", "When", "Periods"]
    frequent = capped(
        "Most frequent actions", header, listed, len(counts), rest="See: meritflow show switching", text_columns=4
    )
    return Section("Switching", [_PROSE], [savings, frequent])

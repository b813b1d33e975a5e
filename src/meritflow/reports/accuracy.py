"""How near a run comes to the published outcomes, and which published figures it did not have to find."""

from meritflow.reports.parts import Table
from meritflow.reports.source import Results, read
from meritflow.reports.wording import number, stage_name

_GIVEN = {
    "day_ahead": {"atc": "transfer capacities", "domain": "flow-based domains", "orders": "orders"},
    "balancing": {"atc": "transfer capacities", "domain": "flow-based domains", "bids": "bids", "needs": "needs"},
    "imbalance": {"regulation": "regulation states and their prices", "bids": "bids", "needs": "needs"},
    "reserves": {"reserve_offers": "reserve offers", "reserve_requirements": "reserve requirements"},
}
"""By compared stage, the tables that stand for what a market publishes."""


def quantity_name(stage: object, quantity: object) -> str:
    words = str(quantity).removeprefix("reserve_").replace("mw", "MW").replace("_", " ")
    return f"{stage_name(stage)}: {words}"


def accuracy_table(results: Results) -> Table | None:
    if (accuracy := read(results, "accuracy")).empty:
        return None
    lines = [
        [
            quantity_name(row["stage"], row["quantity"]),
            scenario,
            *(number(row[count], 0) for count in ("values", "exact", "in_range", "missing")),
            *(number(row[error]) for error in ("mean_error", "median_error")),
        ]
        for scenario in results.scenarios
        for _, row in accuracy[accuracy["scenario"] == scenario].iterrows()
    ]
    header = ["Quantity", "Design", "Published", "Exact", "In range", "Missing", "Mean error", "Median error"]
    return Table("Replayed against published values", header, sorted(lines, key=lambda line: line[0]), text_columns=2)


def published_inputs(results: Results) -> list[str]:
    """Sentences that say what the accuracy does not vouch for."""
    stages, present = read(results, "accuracy")["stage"].unique(), results.input_names
    tables = {words: None for stage in stages for name, words in _GIVEN[stage].items() if name in present}
    scenarios = results.settings["scenarios"].values()
    named = {phrase: None for settings in scenarios for phrase in settings.get("published_inputs", ())}
    return [
        *[f"Taken as given from the dataset: {', '.join(tables)}."] * bool(tables),
        *[f"Published results that served as inputs: {'; '.join(named)}."] * bool(named),
    ]

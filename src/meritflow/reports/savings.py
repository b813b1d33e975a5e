"""What one design saves against another: how much, why, for whom, and on what it rests."""

import pandas as pd

from meritflow.reports.balances import balances
from meritflow.reports.source import Results, read
from meritflow.reports.wording import money, quoted
from meritflow.tables.inputs.common import OPERATOR_PREFIX

_CENT = 0.01


def system_costs(results: Results) -> dict[str, float]:
    sums = read(results, "welfare", ["scenario", "system_cost"]).groupby("scenario")["system_cost"].sum(min_count=1)
    return {str(scenario): cost for scenario, cost in sums.dropna().items()}


def saving(results: Results, scenario: str, reference: str) -> str | None:
    """In words, if `scenario` is known to be the cheaper."""
    costs = system_costs(results)
    if not {scenario, reference} <= costs.keys() or (saved := costs[reference] - costs[scenario]) < _CENT:
        return None
    share = f", {_percent(saved / costs[reference])} of the system cost" if costs[reference] >= _CENT else ""
    return f"{money(results, saved)} against {quoted([reference])}{share}"


def _percent(share: float) -> str:
    return f"{share:.{1 if share >= 0.01 else 2}%}"


def causes(results: Results, winner: str, reference: str) -> list[str]:
    """Flow-based balancing differs from balancing on left-over ATCs in two ways at once."""
    costs, scenarios = system_costs(results), results.settings["scenarios"]

    def twin(cross_zonal: str) -> str | None:
        """The scenario that differs from the winner in that alone."""
        wanted = scenarios[winner] | {"balancing": scenarios[winner]["balancing"] | {"cross_zonal": cross_zonal}}
        return next((name for name in costs if scenarios[name] == wanted), None)

    if (twin("atc"), twin("flow_based")) != (reference, winner) or results.input_names & {"atc", "domain"}:
        return []
    if (between := twin("recomputed_atc")) is None:
        return [
            "The gain has two causes: a fresh base case, and flow-based capacity in place of ATCs. "
            "A scenario with balancing.cross_zonal = “recomputed_atc” tells them apart."
        ]
    return [
        f"The fresh base case, still with ATCs, {_effect(results, costs[reference] - costs[between])}; "
        f"flow-based capacity on top of it {_effect(results, costs[between] - costs[winner])}."
    ]


def _effect(results: Results, saved: float) -> str:
    return f"{'saves' if saved >= 0 else 'costs'} {money(results, abs(saved))}"


def assumptions(results: Results, winner: str) -> list[str]:
    """The two that are known to turn a ranking by regret."""
    if winner not in system_costs(results):
        return []
    nodal = results.settings["scenarios"][winner].get("day_ahead", {}).get("method") == "nodal"
    secure = "" if nodal else ", and from a secure day-ahead schedule (day_ahead.method = “nodal”)"
    return [f"Before you rely on this ranking, run it at another security.move_price{secure}."]


def for_whom(results: Results, winner: str, reference: str) -> list[str]:
    if winner not in (gain := gains(results)) or reference not in gain:
        return []
    change = (gain[winner] - gain[reference]).round(2).sort_values(kind="stable")
    opening = f"Under {quoted([winner])} rather than {quoted([reference])},"
    if not change.any():
        return [f"{opening} no party gains or loses."]
    sentences = []
    operators = change.index.str.startswith(OPERATOR_PREFIX)
    for who, group in (("the operators", change[operators]), ("the other parties", change[~operators])):
        if len(group):
            total = float(group.sum())
            sentences.append(f"{who} together net {money(results, abs(total))} {'less' if total < 0 else 'more'}")
    text = f"{opening} {', and '.join(sentences)}."
    for verb, at, sign in (("gains", -1, 1), ("loses", 0, -1)):
        if (amount := float(change.iloc[at]) * sign) > 0:
            text += f" {quoted([change.index[at]])} {verb} most, {money(results, amount)}."
    return [f"{text} {_what_gains_count(results)}"]


def gains(results: Results) -> pd.DataFrame:
    """Payments less own costs, as far as those are known: by party, with a column for each settled scenario."""
    if (cents := balances(results)).empty:
        return cents
    paid = cents.groupby("party").sum() / 100
    costs = read(results, "own_costs").groupby(["party", "scenario"])["cost"].sum().unstack("scenario")
    return paid.sub(costs.reindex(columns=paid.columns), fill_value=0).fillna(0)


def _what_gains_count(results: Results) -> str:
    if "own_costs" not in results.table_names:
        return "These are payments, before each party's own costs."
    unknown = [
        name for name, table in (("reserve", "reserve_results"), ("orders", "awards")) if table in results.table_names
    ]
    text = "These are payments less each party's own costs of energy, at its own prices."
    return text + f" What {' and '.join(unknown)} cost their sellers is not known." * bool(unknown)

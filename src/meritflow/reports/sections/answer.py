"""Which design wins, by how much, and for whom."""

from meritflow.errors import counted
from meritflow.reports import charts, savings
from meritflow.reports.parts import Chart, Section, Table, View
from meritflow.reports.ranking import Measure, Ranking, rankings
from meritflow.reports.source import Results, read
from meritflow.reports.wording import money, number, quoted

_TITLE = "The answer"
_MEANINGS = {
    "regret": "Regret is the system cost above that of a secure nodal dispatch that knew the actuals.",
    "social welfare": "Social welfare is the balancing market's surpluses and rent, less the cost of congestion.",
    "overload at the worst imbalance": "Reserve that the grid cannot deliver ranks last; then the lower cost wins.",
    "overhang": "Overhang is reserve response above the requirement. Where it is equal, the lower cost wins.",
    "reserve cost": "Reserve cost is all that the providers are paid.",
}
_SHARES = {
    "producer_surplus": ("Producer surplus", 1),
    "consumer_surplus": ("Consumer surplus", 1),
    "congestion_rent": ("Congestion rent", 1),
    "congestion_cost": ("Congestion cost saved", -1),
    "social_welfare": ("Social welfare", 1),
}


def section(results: Results) -> Section | None:
    if len(results.scenarios) == 1 and "deviations" in results.table_names and not results.failed_days:
        return None  # a replay's answer is its accuracy
    if not (found := rankings(results)):
        why = "The run has no welfare or reserve results" if results.days else "No day of the run has finished"
        stops = {str(each["until"]) for each in results.settings["scenarios"].values() if each.get("until")}
        prose = [f"It was set to stop after {quoted(sorted(stops))}."] if stops else []
        return Section(_TITLE, prose, lead=f"{why}, so no design is ranked.")
    ranking, *others = found
    winner, meaning = ranking.order[0], _MEANINGS[ranking.measures[0].name]
    prose = [" ".join([meaning, *(_second_opinion(results, ranking, other) for other in others)])]
    lead = _verdict(results, ranking)
    if unranked := [scenario for scenario in results.scenarios if scenario not in ranking.order]:
        prose.append(f"Not ranked, for lack of these results: {quoted(unranked)}.")
    if results.failed_days:
        prose.append(f"The figures leave out {counted(len(results.failed_days), 'day')} that failed.")
    drawn = []
    if runner_up := ranking.runner_up:
        # The study's first scenario is its reference, as in the summary of a run.
        first = results.scenarios[0]
        reference = first if first in ranking.order and first not in ranking.winners else runner_up
        prose += savings.for_whom(results, winner, reference)
        if ranking.measures[0].name == "regret":
            prose += [*savings.causes(results, winner, reference), *savings.assumptions(results, winner)]
            if saved := savings.saving(results, winner, reference):
                verb = "tie for first: each" if ranking.winners[1:] else "wins: it"
                lead = f"{quoted(ranking.winners)} {verb} saves {saved}."
        drawn = _gains_by_zone(results, winner, reference)
    tables = [_places(results, ranking)] if len(ranking.order) > 1 else []
    return Section(_TITLE, prose, tables, drawn, lead=lead)


def _amount(results: Results, measure: Measure, value: float) -> str:
    return money(results, value) if measure.is_money else f"{number(value)} MWh"


def _verdict(results: Results, ranking: Ranking) -> str:
    winners, runner_up = ranking.winners, ranking.runner_up
    if runner_up is None:
        totals = " and ".join(
            f"{each.name} is {_amount(results, each, each.totals[winners[0]])}" for each in ranking.measures
        )
        return f"{quoted(winners)} {'tie' if winners[1:] else 'is the only design ranked'}: {totals}."
    measure = ranking.deciding(winners[0], runner_up)
    best, next_best = measure.totals[winners[0]], measure.totals[runner_up]
    gap = abs(best - next_best)
    # The size of social welfare is set by `demand_utility`, so a share of it means nothing.
    relative = f" ({gap / abs(next_best):.1%})" if abs(next_best) >= 0.005 and not measure.higher_wins else ""
    verdict = (
        f"{quoted(winners)} {'tie for first' if winners[1:] else 'wins'}: {measure.name} is "
        f"{_amount(results, measure, gap)}{relative} {'higher' if measure.higher_wins else 'lower'} "
        f"than under {quoted([runner_up])}."
    )
    if (cost := ranking.measures[-1]) is not measure:
        extra = round(cost.totals[winners[0]] - cost.totals[runner_up], 2)
        spelled = f"{money(results, abs(extra))} {'more' if extra > 0 else 'less'}" if extra else "the same"
        verdict += f" That costs {spelled}."
    return verdict


def _second_opinion(results: Results, main: Ranking, other: Ranking) -> str:
    name = other.measures[0].name
    if other.winners == main.winners and other.runner_up:
        return f"By {name} too, {_verdict(results, other)}"
    return f"By {name}, {_verdict(results, other)}"


def _places(results: Results, ranking: Ranking) -> Table:
    header, best = ["Place", "Design"], ranking.order[0]
    rows = [[str(ranking.place(scenario)), scenario] for scenario in ranking.order]
    for each in ranking.measures:
        unit = results.settings["currency"] if each.is_money else "MWh"
        header += [f"{each.name.capitalize()}, {unit}", "Against the winner"]
        for row, scenario in zip(rows, ranking.order, strict=True):
            gap = number(each.totals[scenario] - each.totals[best], signed=True)
            row += [number(each.totals[scenario]), "" if scenario == best else gap]
    return Table("Ranking", header, rows, text_columns=2)


def _gains_by_zone(results: Results, winner: str, reference: str) -> list[Chart]:
    sums = read(results, "zone_welfare", ["scenario", "zone", *_SHARES]).groupby(["scenario", "zone"]).sum()
    if not {winner, reference} <= set(sums.index.get_level_values("scenario")):
        return []
    change = sums.xs(winner) - sums.xs(reference)
    if not change.round(2).to_numpy().any():
        return []
    traces = [
        charts.bars(name, change.index, change[column] * sign, colour)
        for (column, (name, sign)), colour in zip(_SHARES.items(), (*charts.PALETTE[2:6], "#14293d"), strict=True)
    ]
    layout = charts.axes("Zone", f"Gain, {results.settings['currency']}", "category")
    return [Chart(f"Who gains from {quoted([winner])}, against {quoted([reference])}", [View("", traces, layout)])]

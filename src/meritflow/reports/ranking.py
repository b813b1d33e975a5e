"""Which design wins, and by what measure."""

from dataclasses import dataclass

import pandas as pd

from meritflow.reports.deliverability import reserve_overload_mwh
from meritflow.reports.overhang import has_interruptible_offers, overhang_mwh
from meritflow.reports.source import Results, read


@dataclass(frozen=True)
class Measure:
    name: str
    totals: dict[str, float]
    higher_wins: bool = False
    is_money: bool = True

    def badness(self, scenario: str) -> float:
        """To the cent, so that solver noise does not break a tie."""
        return round(self.totals[scenario], 2) * (-1 if self.higher_wins else 1)


@dataclass(frozen=True)
class Ranking:
    measures: tuple[Measure, ...]
    """Each decides among the scenarios that the ones before leave equal."""

    def score(self, scenario: str) -> tuple[float, ...]:
        return tuple(measure.badness(scenario) for measure in self.measures)

    @property
    def order(self) -> list[str]:
        return sorted(self.measures[0].totals, key=self.score)

    def place(self, scenario: str) -> int:
        return 1 + sum(self.score(other) < self.score(scenario) for other in self.order)

    @property
    def winners(self) -> list[str]:
        return [scenario for scenario in self.order if self.place(scenario) == 1]

    @property
    def runner_up(self) -> str | None:
        return next((scenario for scenario in self.order if self.place(scenario) > 1), None)

    def deciding(self, one: str, other: str) -> Measure:
        return next(measure for measure in self.measures if measure.badness(one) != measure.badness(other))


def rankings(results: Results) -> list[Ranking]:
    """Those that the run has, the one that gives the answer first."""

    def totals(frame: pd.DataFrame, values: "pd.Series[float]") -> dict[str, float]:
        sums = values.groupby(frame["scenario"]).sum(min_count=1).dropna()
        return {scenario: float(sums[scenario]) for scenario in results.scenarios if scenario in sums}

    welfare = read(results, "welfare", ["scenario", "regret", "social_welfare"])
    regret = Measure("regret", totals(welfare, welfare["regret"]))
    social = Measure("social welfare", totals(welfare, welfare["social_welfare"]), higher_wins=True)
    reserves = read(results, "reserve_results")
    overhang = Measure("overhang", totals(reserves, overhang_mwh(results, reserves)), is_money=False)
    cost = Measure("reserve cost", totals(reserves, reserves[["procurement_cost", "constrained_payments"]].sum(axis=1)))
    overload = Measure("overload at the worst imbalance", reserve_overload_mwh(results), is_money=False)
    # Regret must not leave out designs that can be compared.
    by_energy = [Ranking((each,)) for each in (regret, social) if len(each.totals) >= max(len(social.totals), 1)]
    # A robust purchase allows no overhang.
    before_cost = [overload] if overload.totals else [overhang] if has_interruptible_offers(results) else []
    by_reserves = Ranking((*before_cost, cost))
    # Social welfare breaks no tie in regret: it also counts what balancing wins back from a worse day-ahead market.
    if by_reserves.runner_up and not (by_energy and by_energy[0].runner_up):
        return [by_reserves, *by_energy]
    return [*by_energy, by_reserves] if by_reserves.order else by_energy

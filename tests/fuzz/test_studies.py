"""What must hold of any study, checked on drawn ones from their inputs and result tables alone."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from support.drawn_studies import METHODS, draw_study
from support.fuzzing import draws
from support.invariants import check_ledger

MW = 1e-3
LEADS = {"day_ahead": 24, "balancing": 1, "security": 0}
MONEY = ["congestion_cost", "activation_cost", "system_cost", "regret"]


def seeds(kind, in_ci):
    return pytest.mark.parametrize("seed", range(kind * 100_000, kind * 100_000 + draws(in_ci)))


class Scenario:
    """One scenario's results, as frames of periods x names."""

    def __init__(self, study, table, name):
        self.inputs, self.table, self.name = study.tables, table, name
        self.settings = study.settings | study.scenarios[name]
        self.periods = pd.Index(self.rows("welfare")["period"])

    def rows(self, table, **where):
        frame = self.table(table)
        wanted = [frame[column].to_numpy() == value for column, value in ({"scenario": self.name} | where).items()]
        return frame[np.all(wanted, axis=0)]

    def wide(self, frame, label, names, value="mw"):
        sums = frame.groupby([pd.to_datetime(frame["period"], utc=True), label])[value].sum().unstack()
        return sums.reindex(index=self.periods, columns=names)

    def result(self, table, stage, label, names):
        return self.wide(self.rows(table, stage=stage), label, names).fillna(0)

    def known(self, stage, table, label, size):
        static, series = self.inputs[table].set_index(label)[size], self.inputs["series"]
        return self.wide(series[series["lead_hours"] == LEADS[stage]], "resource", static.index).fillna(static)

    def zone_prices(self, stage):
        prices = self.rows("prices", stage=stage)
        return prices[prices["bus"].isna()].pivot(index="period", columns="zone", values="price")

    def at_buses(self, frame, table, label, end="bus"):
        bus = self.inputs[table].set_index(label)[end]
        return frame[bus.index].T.groupby(bus).sum().T.reindex(columns=self.inputs["buses"]["bus"], fill_value=0)


def scenarios_of(study, folder):
    table = cache(study.run(folder).table)
    return [Scenario(study, table, name) for name in study.scenarios]


def check_units_and_energy(scenario):
    units = scenario.inputs["units"].set_index("unit")
    for stage in LEADS:
        available = scenario.known(stage, "units", "unit", "capacity_mw")
        demand = scenario.known(stage, "loads", "load", "demand_mw")
        output = scenario.result("dispatch", stage, "unit", units.index)
        produced = output + scenario.result("shedding", stage, "resource", units.index)
        assert (produced <= available + MW).all(axis=None), stage
        assert (produced >= available.clip(upper=units["min_mw"], axis=1) - MW).all(axis=None), stage
        shed = scenario.result("shedding", stage, "resource", demand.columns)
        assert (shed * (demand - shed) >= -MW).all(axis=None), stage
        if stage != "balancing":
            fed = scenario.at_buses(output, "units", "unit") - scenario.at_buses(demand - shed, "loads", "load")
            check_flows_carry(scenario, stage, fed)


def check_flows_carry(scenario, stage, fed):
    """What is fed in at a bus flows away from it. A zonal market need not respect the islands."""
    inputs, is_exact = scenario.inputs, stage == "security" or scenario.settings["day_ahead.method"] != "zonal"
    spread = 0
    if stage == "security" and "bids" in inputs:
        bids = inputs["bids"].set_index("bid")
        kept = scenario.wide(scenario.rows("activations"), "bid", bids.index).fillna(0)
        kept -= scenario.result("shedding", stage, "resource", bids.index)
        assert (kept >= -MW).all(axis=None)
        kept *= np.where(bids["direction"] == "up", 1, -1)
        fed, spread = fed + scenario.at_buses(kept, "bids", "bid"), kept.loc[:, bids["bus"].isna()].sum(axis=1)
        is_exact = bids["bus"].notna().all()
    assert (fed.sum(axis=1) + spread).abs().max() < MW, stage
    for table, label in (("branches", "branch"), ("links", "link"))[: 1 + ("links" in inputs)]:
        flows = scenario.result("flows", stage, "branch", inputs[table][label])
        fed += scenario.at_buses(flows, table, label, "to_bus") - scenario.at_buses(flows, table, label, "from_bus")
    assert not is_exact or fed.abs().max(axis=None) < MW, stage


def check_limits(scenario):
    flows, inputs = scenario.rows("flows"), scenario.inputs
    if "links" in inputs:
        capacity = flows["branch"].map(inputs["links"].set_index("link")["capacity_mw"])
        assert not (flows["mw"].abs() > capacity + MW).any()
    rating = flows["branch"].map(inputs["branches"].set_index("branch")["rating_mw"])
    assert not ((flows["stage"] == "security") & (flows["mw"].abs() > rating + MW)).any()
    bids = scenario.rows("activations")
    assert bids["mw"].between(0, bids["offered_mw"] + MW).all()
    if "min_mw" in inputs.get("bids", ()):
        least = bids["bid"].map(inputs["bids"].set_index("bid")["min_mw"])
        assert ((bids["mw"] < MW) | (bids["mw"] > least - MW)).all()
    assert scenario.rows("net_positions").groupby(["period", "stage"])["mw"].sum().abs().max() < MW


def check_needs_are_served_or_reported(scenario):
    needs, zones = scenario.inputs["needs"], scenario.inputs["buses"]["zone"].unique()
    bids = scenario.rows("activations")
    sold = scenario.wide(bids.assign(mw=bids["mw"].where(bids["direction"] == "up", -bids["mw"])), "zone", zones)
    inelastic = scenario.wide(needs[needs["price"].isna()], "zone", zones).fillna(0)
    left = inelastic + scenario.result("net_positions", "balancing", "zone", zones) - sold.fillna(0)
    elastic = scenario.wide(needs.assign(mw=needs["mw"].abs()).dropna(subset="price"), "zone", zones).fillna(0)
    reported = scenario.wide(scenario.rows("zone_welfare"), "zone", zones, "unserved_mw")
    assert (left.abs() <= reported + elastic + MW).all(axis=None)


def check_regret(scenario):
    """It is floored only where the design sheds."""
    assert not (scenario.rows("welfare")["regret"] < -1e-2).any()
    floored = scenario.rows("notices", kind="demand_utility_too_low")["period"]
    assert floored.isin(scenario.rows("shedding", stage="security")["period"]).all()


def check_nodal_prices(scenario, stage):
    """The two ends of a line or a link have one price, unless something is full."""
    prices = scenario.rows("prices", stage=stage).dropna(subset="bus").pivot(index="period", columns="bus")["price"]
    lines = scenario.inputs["branches"].set_index("branch")
    flows = scenario.result("flows", stage, "branch", lines.index)
    is_full = (flows.abs() > lines["rating_mw"] - MW).any(axis=1).to_numpy()
    apart = np.abs(prices[lines["from_bus"]].to_numpy() - prices[lines["to_bus"]].to_numpy()) > 1e-3
    assert not apart[~is_full].any(), stage


@seeds(1, 8)
def test_energy_balances_within_all_limits_and_the_ledger_closes(seed, tmp_path):
    study = draw_study(seed)
    scenarios = scenarios_of(study, tmp_path)
    check_ledger(scenarios[0])
    for scenario in scenarios:
        check_limits(scenario)
        check_regret(scenario)
        if "units" in study.tables:
            check_units_and_energy(scenario)
        if "needs" in study.tables:
            check_needs_are_served_or_reported(scenario)
        for stage in ("day_ahead", "balancing"):
            is_alone = stage == "balancing" and scenario.settings["balancing.cross_zonal"] == "none"
            is_nodal = scenario.settings[f"{stage}.method"] == "nodal" and not is_alone
            if is_nodal and study.settings["grid.contingencies"] == "none":
                check_nodal_prices(scenario, stage)


@seeds(2, 2)
def test_prices_differ_only_across_full_borders(seed, tmp_path):
    study = draw_study(seed, limited=False, given_atcs=True, methods=METHODS[:7])
    for scenario in scenarios_of(study, tmp_path):
        borders = scenario.rows("atcs", stage="balancing").merge(
            scenario.rows("exchanges", stage="balancing"), on=["period", "from_zone", "to_zone"], suffixes=("", "_used")
        )
        price = scenario.zone_prices("balancing")
        for border in borders[borders["mw_used"] < borders["mw"] - MW].itertuples():
            there, here = price.loc[border.period, [border.to_zone, border.from_zone]]
            assert not there > here + 1e-3, (scenario.name, border)
        at_buses = scenario.rows("prices", stage="balancing").groupby(["period", "zone"])["price"]
        assert not (at_buses.max() - at_buses.min() > 1e-3).any(), scenario.name


@seeds(3, 2)
def test_on_an_unlimited_grid_all_designs_agree(seed, tmp_path):
    """All but the two-step method, which is approximate by design."""
    study = draw_study(seed, ties=False, limited=False, given_atcs=True, methods=[*METHODS[:6], "nodal"])
    study = study.changed(lambda frame: frame.assign(mw=1e4) if "from_zone" in frame else frame)
    if "units" in study.tables:
        study.scenarios["filtered"]["day_ahead.method"] = "splitting"
    zonal, *others = scenarios_of(study, tmp_path)
    for other in others:
        costs = [each.rows("welfare")[["activation_cost", "unserved_mw"]].to_numpy() for each in (zonal, other)]
        prices = [each.zone_prices("balancing").to_numpy() for each in (zonal, other)]
        if not zonal.rows("shedding", stage="day_ahead").empty and other.name == "filtered":
            continue  # the grid's markets share a shortage over all zones, and the zonal one exchanges least
        assert costs[1] == pytest.approx(costs[0], abs=0.02), other.name
        if other.name == "hierarchical":
            # To the platform, giving up a down bid above demand_utility is an up bid, and so prices a shortage.
            prices = [each[costs[0][:, 1] < MW] for each in prices]
        assert prices[1] == pytest.approx(prices[0], abs=0.02, nan_ok=True), other.name


def assert_alike(one, other, *, price=1.0, mw=1.0, period=None):
    """`other` has prices and MW so many times as large, or just one period."""
    factors = {"dispatch": {"mw": mw}, "activations": {"mw": mw}, "prices": {"price": price}}
    for table, columns in (factors | {"welfare": dict.fromkeys(MONEY, price * mw)}).items():
        expected, found = one.table(table), other.table(table)
        expected = expected if period is None else expected[expected["period"] == period]
        for column, factor in columns.items():
            assert (found[column] / factor).tolist() == pytest.approx(
                expected[column].tolist(), abs=0.02, rel=1e-4, nan_ok=True
            ), (table, column)


@seeds(4, 2)
def test_results_scale_with_the_currency(seed, tmp_path):
    study = draw_study(seed, ties=False)
    assert_alike(study.run(tmp_path / "one"), study.with_prices_times(10_000).run(tmp_path / "other"), price=10_000)


@seeds(5, 2)
def test_results_scale_with_the_size_of_the_system(seed, tmp_path):
    study = draw_study(seed, ties=False)
    assert_alike(study.run(tmp_path / "one"), study.with_mw_times(100).run(tmp_path / "other"), mw=100)


@seeds(6, 2)
def test_a_period_alone_gives_what_it_gives_within_its_day(seed, tmp_path):
    study = draw_study(seed, ties=False)
    period = study.tables.get("series", study.tables.get("bids"))["period"].iloc[-1]
    alone = study.in_period(period).run(tmp_path / "other")
    assert_alike(study.run(tmp_path / "one"), alone, period=pd.Timestamp(period))


@seeds(7, 2)
def test_total_costs_survive_renaming(seed, tmp_path):
    study = draw_study(seed, ties=False)
    one, other = (each.run(tmp_path / name).table("welfare") for name, each in (("a", study), ("b", study.renamed())))
    assert other[MONEY].to_numpy() == pytest.approx(one[MONEY].to_numpy(), abs=0.02, rel=1e-4, nan_ok=True)

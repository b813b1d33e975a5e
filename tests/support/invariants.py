"""What must hold of every simulated run, checked from its tables alone."""

import numpy as np
import pytest

from support.power_flow import secure_states, worst_overload


def check_ledger(run):
    ledger = run.table("ledger")
    assert (ledger["amount_cents"] > 0).all()
    assert (ledger["amount"] == ledger["amount_cents"] / 100).all()
    into_market = ledger["amount_cents"] * ((ledger["payee"] == "market").astype(int) - (ledger["payer"] == "market"))
    assert (into_market.groupby([ledger["scenario"], ledger["period"], ledger["stage"]]).sum() == 0).all()
    assert (run.table("statements").groupby(["scenario", "day", "stage"])["amount_cents"].sum() == 0).all()
    # Rounding must not be hiding real money: each entry can be off by half a cent.
    rounding = ledger[ledger["kind"] == "rounding"]["amount_cents"]
    assert (rounding <= ledger.groupby(["scenario", "period"]).size().max()).all()


def check_invariants(run, tables, utility, actual_demand=None):
    """For hourly periods. `actual_demand` is periods x loads; by default the series at lead 0."""
    check_ledger(run)
    buses, units, loads = tables["buses"]["bus"], tables["units"], tables["loads"]
    if actual_demand is None:
        actual_demand = tables["series"].query("lead_hours == 0").pivot(index="period", columns="resource", values="mw")
    at_bus = [(frame["bus"].to_numpy()[:, None] == buses.to_numpy()).astype(float) for frame in (units, loads)]
    states = secure_states(buses, tables["branches"])
    for scenario in run.scenarios:

        def wide(table, label, stage, scenario=scenario):
            rows = run.table(table).query("scenario == @scenario and stage == @stage")
            return rows.pivot(index="period", columns=label, values="mw")

        output = wide("dispatch", "unit", "security")[units["unit"]]
        shed = wide("shedding", "resource", "security").reindex(index=output.index, columns=loads["load"]).fillna(0)
        served = actual_demand[loads["load"]].to_numpy()[: len(output)] - shed.to_numpy()
        injections = output.to_numpy() @ at_bus[0] - served @ at_bus[1]
        assert np.abs(injections.sum(axis=1)).max() < 1e-3
        assert worst_overload(states, injections) < 1e-3
        flows = wide("flows", "branch", "security")[tables["branches"]["branch"]]
        assert flows.to_numpy() == pytest.approx(injections @ states[0][0].T + states[0][1], abs=1e-3)

        welfare = run.table("welfare").query("scenario == @scenario").set_index("period")
        assert welfare["regret"].min() > -1e-4
        own_costs = run.table("own_costs").query("scenario == @scenario")["cost"]
        assert own_costs.sum() == pytest.approx(welfare["system_cost"].sum(), abs=0.01)
        bids = run.table("activations").query("scenario == @scenario")
        sold = bids["mw"] * np.where(bids["direction"] == "up", 1, -1)
        exported = wide("net_positions", "zone", "balancing")
        served_needs = (
            sold.groupby([bids["period"], bids["zone"]]).sum().unstack().reindex_like(exported).fillna(0) - exported
        )
        surplus = utility * served_needs.abs().sum(axis=1) - (sold * bids["price"]).groupby(bids["period"]).sum()
        parts = welfare[["producer_surplus", "consumer_surplus", "congestion_rent"]].sum(axis=1)
        assert parts.to_numpy() == pytest.approx(surplus.to_numpy(), abs=0.01)
        by_zone = run.table("zone_welfare").query("scenario == @scenario").groupby("period")["social_welfare"].sum()
        assert by_zone.to_numpy() == pytest.approx((parts - welfare["congestion_cost"]).to_numpy(), abs=1e-4)

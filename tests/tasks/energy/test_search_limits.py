"""Synthetic markets that are too hard to prove, or whose prices nobody would expect."""

import numpy as np
import pandas as pd
import pytest

from meritflow.models.solver import integers

from support.studies import T0, run_study, values

SIZES_MW = np.random.default_rng(0).uniform(5, 50, 22).round(1)
NAMES = [f"whole{at}" for at in range(len(SIZES_MW))]
NEED_MW = 300.05


def messages(done, kind):
    return done.table("notices").query("kind == @kind")["message"].tolist()


@pytest.fixture
def low_cap(monkeypatch):
    monkeypatch.setattr(integers, "MOST_NODES", 20)


@pytest.mark.usefixtures("low_cap")
def test_indivisible_bids_that_cannot_meet_a_need_end_with_a_bound(tmp_path):
    bids = {"period": T0, "bid": NAMES, "zone": "A", "direction": "up", "mw": SIZES_MW, "min_mw": SIZES_MW, "price": 50}
    done = run_study(tmp_path, bids=pd.DataFrame(bids), needs=f"period,zone,mw\n{T0},A,{NEED_MW}")
    short_mw = NEED_MW - done.table("activations")["mw"].sum()
    assert 0 < short_mw < SIZES_MW.min()
    assert messages(done, "unproven") == [
        f"The search among the complex bids was cut short. Another choice may serve up to {short_mw:.2f} MWh more."
    ]


@pytest.mark.usefixtures("low_cap")
def test_blocks_that_cannot_meet_the_demand_end_with_a_bound(tmp_path):
    blocks = pd.DataFrame({"order": NAMES, "block": NAMES, "side": "sell", "mw": SIZES_MW, "price": 50})
    demand = pd.DataFrame({"order": ["demand"], "side": "buy", "mw": NEED_MW, "price": 80})
    dear = pd.DataFrame({"order": ["dear"], "side": "sell", "mw": 400, "price": 70})
    done = run_study(tmp_path, orders=pd.concat([blocks, demand, dear]).assign(period=T0, zone="A"))
    forgone = values(done, "awards", "order", "mw")["dear"] * (70 - 50)
    assert messages(done, "unproven") == [
        f"The search among the blocks was cut short. Another choice may have up to {forgone:.2f} more welfare."
    ]


@pytest.mark.usefixtures("low_cap")
def test_indivisible_reserve_that_must_exceed_the_requirement_ends_with_a_bound(tmp_path):
    offers = {"period": T0, "market": "M", "offer": NAMES, "mw": SIZES_MW, "min_mw": SIZES_MW, "price": 50}
    wanted = f"period,market,mw\n{T0},M,{NEED_MW}"
    done = run_study(
        tmp_path, reserve_offers=pd.DataFrame(offers).assign(interruptible=False), reserve_requirements=wanted
    )
    surplus_mw = done.table("reserve_dispatch")["mw"].sum() - NEED_MW
    assert surplus_mw > 0
    assert f"may lower the cost by up to {surplus_mw * 50:.2f}." in " ".join(messages(done, "unproven"))


@pytest.mark.parametrize("stage", ["balancing", "day_ahead"])
@pytest.mark.parametrize(("ptdf_b", "price", "flagged"), [(0.0001, -299_940, ["C"]), (0.25, -60, [])])
def test_a_price_far_outside_the_bids_gets_a_notice(stage, ptdf_b, price, flagged, tmp_path):
    """The full line parts A from B by 60, so it parts A from C by 60 x 0.5 / `ptdf_b`."""
    domain = f"period,stage,constraint,ram_mw,ptdf_A,ptdf_B,ptdf_C\n{T0},{stage},line,0,0,{ptdf_b},0.5"
    study = 'balancing.cross_zonal = "flow_based"'
    if stage == "balancing":
        bids = f"period,bid,zone,direction,mw,price\n{T0},a,A,up,99,60\n{T0},b,B,up,99,0"
        tables = {"bids": bids, "needs": f"period,zone,mw\n{T0},A,10\n{T0},B,10\n{T0},C,0"}
    else:
        sides = [("A", "sell", 99, 60), ("B", "sell", 99, 0), ("A", "buy", 10, 90), ("B", "buy", 10, 90)]
        orders = pd.DataFrame([*sides, ("C", "sell", 0, 0)], columns=["zone", "side", "mw", "price"])
        tables = {"orders": orders.assign(period=T0, order=list("abcde"))}
    done = run_study(tmp_path, study, domain=domain, **tables)
    assert values(done, "prices", "zone", "price") == pytest.approx({"A": 60, "B": 0, "C": price}, abs=0.01)
    assert done.table("notices").query("kind == 'extreme_price'")["subject"].tolist() == flagged

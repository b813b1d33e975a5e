"""The Italian day-ahead market of 1 to 10 April 2025, from GME's public offers."""

import numpy as np
import pandas as pd
import pytest

from support.studies import run_study, shared

ZONES = ["NORD", "CNOR", "CSUD", "SUD", "CALA", "SICI", "SARD"]
STUDY = """
    timezone = "Europe/Rome"
    demand_utility = 4000
    clearing.ties = "pro_rata"
    published_inputs = ["the exchanges with other countries", "which blocks were accepted"]
"""


def italian_tables(folder):
    def read(name, *zone_columns):
        frame = pd.read_csv(folder / f"{name}.csv.gz").drop(columns="period").rename(columns={"timestamp": "period"})
        return frame[frame[list(zone_columns)].isin(ZONES).all(axis=1)]

    steps = read("bid-curves", "zone").rename(columns={"price_eur_per_mwh": "price", "quantity_mwh": "mw"})
    steps["side"] = steps["side"].map({"demand": "buy", "supply": "sell"})
    abroad = read("published-exchanges", "zone").groupby(["period", "zone"], as_index=False)["exchange_mwh"].sum()
    exports = abroad.assign(side=np.where(abroad["exchange_mwh"] > 0, "buy", "sell"), mw=abroad["exchange_mwh"].abs())
    orders = pd.concat([steps, exports])[["period", "zone", "side", "mw", "price"]]
    orders["order"] = orders.groupby("period").cumcount()

    limits = read("transfer-capacities", "from_zone", "to_zone")
    back = limits.assign(from_zone=limits["to_zone"], to_zone=limits["from_zone"], mw=-limits["min_flow_mwh"])
    atc = pd.concat([limits.assign(mw=limits["max_flow_mwh"]), back]).assign(stage="day_ahead")

    flows = read("published-flows", "from_zone", "to_zone")
    sent, received = (flows.groupby(["period", end])["flow_mwh"].sum() for end in ("from_zone", "to_zone"))
    positions = sent.rename_axis(["period", "zone"]).sub(received.rename_axis(["period", "zone"]), fill_value=0)
    prices = read("published-prices", "zone").set_index(["period", "zone"])["price_eur_per_mwh"]
    outcomes = pd.concat({"price": prices, "net_position": positions}, names=["quantity"]).reset_index(name="value")
    return {
        "orders": orders,
        "atc": atc[["period", "stage", "from_zone", "to_zone", "mw"]],
        "outcomes": outcomes.rename(columns={"zone": "subject"}),
    }


@pytest.fixture(scope="module")
def italy(tmp_path_factory):
    return run_study(tmp_path_factory.mktemp("italy"), STUDY, **italian_tables(shared("history", "gme")))


@pytest.mark.xdist_group("italy")
def test_every_published_price_clears_the_market_and_most_are_exact(italy):
    prices = italy.table("accuracy").set_index("quantity").loc["price"]
    assert prices[["values", "in_range", "missing"]].tolist() == [1680, 1680, 0]
    assert prices["exact"] >= 0.8 * 1680


@pytest.mark.xdist_group("italy")
def test_pro_rata_gives_the_net_positions_of_hours_with_one_price(italy):
    deviations = italy.table("deviations")
    one_price = deviations.query("quantity == 'price'").groupby("period")["published"].nunique() == 1
    positions = deviations[(deviations["quantity"] == "net_position") & deviations["period"].map(one_price)]
    assert len(positions) == 1470
    assert positions["error"].abs().max() <= 0.05

"""What a run found, in the terms in which markets publish their outcomes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from meritflow.arrays import Floats
from meritflow.models.clearing.auction import Auctions
from meritflow.tables.results.common import EXCHANGES
from meritflow.tables.results.reserves import RESERVE_RESULTS, RESERVE_ZONES
from meritflow.tables.results.settlement import IMBALANCE_PRICES
from meritflow.tasks.dag.products import BALANCING, DAY_AHEAD, ORDER_MARKET
from meritflow.tasks.dag.stage import Inputs

KEY = ["period", "stage", "quantity", "subject", "direction"]
NO_DIRECTION = ""
_PROBLEM = ["period", "market", "direction"]


def replayed_values(inputs: Inputs) -> pd.DataFrame:
    """By `KEY`: the value, and for a price the `low` and `high` end of the range that clears the market."""
    parts = [*_auctions(inputs), *_exchanges(inputs), *_imbalance(inputs), *_reserves(inputs)]
    frame = pd.concat([part.reindex(columns=[*KEY, "value", "low", "high"]) for part in parts], ignore_index=True)
    frame["direction"] = frame["direction"].astype("str").fillna(NO_DIRECTION)
    return frame.drop_duplicates(KEY).set_index(KEY).astype(float)


def _auctions(inputs: Inputs) -> Iterator[pd.DataFrame]:
    periods, zones = inputs.day.periods, inputs.system.zones
    cells = pd.DataFrame({"period": np.repeat(periods, len(zones)), "subject": np.tile(zones, len(periods))})

    def by_zone(stage: str, quantity: str, direction: str, **values: Floats) -> pd.DataFrame:
        flat = {name: each.ravel() for name, each in values.items()}
        return cells.assign(stage=stage, quantity=quantity, direction=direction, **flat)

    markets = {"day_ahead": inputs.find(DAY_AHEAD) or inputs.find(ORDER_MARKET), "balancing": inputs.find(BALANCING)}
    for stage, auctions in ((stage, market.auctions) for stage, market in markets.items() if market):
        for direction, part in {NO_DIRECTION: auctions, **auctions.by_direction}.items():
            low, high = part.price_range or (part.price, part.price)
            yield by_zone(stage, "price", direction, value=part.price, low=low, high=high)
        yield by_zone(stage, "net_position", NO_DIRECTION, value=auctions.position_mw)
        if stage == "balancing":
            up_mw, down_mw = _activated_mw(auctions, 1), _activated_mw(auctions, -1)
            for direction, mw in (("up", up_mw), ("down", down_mw), (NO_DIRECTION, up_mw - down_mw)):
                yield by_zone(stage, "activated_mw", direction, value=mw)


def _activated_mw(auctions: Auctions, sign: int) -> Floats:
    book = auctions.book
    return book.by_zone(auctions.accepted_mw * ~book.is_need * (book.bids.sign == sign), auctions.price.shape[1])


def _exchanges(inputs: Inputs) -> Iterator[pd.DataFrame]:
    """Net, so negative against the flow."""
    flows = inputs.results(EXCHANGES).set_index(["period", "stage", "from_zone", "to_zone"])["mw"]
    back = flows.swaplevel("from_zone", "to_zone").reindex(flows.index).to_numpy()
    net = (flows - back).reset_index(name="value")
    yield net.assign(quantity="exchange", subject=net["from_zone"] + ">" + net["to_zone"])


def _imbalance(inputs: Inputs) -> Iterator[pd.DataFrame]:
    prices = inputs.results(IMBALANCE_PRICES).rename(columns={"zone": "subject"})
    quantities = ["state", "shortage_price", "surplus_price"]
    yield prices.melt(["period", "subject"], quantities, "quantity").assign(stage="imbalance")


def _reserves(inputs: Inputs) -> Iterator[pd.DataFrame]:
    markets, zones = inputs.results(RESERVE_RESULTS).set_index(_PROBLEM), inputs.results(RESERVE_ZONES)
    paid = zones.assign(paid=zones["mean_price"] * zones["bought_mw"]).groupby(_PROBLEM)["paid"].sum()
    markets["mean_price"] = paid.reindex(markets.index) / markets["bought_mw"].where(markets["bought_mw"] > 0)
    markets, zones = markets.reset_index(), zones.dropna(subset="zone")
    names = {"price": "reserve_price", "mean_price": "reserve_mean_price", "bought_mw": "reserve_mw"}
    for frame, subject in ((markets, markets["market"]), (zones, zones["market"] + "/" + zones["zone"])):
        named = frame.rename(columns=names).assign(subject=subject, stage="reserves")
        values = named.melt(["period", "stage", "subject", "direction"], list(names.values()), "quantity")
        yield values
        # A market with one direction needs none named.
        yield values.drop_duplicates(["period", "subject", "quantity"], keep=False).assign(direction=NO_DIRECTION)

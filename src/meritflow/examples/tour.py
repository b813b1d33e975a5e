"""RTS-GMLC with a synthetic reserve market, in which its own units and loads take part."""

import numpy as np
import pandas as pd

from meritflow.examples.rts import rts_gmlc
from meritflow.formats.common.declared import complete
from meritflow.settings import Frame
from meritflow.tables.dataset import Frames
from meritflow.tables.inputs.reserves import RESERVE_OFFERS, RESERVE_REQUIREMENTS

_MARKET = "synthetic"
_REQUIRED_SHARE = 0.03
"""Of a zone's day-ahead load."""
_LOADS_PER_ZONE, _UNITS_PER_ZONE = 3, 4
_INTERRUPTIBLE_SHARE, _TURBINE_SHARE = 0.15, 0.5
"""Of a load's day-ahead forecast, and of a turbine's capacity."""
_LOAD_PRICES, _TURBINE_PRICES = (0.5, 1.0, 1.5, 2.0, 3.0, 4.0), (2.0, 4.0, 6.0, 8.0, 10.0, 15.0)
"""Per MW and hour. They are chosen to show both methods: ties for intelligent selection, and steps for payments."""
_SEED = 2020


def tour(frame: Frame) -> Frames:
    tables = rts_gmlc(frame)
    zone_of_bus = tables["buses"].set_index("bus")["zone"]
    loads, units = (tables[name].assign(zone=tables[name]["bus"].map(zone_of_bus)) for name in ("loads", "units"))
    series = tables["series"]
    forecasts = series[(series["lead_hours"] == 24) & series["resource"].isin(loads["load"])]
    demand_mw = forecasts.pivot(index="period", columns="resource", values="mw")  # period x load

    largest = loads.sort_values("demand_mw", ascending=False, kind="stable").groupby("zone").head(_LOADS_PER_ZONE)
    # The dearest units are the least often needed for energy.
    dearest = units[units["unit"].str.contains("_CT_")].sort_values("price", ascending=False, kind="stable")
    turbines = dearest.groupby("zone").head(_UNITS_PER_ZONE)
    turbine_mw = pd.DataFrame(dict(zip(turbines["unit"], turbines["capacity_mw"], strict=True)), demand_mw.index)
    rng = np.random.default_rng(_SEED)
    offers = [
        _offers(largest, _INTERRUPTIBLE_SHARE * demand_mw[largest["load"]], _LOAD_PRICES, rng, interruptible=True),
        _offers(turbines, _TURBINE_SHARE * turbine_mw, _TURBINE_PRICES, rng, interruptible=False),
    ]
    return {
        **tables,
        "reserve_offers": pd.concat(offers, ignore_index=True),
        "reserve_requirements": _requirements(loads, demand_mw),
    }


def _requirements(loads: pd.DataFrame, demand_mw: pd.DataFrame) -> pd.DataFrame:
    by_zone = [
        pd.DataFrame({"zone": zone, "mw": (_REQUIRED_SHARE * demand_mw[own["load"]].sum(axis=1)).round(1)})
        for zone, own in loads.groupby("zone")
    ]
    return complete(RESERVE_REQUIREMENTS, {**dict(pd.concat(by_zone).reset_index()), "market": _MARKET})


def _offers(
    providers: pd.DataFrame,
    mw: pd.DataFrame,
    prices: tuple[float, ...],
    rng: np.random.Generator,
    *,
    interruptible: bool,
) -> pd.DataFrame:
    """`mw` is period x provider. Each provider draws a price for each day."""
    period, provider = np.indices(mw.shape).reshape(2, -1)
    day, days = pd.factorize(pd.DatetimeIndex(mw.index).floor("D"))
    values = {
        "period": mw.index.to_numpy()[period],
        "market": _MARKET,
        "offer": mw.columns.array.take(provider),
        "mw": mw.to_numpy().round(1).ravel(),
        "price": rng.choice(prices, (len(days), len(providers)))[day].ravel(),
        "interruptible": interruptible,
        **{column: providers[column].array.take(provider) for column in ("party", "zone")},
    }
    return complete(RESERVE_OFFERS, values)

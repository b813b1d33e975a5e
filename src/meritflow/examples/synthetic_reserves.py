"""Synthetic reserve offers shaped like New Zealand's: two islands, fast and sustained, by the half-hour.

Only the rough shape is the real market's: a few large interruptible loads, mostly in the North Island
and mostly cheap, among many generator tranches on a coarse ladder of prices.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from meritflow.arrays import Floats
from meritflow.formats.common.declared import complete
from meritflow.settings import Frame
from meritflow.tables.dataset import Frames
from meritflow.tables.inputs.reserves import RESERVE_OFFERS, RESERVE_REQUIREMENTS

PAPER_PROBLEMS = 46_082
_FIRST_DAY = date(2013, 1, 1)
_HALF_HOURS = 48
_TRANCHES = 3
_LADDER = np.array([0, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 2, 3, 5, 8.5, 15, 30, 85, 250, 900])


@dataclass(frozen=True)
class _Market:
    name: str
    loads: int
    generators: int
    mean_requirement_mw: float


_MARKETS = (
    _Market("NI-FIR", 4, 10, 180),
    _Market("NI-SIR", 5, 10, 270),
    _Market("SI-FIR", 1, 6, 80),
    _Market("SI-SIR", 1, 6, 110),
)


def synthetic_reserves(frame: Frame, problems: int, seed: int = 2013) -> Frames:
    """From 1 January 2013 on. A shorter dataset is the start of a longer one."""
    start = frame.calendar.start_of(_FIRST_DAY)
    offers, requirements = [], []
    for number, market in enumerate(_MARKETS):
        count = len(range(number, problems, len(_MARKETS)))
        periods = start + np.arange(count) * np.timedelta64(30, "m")
        days = [_one_day(market, np.random.default_rng([seed, number, day])) for day in range(count // _HALF_HOURS + 1)]
        required_mw, mw, price = (np.concatenate(part)[:count] for part in zip(*days, strict=True))
        requirements.append(pd.DataFrame({"period": periods, "market": market.name, "mw": required_mw}))

        island = market.name[:2]
        owners = [f"{island}_load_{at + 1}" for at in range(market.loads)]
        owners += [f"{island}_plant_{at + 1:02}" for at in range(market.generators)]
        names = [f"{owner}_{tranche + 1}" for owner in owners for tranche in range(_TRANCHES)]
        period, offer = np.nonzero(mw)
        values = {
            "period": periods[period],
            "market": market.name,
            "offer": pd.array(names, "str").take(offer),
            "mw": mw[period, offer],
            "price": price[period, offer],
            "interruptible": offer < market.loads * _TRANCHES,
            "party": pd.array(owners, "str").take(offer // _TRANCHES),
        }
        offers.append(complete(RESERVE_OFFERS, values))
    return {
        "reserve_offers": pd.concat(offers, ignore_index=True),
        "reserve_requirements": complete(RESERVE_REQUIREMENTS, dict(pd.concat(requirements, ignore_index=True))),
    }


def _one_day(market: _Market, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """Requirements by half-hour, and MW and prices by half-hour and tranche. Prices hold for the day."""
    is_load = np.repeat(np.arange(market.loads + market.generators) < market.loads, _TRANCHES)
    steps = rng.integers(0, np.where(is_load, 5, 8)).reshape(-1, _TRANCHES) + (np.arange(_TRANCHES) > 0)
    price = _LADDER[steps.cumsum(axis=1).clip(max=len(_LADDER) - 1)].ravel()
    size_mw = np.where(is_load, rng.lognormal(2.4, 1, len(is_load)).clip(max=95), rng.gamma(2, 6, len(is_load)))
    size_mw *= rng.random(len(is_load)) < 0.85

    daytime = 1 + 0.15 * np.sin((np.arange(_HALF_HOURS) - 16) / _HALF_HOURS * 2 * np.pi)
    # Loads offer what they happen to draw; generators offer round figures.
    drawn_mw = size_mw * daytime[:, None] * rng.normal(1, 0.03, (_HALF_HOURS, len(is_load)))
    mw = np.where(is_load, drawn_mw.round(3), size_mw.round(1))
    required_mw = market.mean_requirement_mw * rng.uniform(0.7, 1.2) * daytime * rng.normal(1, 0.05, _HALF_HOURS)
    return required_mw.round(3), mw, np.broadcast_to(price, mw.shape)

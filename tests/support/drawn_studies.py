"""Small synthetic studies drawn across all features at once, and the changes that their results must survive."""

import json
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
import pandas as pd

from support.studies import run_study

METHODS = ["zonal", "filtered", "blocked", "redispatched", "benders", "hierarchical", "benders_two_step", "nodal"]
_MONEY = ("price", "price_slope", "switching_cost")
_NAMES = ("bus", "from_bus", "to_bus", "unit", "load", "resource", "branch", "link", "bid")


@dataclass(frozen=True)
class Drawn:
    tables: dict
    settings: dict
    scenarios: dict

    def run(self, folder):
        def lines(settings):
            return "".join(f"{name} = {json.dumps(value)}\n" for name, value in settings.items())

        scenarios = "".join(f"[scenarios.{name}]\n{lines(own)}" for name, own in self.scenarios.items())
        return run_study(folder, lines(self.settings) + scenarios, **self.tables)

    def changed(self, change, **settings):
        tables = {name: change(frame.copy()) for name, frame in self.tables.items()}
        return replace(self, tables=tables, settings=self.settings | settings)

    def with_prices_times(self, factor):
        settings = {name: self.settings[name] * factor for name in ("demand_utility", "base_case.shed_price")}
        return self.changed(lambda frame: _times(frame, dict.fromkeys(_MONEY, factor)), **settings)

    def with_mw_times(self, factor):
        def change(frame):
            sizes = [name for name in frame if name.endswith("mw") or name in ("switching_cost", "phase_shift_deg")]
            return _times(frame, dict.fromkeys(sizes, factor) | {"price_slope": 1 / factor})

        return self.changed(change)

    def in_period(self, period):
        return self.changed(lambda frame: frame[frame["period"] == period] if "period" in frame else frame)

    def renamed(self):
        """In the opposite order of the alphabet. Zones keep their names, by which the rules break ties."""

        def change(frame):
            for column in frame.columns.intersection(_NAMES):
                frame[column] = frame[column].map(lambda name: f"{name[0]}{999 - int(name[1:])}", na_action="ignore")
            return frame

        return self.changed(change)


def _times(frame, factors):
    return frame.assign(**{name: frame[name] * factor for name, factor in factors.items() if name in frame})


def draw_study(seed, *, ties=True, limited=True, given_atcs=None, methods=None):
    """Round MW put demand on the steps of the offers, and lines exactly at their limits.

    Without `ties` no two offers have one price. Unless `limited`, the grid is one area with no ratings.
    """
    rng = np.random.default_rng(seed)
    draw = _Draw(rng, ties)
    minutes = draw.one(15, 60)
    periods = pd.date_range("2024-03-05", periods=4, freq=f"{minutes}min").strftime("%Y-%m-%dT%H:%MZ")
    tables = draw.grid(limited)
    buses = tables["buses"]
    if draw.chance(0.8):
        tables |= draw.plants(buses, periods)
    if "units" not in tables or draw.chance(0.4):
        tables["bids"] = draw.bids(buses, periods, is_complex=methods is None and draw.chance(0.3))
    if "units" not in tables or draw.chance(0.2):
        tables["needs"] = draw.needs(buses, periods)
    has_atcs = draw.chance(0.5) if given_atcs is None else given_atcs
    if has_atcs and len(atcs := draw.atcs(tables, periods)):
        tables["atc"] = atcs
    is_complex = "group" in tables.get("bids", ())
    settings = {
        "period_minutes": minutes,
        "demand_utility": draw.one(60, 200, 3000),
        "base_case.shed_price": draw.one(50, 1000),
        "grid.contingencies": draw.one("all", "none", "none"),
        "security.curative_redispatch": draw.chance(0.15),
        "grid.link_outages": seed % 3 == 0,
        "switching.max_curative": draw.one(0, 1),
        "domain.gsk": draw.one("capacity", "flat"),
    }
    able = [name for name in METHODS if name != "hierarchical" or not is_complex]
    scenarios = {name: {"balancing.method": name} for name in methods or rng.permutation(able)[:3]}
    for name, own in scenarios.items() if methods is None else ():
        own["balancing.cross_zonal"] = draw.one(
            *("atc", "atc", "none", "flow_based", "recomputed_atc")[: 5 if "units" in tables else 3]
        )
        own["balancing.activation"] = draw.one("matched", "net", "by_direction") if name in METHODS[:3] else "matched"
        if name != "nodal" and draw.chance(0.2):
            own["balancing.zones"] = ["A"]
        own["balancing.pricing"] = draw.one("pay_as_cleared", "pay_as_bid")
        own["day_ahead.method"] = draw.one("zonal", "zonal", "nodal", "splitting") if "units" in tables else "zonal"
    return Drawn(tables, settings, scenarios)


class _Draw:
    def __init__(self, rng, ties):
        self.rng, self.ties = rng, ties

    def one(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def chance(self, share):
        return bool(self.rng.random() < share)

    def each(self, count, *choices):
        return [self.one(*choices) for _ in range(count)]

    def prices(self, count):
        levels = np.array(self.each(count, -40.0, 0, 20, 20, 35, 50, 90, 300))
        return levels if self.ties else (levels + self.rng.uniform(-5, 5, count)).round(3)

    def grid(self, limited):
        """A tree with chords on each island, and links that join the islands or run beside the lines."""
        count, zones = self.one(3, 4, 5, 6), self.one(1, 2, 2, 3, 3)
        names = [f"n{at}" for at in range(count)]
        mainland = count - (self.one(1, 2) if limited and count > 3 and self.chance(0.3) else 0)
        ends = [(self.rng.integers(mainland * (at > mainland), at), at) for at in range(1, count) if at != mainland]
        ends += [self.rng.choice(mainland, 2, replace=False) for _ in range(self.one(0, 1, 2, 3))]
        branches = pd.DataFrame([[names[at] for at in pair] for pair in ends], columns=["from_bus", "to_bus"]).assign(
            branch=[f"l{at}" for at in range(len(ends))],
            reactance_pu=self.each(len(ends), 0.1, 0.1, 0.17, 0.29),
            rating_mw=self.each(len(ends), 10, 30, 60, 200, np.nan) if limited else np.nan,
        )
        if limited and self.chance(0.3):
            switching_cost = self.rng.uniform(1, 50, len(ends)).round(2)
            branches = branches.assign(switchable=self.each(len(ends), True, False), switching_cost=switching_cost)
        tables = {
            "buses": pd.DataFrame({"bus": names, "zone": ["ABC"[at * zones // count] for at in range(count)]}),
            "branches": branches,
        }
        joins = [(self.rng.integers(mainland), self.rng.integers(mainland, count))] if mainland < count else []
        joins += [self.rng.choice(count, 2, replace=False)] * (limited and self.chance(0.3))
        if joins:
            links = pd.DataFrame([[names[at] for at in pair] for pair in joins], columns=["from_bus", "to_bus"])
            tables["links"] = links.assign(link=["k0", "k1"][: len(joins)], capacity_mw=self.each(len(joins), 20, 100))
        return tables

    def plants(self, buses, periods):
        count, loads = self.one(2, 4, 7), self.one(1, 2, 4)
        units = pd.DataFrame({"unit": [f"g{at}" for at in range(count)]}).assign(
            bus=self.each(count, *buses["bus"]),
            capacity_mw=self.each(count, 20.0, 50, 100),
            price=self.prices(count),
            flexible=self.each(count, True, True, True, False),
            price_slope=self.each(count, 0, 0.25) if self.chance(0.15) else 0.0,
        )
        units["min_mw"] = units["capacity_mw"] * self.each(count, 0, 0, 0, 0, 0.5, 1, -0.4)
        demand = pd.DataFrame({"load": [f"d{at}" for at in range(loads)]}).assign(
            bus=self.each(loads, *buses["bus"]), demand_mw=self.each(loads, 20.0, 20, 50, 50, 100, -20)
        )
        sizes = [*units[["unit", "capacity_mw"]].to_numpy()[::2], *demand[["load", "demand_mw"]].to_numpy()]
        series = [
            (period, name, lead, size * self.one(1, 1, 0.8, 0.5, 0))
            for period in periods
            for name, size in sizes
            for lead in (24, 1, 0)
        ]
        columns = ["period", "resource", "lead_hours", "mw"]
        return {"units": units, "loads": demand, "series": pd.DataFrame(series, columns=columns)}

    def placed(self, buses, periods, *counts):
        """The first period has at least one row, and any other may have none."""
        period = np.repeat(periods, [max(counts), *self.each(len(periods) - 1, *counts)])
        rows = buses.iloc[self.rng.integers(len(buses), size=len(period))].assign(period=period).reset_index(drop=True)
        return rows.assign(bus=rows["bus"].where(self.each(len(rows), True, True, self.chance(0.7))))

    def bids(self, buses, periods, *, is_complex):
        bids = self.placed(buses, periods, 0, 2, 5, 8)
        count = len(bids)
        bids = bids.assign(
            bid=[f"b{at}" for at in range(count)],
            direction=self.each(count, "up", "down"),
            mw=self.each(count, 10.0, 20, 30, 100),
            price=self.prices(count),
            price_slope=self.each(count, 0, 0.25) if self.chance(0.15) else 0.0,
        )
        if is_complex:
            bids["min_mw"] = bids["mw"] * self.each(count, 0, 0, 0.5, 1)
            bids["group_kind"] = self.each(count, None, None, "exclusive", "inclusive", "multipart")
            bids["group"] = bids["group_kind"] + bids["period"] + bids["zone"] + bids["direction"]
        return bids

    def needs(self, buses, periods):
        needs = self.placed(buses, periods, 0, 1, 3)
        count = len(needs)
        is_elastic = self.each(count, False, False, False, True)
        return needs.assign(
            mw=self.each(count, -50.0, -20, 10, 30, 60), price=np.where(is_elastic, self.prices(count), np.nan)
        )

    def atcs(self, tables, periods):
        """Between the zones that a line or a link joins."""
        zone = tables["buses"].set_index("bus")["zone"]
        ends = pd.concat([tables["branches"], tables.get("links")])
        joined = {frozenset(pair) for pair in zip(zone[ends["from_bus"]], zone[ends["to_bus"]], strict=True)}
        rows = [
            (period, "day_ahead" if "units" in tables else "balancing", *pair, self.one(0.0, 10, 30, 500))
            for period in periods
            for pair in permutations(zone.unique(), 2)
            if frozenset(pair) in joined
        ]
        return pd.DataFrame(rows, columns=["period", "stage", "from_zone", "to_zone", "mw"])

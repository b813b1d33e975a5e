"""A day's tables as the arrays that the models take."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np
import pandas as pd

from meritflow.arrays import Floats, Ints, Labels, Times, ratio, total_by
from meritflow.formats.common.declared import complete
from meritflow.models.forecasts import REFERENCE_LEAD_HOURS, Vintages
from meritflow.models.network.grid import Grid
from meritflow.models.system import Forecast, HvdcLinks, Loads, System, Units
from meritflow.settings import Forecasts
from meritflow.tables.dataset import Dataset, Day, Frames, has_grid, hours_before, periods_of
from meritflow.tables.inputs import INPUT_TABLES


def labels(values: Iterable[str]) -> Labels:
    return np.array(values, dtype=object)


def positions(values: "pd.Series[str]", among: Labels) -> Ints:
    """Where each value stands in `among`; -1 if it is empty or absent."""
    codes, distinct = pd.factorize(values)
    place = {name: at for at, name in enumerate(among)}
    return np.array([*(place.get(name, -1) for name in distinct.tolist()), -1])[codes]


def period_numbers(day: Day, frame: pd.DataFrame) -> Ints:
    return np.searchsorted(day.periods, periods_of(frame))


def border_pairs(one: Ints, other: Ints) -> Ints:
    """Each border once, with the first zone by name in front."""
    return np.unique(np.sort(np.column_stack([one, other])[one != other], axis=1), axis=0)


@dataclass(frozen=True)
class _Static:
    """Days are equal as these if their tables without periods are."""

    digest: str
    day: Day = field(compare=False)


@lru_cache(maxsize=1)
def _system_of(static: _Static) -> System:
    """Kept from day to day, and with it the factorised grid and the compiled models."""
    return build_system(static.day.tables, static.day.zones)


class DayData:
    def __init__(self, day: Day) -> None:
        self.day = day

    @cached_property
    def system(self) -> System:
        return _system_of(_Static(self.day.static_digest, self.day))

    @cached_property
    def vintages(self) -> Vintages:
        """Of the units, then the loads."""
        names = np.r_[self.system.units.name, self.system.loads.name]
        shape = len(self.day.periods), len(names)
        series = self.day.tables.get("series")
        if series is None:
            return Vintages({}, shape)
        which, leads = pd.factorize(series["lead_hours"])
        values = np.full((len(leads), *shape), np.nan)
        values[which, period_numbers(self.day, series), positions(series["resource"], names)] = series["mw"]
        return Vintages(dict(zip(leads, values, strict=True)), shape)

    def forecast(self, lead_hours: float, synthetic: Forecasts) -> Forecast:
        system, vintages = self.system, self.vintages
        if synthetic.load_error is not None:
            found = np.array([self.day.load_error[zone] for zone in system.zones])[system.load_zone]
            factor = np.where(found > 0, ratio(np.array(synthetic.load_error), found), 1)
            vintages = vintages.with_errors_scaled(np.r_[np.ones(len(system.units.name)), factor])
        static = np.r_[system.units.capacity_mw, system.loads.demand_mw]
        known = vintages.with_derived(synthetic.error_ratios).known_at(lead_hours, static)
        return Forecast(*np.split(known, [len(system.units.name)], axis=1))

    def past_errors(self, lead_hours: float, synthetic: Forecasts, window_hours: float) -> tuple[Times, Forecast]:
        """Actuals less forecasts, for the periods of a window that ends `lead_hours` before the day begins."""
        day, series = self.day, self.day.history["series"]
        first, last = (hours_before(day.start, lead_hours + hours) for hours in (window_hours, day.hours))
        series = series[(periods_of(series) >= first) & (periods_of(series) <= last)]
        # A guess is no measured error, and it may have been made from later values.
        guessed = periods_of(series[series["filled"] | series["mw"].isna()])
        periods = np.setdiff1d(periods_of(series[series["lead_hours"] == 0]), guessed)
        tables = {**day.tables, "series": series[np.isin(periods_of(series), periods)]}
        past = DayData(replace(day, periods=periods, tables=tables))
        actual, expected = past.forecast(0, synthetic), past.forecast(lead_hours, synthetic)
        return periods, Forecast(actual.available_mw - expected.available_mw, actual.demand_mw - expected.demand_mw)


def measure_load_error(dataset: Dataset) -> Mapping[str, float]:
    """By zone, over all days: the RMSE of the day-ahead forecast of its load, as a share of its mean load."""
    squares, total_mw, count = np.zeros(len(dataset.zones)), np.zeros(len(dataset.zones)), 0
    for date in dataset.days:
        data = DayData(dataset.day(date, {}))
        system = data.system
        forecast, actual = (
            data.vintages.known_at(lead)[:, len(system.units.name) :] for lead in (REFERENCE_LEAD_HOURS, 0)
        )
        squares += (total_by(system.load_zone, np.nan_to_num(forecast - actual), len(squares)) ** 2).sum(axis=0)
        actual = np.where(np.isnan(actual), system.loads.demand_mw, actual)
        total_mw += total_by(system.load_zone, actual.sum(axis=0), len(squares))
        count += len(actual)
    return dict(zip(dataset.zones, ratio(np.sqrt(squares / count), total_mw / count).tolist(), strict=True))


def build_system(tables: Frames, zone_names: Sequence[str]) -> System:
    def table(name: str) -> pd.DataFrame:
        return tables[name] if name in tables else complete(INPUT_TABLES[name], {})

    def numbers(frame: pd.DataFrame, *columns: str) -> list[Floats]:
        return [frame[column].to_numpy() for column in columns]

    zones, buses = labels(zone_names), labels(table("buses")["bus"])
    bus_zone = positions(table("buses")["zone"], zones)
    unit, load, branch = table("units"), table("loads"), table("branches")
    capacity_mw, min_mw, price, slope = numbers(unit, "capacity_mw", "min_mw", "price", "price_slope")
    at_bus, flexible = positions(unit["bus"], buses), unit["flexible"].to_numpy()
    units = Units(labels(unit["unit"]), labels(unit["party"]), at_bus, capacity_mw, min_mw, price, slope, flexible)
    loads = Loads(
        labels(load["load"]),
        labels(load["party"]),
        positions(load["bus"], buses),
        *numbers(load, "demand_mw"),
    )

    start, end = positions(branch["from_bus"], buses), positions(branch["to_bus"], buses)
    reactance, shift, switching_cost = numbers(branch, "reactance_pu", "phase_shift_deg", "switching_cost")
    rating, curative, emergency = numbers(branch, "rating_mw", "curative_rating_mw", "emergency_rating_mw")
    # A branch with both ends at one bus carries nothing, as if it were always open.
    closed, switchable = (branch[column].to_numpy() & (start != end) for column in ("closed", "switchable"))
    names = labels(branch["branch"])
    grid = (
        Grid(len(buses), start, end, reactance, shift, rating, curative, emergency, closed, names=names)
        if has_grid(tables)
        else None
    )
    if grid:
        switchable = switchable & (grid.area[start] == grid.area[end])  # synchronous areas stay apart
    link = table("links")
    ends = (positions(link[column], buses) for column in ("from_bus", "to_bus"))
    links = HvdcLinks(labels(link["link"]), next(ends), next(ends), link["capacity_mw"].to_numpy())

    if "borders" in tables:
        borders = border_pairs(*(positions(tables["borders"][end], zones) for end in ("from_zone", "to_zone")))
    elif grid:
        borders = border_pairs(bus_zone[start[closed | switchable]], bus_zone[end[closed | switchable]])
    else:
        borders = np.array(list(combinations(range(len(zones)), 2)), int).reshape(-1, 2)
    return System(zones, buses, bus_zone, units, loads, borders, grid, names, switchable, switching_cost, links)

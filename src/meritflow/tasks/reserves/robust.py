"""Reserve bought by location, so that the grid can carry its activation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from meritflow.arrays import Floats, Ints
from meritflow.errors import listing
from meritflow.models.reserves.activation import Activation
from meritflow.models.reserves.local_prices import price_locally
from meritflow.models.reserves.merit_order import WATTS_PER_MW, to_watts
from meritflow.models.reserves.robust import ReserveOffers, buy_robustly
from meritflow.models.tolerances import OVERLOAD_MW
from meritflow.settings import Settings
from meritflow.tables.dataset import Dataset
from meritflow.tables.results.common import NOTICES
from meritflow.tables.results.reserves import RESERVE_LIMITS, RESERVE_PRICES, RESERVE_SECURITY
from meritflow.tables.rows import Picked, Rows, rows
from meritflow.tasks.dag.day_data import build_system, positions
from meritflow.tasks.dag.products import DAY_AHEAD, RESERVE_BOOK, ReserveBook, Reserves
from meritflow.tasks.dag.stage import Inputs, Output
from meritflow.tasks.reserves.imbalance_sets import ImbalanceSet, imbalance_sets
from meritflow.tasks.reserves.rows import priced, reserve_rows

_METHOD = 'reserves.method = "robust"'
_GRID = ("buses", "branches", "links")
_SECURE_MW = 100 * OVERLOAD_MW
"""Smaller overloads are the solver's tolerance."""


@dataclass(frozen=True)
class _Cleared:
    bought_mw: Floats
    price: Floats
    """These two are by offer."""
    tables: list[Rows]


def objections(_settings: Settings, dataset: Dataset) -> Iterator[str]:
    offers = dataset.tables["reserve_offers"].query("mw > 0")
    if "grid" not in dataset.given:
        yield f"{_METHOD} needs a grid: the tables buses and branches."
    for refused, cause in (
        (offers["bus"].isna(), f"column bus: {_METHOD} needs the bus of every offer. It is empty for"),
        (offers["interruptible"], f"column interruptible: {_METHOD} needs offers that can respond in part, unlike"),
        (offers["min_mw"] > 0, f"column min_mw: {_METHOD} needs offers without a minimum, unlike"),
    ):
        if refused.any():
            yield f"reserve_offers, {cause}: {listing(offers.loc[refused, 'offer'].unique())}."
    yield from _unfit_requirements(dataset)
    series = dataset.tables.get("series")
    if "imbalance_vertices" not in dataset.given and (series is None or not (series["lead_hours"] == 0).any()):
        yield f"{_METHOD} needs the table imbalance_vertices, or series with actuals to take past forecast errors from."
    if "grid" in dataset.given and "links" in dataset.given:
        yield from _markets_across_areas(dataset, offers)


def _unfit_requirements(dataset: Dataset) -> Iterator[str]:
    wanted = dataset.tables["reserve_requirements"]
    for column, refused, cause in (
        ("direction", wanted["direction"] == "both", "buys up and down apart, so it takes no symmetric product"),
        ("end", wanted["end"] > wanted["period"] + dataset.calendar.step, "takes no product longer than a period"),
        ("core_mw", wanted["core_mw"] > 0, "places reserve by the grid's limits, and takes no core share"),
        ("export_mw", wanted["export_mw"] < np.inf, "places reserve by the grid's limits, and takes no export limit"),
    ):
        if refused.any():
            markets = listing(wanted.loc[refused, "market"].unique())
            yield f"reserve_requirements, column {column}: {_METHOD} {cause}, as in: {markets}."


def _markets_across_areas(dataset: Dataset, offers: pd.DataFrame) -> Iterator[str]:
    buses, branches = dataset.tables["buses"], dataset.tables.get("branches")
    # The rows of the grid have not all been checked yet, and those that are wrong get their own errors.
    ends = [] if branches is None else [branches["from_bus"], branches["to_bus"]]
    if buses["bus"].duplicated().any() or not all(end.isin(buses["bus"]).all() for end in ends):
        return
    system = build_system({name: dataset.tables[name] for name in _GRID if name in dataset.tables}, dataset.zones)
    assert system.grid is not None
    bus = positions(offers["bus"], system.buses)
    areas = offers.assign(area=system.grid.area[bus])[bus >= 0].groupby("market")["area"].nunique()
    for market in areas.index[areas > 1]:
        yield (
            f'reserve_offers, column bus: market "{market}" has offers in several synchronous areas. '
            f"{_METHOD} needs a market for each."
        )


def clear_robustly(inputs: Inputs) -> Output:
    book = inputs.get(RESERVE_BOOK)
    stacks, bus = book.stacks, _buses(inputs, book)
    dispatch, price = stacks.merit_order.copy(), np.full(len(bus), np.nan)
    # An offer in a market that buys nothing has no part in the period, and no price.
    period_of = np.where(stacks.required[stacks.problem] > 0, book.period[stacks.problem], -1)
    sets, tables = imbalance_sets(inputs), []
    for period in np.unique(period_of[period_of >= 0]).tolist():
        own = np.flatnonzero(period_of == period)
        cleared = _clear_period(inputs, book, period, own, bus[own], sets[period])
        # Rounding the running total keeps each market's sum exact.
        dispatch[own] = np.diff(to_watts(np.cumsum(cleared.bought_mw)), prepend=0).clip(0, stacks.watts[own])
        price[own] = cleared.price
        tables += cleared.tables
    book = priced(inputs, replace(book, stacks=replace(stacks, local_price=price)))
    return Output([*reserve_rows(inputs, book, dispatch), *tables], Reserves(book, dispatch))


def _buses(inputs: Inputs, book: ReserveBook) -> Ints:
    """By offer of the book."""
    offers, problem = inputs.table("reserve_offers"), book.stacks.problem
    place = pd.MultiIndex.from_frame(offers[["period", "market", "offer"]]).get_indexer(
        pd.MultiIndex.from_arrays([inputs.day.periods[book.period[problem]], book.market[problem], book.offer])
    )
    return positions(offers["bus"], inputs.system.buses)[place]


def _clear_period(
    inputs: Inputs, book: ReserveBook, period: int, own: Ints, bus: Ints, imbalances: ImbalanceSet
) -> _Cleared:
    stacks = book.stacks
    problems, first, market = np.unique(stacks.problem[own], return_index=True, return_inverse=True)
    sign = np.where(book.direction[problems] == "up", 1.0, -1.0)
    offers = ReserveOffers(market, stacks.watts[own] / WATTS_PER_MW, stacks.price[own])
    activation = _activation(inputs, period, imbalances, bus, sign[market], stacks.merit_order[own] / WATTS_PER_MW)
    purchase = buy_robustly(activation, offers)
    bought_mw, limits = purchase.bought_mw, purchase.limits
    loading = activation.loading(purchase.vertex, limits, bus, sign[market])
    prices = price_locally(offers, bought_mw, loading)

    area = activation.outages.grid.area
    site_market, site_bus = np.nonzero(area[bus[first], None] == area)
    held_mw = np.zeros((len(problems), len(area)))
    np.add.at(held_mw, (market, bus), bought_mw)
    price_rows = rows(
        RESERVE_PRICES,
        period=np.repeat(inputs.day.periods[period], len(site_bus)),
        market=Picked(book.market, problems[site_market]),
        direction=Picked(book.direction, problems[site_market]),
        bus=Picked(inputs.system.buses, site_bus),
        price=prices.at(site_market, activation.loading(purchase.vertex, limits, site_bus, sign[site_market])),
        mw=held_mw[site_market, site_bus],
    )
    limit_rows = rows(
        RESERVE_LIMITS,
        period=np.repeat(inputs.day.periods[period], len(loading)),
        vertex=Picked(imbalances.vertex, purchase.vertex),
        branch=Picked(inputs.system.branches, limits.branch),
        contingency=Picked(np.r_[[None], inputs.system.branches_and_links], limits.outage + 1),
        limit_mw=limits.limit_mw,
        flow_mw=limits.sign * purchase.flow_mw,
        shadow_price=prices.shadow_price,
    )
    tables = [price_rows, limit_rows, *_security_rows(inputs, period, activation, offers, bought_mw)]
    return _Cleared(bought_mw, prices.at(market, loading), tables)


def _activation(
    inputs: Inputs, period: int, imbalances: ImbalanceSet, bus: Ints, sign: Floats, merit_order_mw: Floats
) -> Activation:
    day_ahead = inputs.find(DAY_AHEAD)
    grid = day_ahead.grids[period] if day_ahead and day_ahead.grids else inputs.outages.grid
    injection_mw = day_ahead.injection_mw[period] if day_ahead else np.zeros(grid.buses)
    outages = inputs.outages_in(grid)
    schedule_mw = outages.with_links(grid.flows(injection_mw[None])[0], day_ahead.link_mw[period] if day_ahead else 0.0)
    return Activation(outages, schedule_mw, imbalances.mw, bus, sign, merit_order_mw)


def _security_rows(
    inputs: Inputs, period: int, activation: Activation, offers: ReserveOffers, bought_mw: Floats
) -> list[Rows]:
    schedule_mw = activation.overloads(activation.schedule_mw[None])
    overload_mw, merit_order_mw = (
        np.maximum(schedule_mw, activation.overloads(activation.flows(mw)))
        for mw in (bought_mw, activation.merit_order_mw)
    )
    findings = _findings(inputs, activation, schedule_mw, overload_mw)
    cost, merit_order_cost = (offers.price @ mw * inputs.day.hours for mw in (bought_mw, activation.merit_order_mw))
    when = inputs.day.periods[[period]]
    security = rows(
        RESERVE_SECURITY,
        period=when,
        vertices=len(activation.scaled),
        scaled_vertices=int(activation.scaled.sum()),
        cost=np.array([cost]),
        merit_order_cost=np.array([merit_order_cost]),
        added_cost=np.array([cost - merit_order_cost]),
        schedule_overload_mw=np.array([schedule_mw.max(initial=0)]),
        merit_order_overload_mw=np.array([merit_order_mw.max(initial=0)]),
        overload_mw=np.array([overload_mw.max(initial=0)]),
        status=next(iter(findings), "secure"),
    )
    notices = [
        rows(NOTICES, period=when, stage="reserves", kind=kind, subject=subject, message=message)
        for kind, (subject, message) in findings.items()
    ]
    return [security, *notices]


def _findings(
    inputs: Inputs, activation: Activation, schedule_mw: Floats, overload_mw: Floats
) -> dict[str, tuple[str | None, str]]:
    """By kind, the gravest first: its subject and message."""
    found: dict[str, tuple[str | None, str]] = {}
    for kind, excess_mw, among, cause in (
        ("schedule_overloaded", schedule_mw, schedule_mw > _SECURE_MW, "Before any activation, the schedule"),
        ("insecure", overload_mw, overload_mw > schedule_mw + _SECURE_MW, "No purchase is secure. The best"),
    ):
        if among.any():
            worst = int(np.argmax(excess_mw * among))
            branch = inputs.system.branches[worst]
            found[kind] = branch, f'{cause} overloads "{branch}" by {excess_mw[worst]:.4g} MW.'
    if not len(activation.scaled):
        source = "imbalance_vertices has no rows" if inputs.has("imbalance_vertices") else "No past errors are known"
        found["no_imbalances"] = None, f"{source} for this period, so reserve is bought in merit order."
    if count := int(activation.scaled.sum()):
        message = f"Vertices scaled down, as they exceed the reserve bought: {count} of {len(activation.scaled)}."
        found["beyond_reserve"] = None, message
    return found

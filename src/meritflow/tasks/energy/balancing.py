"""The balancing market. Every method gets the same problem, and its outcome the same treatment."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from meritflow.arrays import Floats
from meritflow.errors import did_you_mean, listing
from meritflow.models.balancing.problem import Problem
from meritflow.models.clearing.auction import Auctions
from meritflow.models.clearing.availability import Reason
from meritflow.models.clearing.book import DayBook
from meritflow.models.clearing.cross_zonal import CrossZonal
from meritflow.models.clearing.unit_bids import balancing_bids
from meritflow.models.network.grid import flows_by_period
from meritflow.models.tolerances import NOTICEABLE_FLOW_MW, NOTICEABLE_MW
from meritflow.settings import Settings
from meritflow.tables.dataset import Dataset
from meritflow.tables.results.common import DISPATCH, FLOWS
from meritflow.tables.results.energy import ACTIVATIONS, OVERLOADS, SHORTFALLS
from meritflow.tables.rows import Picked, Rows, rows
from meritflow.tasks.dag.auction_rows import (
    AUCTION_TABLES,
    auction_rows,
    bus_price_rows,
    exchange_rows,
    isolation_notice,
    tie_line_rows,
)
from meritflow.tasks.dag.bids_and_needs import elastic_needs, given_bids, local_needs
from meritflow.tasks.dag.products import BALANCING, BALANCING_CAPACITY, DAY_AHEAD, Balancing
from meritflow.tasks.dag.stage import Inputs, Output, Stage
from meritflow.tasks.dag.state_rows import dispatch_rows, flow_rows, left_out_outage_rows, with_links
from meritflow.tasks.energy.balancing_methods import METHODS, Method

_REASONS = np.array([reason.name.lower() if reason else None for reason in Reason], object)


def balance(method: Method, inputs: Inputs) -> Output:
    system, forecast, day_ahead = inputs.system, inputs.forecast, inputs.find(DAY_AHEAD)
    schedule_mw = day_ahead.output_mw if day_ahead else np.zeros(forecast.available_mw.shape)
    unit_book = None if inputs.has("bids") else balancing_bids(system, forecast, schedule_mw)
    book = unit_book.book if unit_book else given_bids(inputs)
    problem = _problem(inputs, book)
    outcome, tables = method.balance(inputs, problem)

    auctions = outcome.auctions
    accepted_mw = auctions.accepted_mw[~problem.book.is_need]
    activated_mw = unit_book.moved_mw(accepted_mw) if unit_book else np.zeros(schedule_mw.shape)
    output_mw = system.units.deliverable_mw(schedule_mw, forecast.available_mw) + activated_mw
    hubs = problem.cross_zonal.virtual_hubs if auctions.hub_mw.shape[1] > len(system.zones) else ()
    tables += [*auction_rows(inputs, "balancing", auctions, hubs), _activation_rows(inputs, book, auctions)]
    if outcome.bus_price is not None:
        tables.append(bus_price_rows(inputs, "balancing", outcome.bus_price))
    if outcome.shortfall_mw is not None:
        period, zone = np.nonzero(outcome.shortfall_mw > NOTICEABLE_MW)
        naming = {"period": inputs.day.periods[period], "zone": Picked(system.zones, zone)}
        tables.append(rows(SHORTFALLS, **naming, mw=outcome.shortfall_mw[period, zone]))
    if outcome.border_mw:
        tables.append(exchange_rows(inputs, "balancing", *outcome.border_mw))
    if day_ahead:
        tables.append(dispatch_rows(inputs, "balancing", output_mw))
    if system.grid:
        injection_mw, link_mw, uncarried = with_links(
            inputs, "balancing", problem.injection_mw(outcome), problem.link_mw + outcome.link_change_mw
        )
        grids = [each.grid for each in problem.outages]
        tables += [*flow_rows(inputs, "balancing", grids, injection_mw, link_mw), uncarried]
        flows_mw = flows_by_period(grids, injection_mw)
        tables.append(_overload_rows(inputs, problem, flows_mw, link_mw))
        if not day_ahead:
            tables += left_out_outage_rows(inputs, "balancing")
        if not outcome.border_mw:
            tables.append(tie_line_rows(inputs, "balancing", flows_mw - problem.flows_mw, link_mw - problem.link_mw))
        elif not inputs.find(BALANCING_CAPACITY):
            tables.append(isolation_notice(inputs, "balancing"))
    as_bid = inputs.settings.balancing.pricing == "pay_as_bid"
    return Output(
        tables, Balancing(outcome, output_mw, activated_mw, None if unit_book else (book, accepted_mw), as_bid)
    )


def _problem(inputs: Inputs, book: DayBook) -> Problem:
    system, day_ahead = inputs.system, inputs.find(DAY_AHEAD)
    (need_mw, local_need_mw), zones = local_needs(inputs), inputs.settings.balancing.zones
    if day_ahead:
        grids, scheduled_mw, link_mw = day_ahead.grids, day_ahead.injection_mw, day_ahead.link_mw
    else:
        grids = [system.grid] * book.periods if system.grid else []
        scheduled_mw, link_mw = np.zeros(local_need_mw.shape), np.zeros((book.periods, len(system.links.name)))
    return Problem(
        system,
        book.with_needs(elastic_needs(inputs)) if inputs.has("needs") else book,
        need_mw,
        local_need_mw,
        system.by_bus(system.loads.bus, inputs.forecast.demand_mw),
        inputs.find(BALANCING_CAPACITY) or CrossZonal.isolated(book.periods),
        inputs.clearing_rules(),
        [inputs.outages_in(grid) for grid in grids],
        scheduled_mw,
        link_mw,
        np.isin(system.zones, system.zones if zones is None else list(zones)),
    )


def _overload_rows(inputs: Inputs, problem: Problem, flows_mw: Floats, link_mw: Floats) -> Rows:
    """Each overloaded branch once, with its worst case."""
    found = [problem.overloads(period, *flows) for period, flows in enumerate(zip(flows_mw, link_mw, strict=True))]
    worst_mw, outage = map(np.array, zip(*found, strict=True))
    period, branch = at = np.nonzero(worst_mw > NOTICEABLE_FLOW_MW)
    names, added_mw = np.array([None, *inputs.system.branches_and_links], object), worst_mw - problem.inherited_mw
    return rows(
        OVERLOADS,
        period=inputs.day.periods[period],
        stage="balancing",
        branch=Picked(names, branch + 1),
        contingency=Picked(names, outage[at] + 1),
        mw=worst_mw[at],
        added_mw=np.where(added_mw > NOTICEABLE_FLOW_MW, added_mw, 0.0)[at],
    )


def _activation_rows(inputs: Inputs, book: DayBook, auctions: Auctions) -> Rows:
    is_bid = ~auctions.book.is_need
    return rows(
        ACTIVATIONS,
        period=inputs.day.periods[book.period],
        bid=book.name,
        zone=Picked(inputs.system.zones, book.bids.zone),
        direction=Picked(["down", "up"], (book.bids.sign + 1) // 2),
        party=book.party,
        offered_mw=book.bids.mw,
        price=book.bids.price,
        mw=auctions.accepted_mw[is_bid],
        reason=Picked(_REASONS, auctions.reason[is_bid]),
    )


def _objections(method: Method, settings: Settings, dataset: Dataset) -> Iterator[str]:
    chosen = f'balancing.method = "{settings.balancing.method}"'
    if settings.balancing.method != "zonal" and "grid" not in dataset.given:
        yield f"{chosen} needs a grid: buses and branches."
    elif settings.balancing.method == "hierarchical" and (hub := settings.balancing.hub) is not None:
        buses = dataset.tables["buses"]["bus"].tolist()
        if hub not in buses:
            yield f'balancing.hub = "{hub}" is not a bus.{did_you_mean(hub, buses)}'
    if (activation := settings.balancing.activation) != "matched" and not method.clears_by_direction:
        yield (
            f"{chosen} relieves the grid by activating bids against each other, which balancing.activation = "
            f'"{activation}" forbids. Set it to "matched".'
        )
    zones = settings.balancing.zones
    for zone in sorted(set(zones or ()) - set(dataset.zones)):
        yield f'balancing.zones: "{zone}" is not a zone.{did_you_mean(zone, dataset.zones)}'
    if settings.balancing.method == "nodal" and zones is not None and set(dataset.zones) - set(zones):
        yield f'{chosen} clears the whole grid at once. For only some balancing.zones, use "hierarchical".'
    if "bids" in dataset.tables:
        bids = dataset.tables["bids"].query("mw > 0")
        bids = bids if zones is None else bids[bids["zone"].isin(zones)]
        linked = dataset.tables["bid_links"]["bid"].tolist() if "bid_links" in dataset.tables else []
        if not method.takes_terms and len(names := bids.loc[(bids["min_mw"] > 0) | bids["group"].notna(), "bid"]):
            yield (
                f"{chosen} takes only divisible bids, but these have a minimum or a group: {listing(names.unique())}. "
                "The other methods take them."
            )
        if not method.takes_links and linked:
            yield (
                f"{chosen} takes no linked bids, but these have a link: {listing(sorted(set(linked)))}. "
                '"zonal" and "filtered" take them.'
            )


def _stages(name: str, method: Method) -> Iterator[Stage]:
    common = ("bids", "bid_links", "needs", BALANCING_CAPACITY)
    for reads, source in (((DAY_AHEAD,), ""), (("bids", "needs"), " of the dataset's bids and needs")):
        yield Stage(
            "balancing",
            method.how + source,
            partial(balance, method),
            reads=reads,
            may_read=common,
            writes=(*AUCTION_TABLES, ACTIVATIONS, DISPATCH, FLOWS, OVERLOADS, SHORTFALLS, *method.writes),
            hands_on=BALANCING,
            settings=("demand_utility", "clearing", "balancing", "grid"),
            lead="balancing.lead_hours",
            applies=lambda settings: settings.balancing.method == name,
            objections=partial(_objections, method),
        )


STAGES = [stage for name, method in METHODS.items() for stage in _stages(name, method)]

"""The values of `balancing.method`. To add one, write a function like these and list it in `METHODS`."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import partial

import numpy as np

from meritflow.arrays import Flags, Floats
from meritflow.errors import counted
from meritflow.models.balancing import benders
from meritflow.models.balancing.blocking import choose_again
from meritflow.models.balancing.filtering import filter_bids
from meritflow.models.balancing.hierarchical import balance_hierarchically
from meritflow.models.balancing.nodal import balance_nodally
from meritflow.models.balancing.problem import Outcome, Problem
from meritflow.models.clearing.auction import clear_day
from meritflow.models.clearing.availability import Reason
from meritflow.models.clearing.book import Needs
from meritflow.models.clearing.directions import clear_by_direction
from meritflow.models.tolerances import TINY_MW
from meritflow.tables.results.energy import BENDERS_EXCHANGES, BENDERS_ITERATIONS, RESIDUAL_SUPPLY, WITHHELD_BIDS
from meritflow.tables.rows import Picked, Rows, rows
from meritflow.tables.schema import Table
from meritflow.tasks.dag.bids_and_needs import directed_needs
from meritflow.tasks.dag.stage import Inputs


@dataclass(frozen=True)
class Method:
    how: str
    balance: Callable[[Inputs, Problem], tuple[Outcome, list[Rows]]]
    writes: tuple[Table, ...] = ()
    takes_terms: bool = True
    """Minimum volumes and groups."""
    takes_links: bool = False
    clears_by_direction: bool = False


def _zonal(inputs: Inputs, problem: Problem, withheld: Flags | None = None) -> tuple[Outcome, list[Rows]]:
    cross_zonal, activation = problem.cross_zonal, inputs.settings.balancing.activation
    apart = activation == "by_direction" and inputs.has("needs")
    needs = directed_needs(inputs) if apart else Needs.from_net(problem.need_mw)
    clear = clear_day if activation == "matched" else partial(clear_by_direction, netted=activation == "net")
    auctions = clear(problem.book, needs, cross_zonal.capacities, problem.rules, withheld)
    link_change_mw = cross_zonal.link_mw(auctions, len(problem.system.links.name))
    border_mw = cross_zonal.borders, cross_zonal.border_flow_mw(auctions)
    outcome = Outcome(auctions, cross_zonal.hourly_rent(auctions), link_change_mw, border_mw=border_mw)
    return outcome, [_crossing_notice(inputs, auctions.crossed_mw)]


def _crossing_notice(inputs: Inputs, crossed_mw: Floats) -> Rows:
    periods = np.count_nonzero(crossed_mw > 100 * TINY_MW)
    message = (
        f"Up and down bids traded {crossed_mw.sum() * inputs.day.hours:,.1f} MWh with each other in "
        f"{counted(int(periods), 'period')}, up to {crossed_mw.max():,.1f} MW."
    )
    return inputs.day_notice("balancing", "crossing_bids", message if periods else None)


def _filtered(inputs: Inputs, problem: Problem) -> tuple[Outcome, list[Rows]]:
    settings, book, system = inputs.settings.balancing, problem.book, problem.system
    offered_mw, causes = filter_bids(problem, settings.filter_share, bids_cross=settings.activation == "matched")
    bid = np.array(list(causes), int)
    neighbour, export_mw, branch, outage, overload_mw = np.array([*map(astuple, causes.values())]).reshape(-1, 5).T
    branches = np.array([None, *system.branches_and_links], object)
    table = rows(
        WITHHELD_BIDS,
        period=inputs.day.periods[book.period[bid]],
        bid=book.name[bid],
        zone=Picked(system.zones, book.bids.zone[bid]),
        neighbour=Picked(np.array([None, *system.zones], object), neighbour.astype(int) + 1),
        export_mw=export_mw,
        branch=Picked(branches, branch.astype(int) + 1),
        contingency=Picked(branches, outage.astype(int) + 1),
        overload_mw=overload_mw,
        mw=(book.bids.mw - offered_mw)[bid],
    )
    offered = replace(book, bids=replace(book.bids, mw=np.where(offered_mw > 0, offered_mw, book.bids.mw)))
    outcome, tables = _zonal(inputs, replace(problem, book=offered), offered_mw == 0)
    reason = outcome.auctions.reason
    reason = np.where((reason == Reason.NONE) & (offered_mw < book.bids.mw), Reason.FILTERED, reason)
    return replace(outcome, auctions=replace(outcome.auctions, reason=reason)), [table, *tables]


def _chosen_again(inputs: Inputs, problem: Problem) -> tuple[Outcome, list[Rows]]:
    market, tables = _zonal(inputs, problem)
    return choose_again(problem, market, redispatches=inputs.settings.balancing.method == "redispatched"), tables


def _nodal(inputs: Inputs, problem: Problem) -> tuple[Outcome, list[Rows]]:
    return balance_nodally(problem, zones_alone=inputs.settings.balancing.cross_zonal == "none"), []


def _hierarchical(inputs: Inputs, problem: Problem) -> tuple[Outcome, list[Rows]]:
    settings = inputs.settings.balancing
    hub = None if settings.hub is None else list(problem.system.buses).index(settings.hub)
    outcome, curves = balance_hierarchically(problem, hub, settings.curve_points)
    pieces = [
        (period, zone, *piece)
        for (period, zone), curve in curves.items()
        for piece in zip(
            curve.mw, curve.mw[1:], curve.price, curve.slope, curve.hourly_cost * inputs.day.hours, strict=False
        )
    ]
    period, zone, from_mw, to_mw, price, slope, cost = np.array(pieces).reshape(-1, 7).T
    naming = {"period": inputs.day.periods[period.astype(int)], "zone": Picked(problem.system.zones, zone.astype(int))}
    return outcome, [
        rows(RESIDUAL_SUPPLY, **naming, from_mw=from_mw, to_mw=to_mw, price=price, cost=cost, price_slope=slope)
    ]


def _benders(inputs: Inputs, problem: Problem) -> tuple[Outcome, list[Rows]]:
    settings, system, hours = inputs.settings.balancing, problem.system, inputs.day.hours
    iterative = settings.method == "benders"
    points = settings.cut_points or (0 if iterative else 5)
    outcome, rounds = benders.balance_by_benders(
        problem, benders.iterate if iterative else benders.in_two_steps, points
    )
    gave_up, history = np.array([each.gave_up for each in rounds]), [each.iterations for each in rounds]
    steps = [step for own in history for step in own]
    period = np.repeat(inputs.day.periods, [len(own) for own in history])
    number = np.concatenate([np.arange(len(own)) + 1 for own in history])
    bounds = rows(
        BENDERS_ITERATIONS,
        period=period,
        iteration=number,
        lower_bound=[step.lower_bound * hours for step in steps],
        upper_bound=[step.upper_bound * hours for step in steps],
        optimality_cuts=[sum(cut.feasible for cut in step.cuts) for step in steps],
        feasibility_cuts=[sum(not cut.feasible for cut in step.cuts) for step in steps],
    )
    borders = np.argwhere(np.triu((problem.atc_mw + problem.atc_mw.transpose(0, 2, 1)).any(axis=0), 1))
    start, end = np.tile(borders, (len(steps), 1)).T
    exchanges = rows(
        BENDERS_EXCHANGES,
        period=period.repeat(len(borders)),
        iteration=number.repeat(len(borders)),
        from_zone=Picked(system.zones, start),
        to_zone=Picked(system.zones, end),
        mw=np.concatenate([step.export_mw[*borders.T] for step in steps]),
    )

    def unproven(at: int) -> str:
        gap = (history[at][-1].upper_bound - history[at][-1].lower_bound) * hours
        return f"Benders stopped after {len(history[at])} iterations. Other exchanges might save up to {gap:,.2f}."

    return outcome, [bounds, exchanges, inputs.notices("balancing", "unproven", gave_up, unproven)]


_BENDERS_TABLES = (BENDERS_ITERATIONS, BENDERS_EXCHANGES)

METHODS = {
    "zonal": Method("zonal auction", _zonal, takes_links=True, clears_by_direction=True),
    "filtered": Method(
        "zonal auction after bid filtering",
        _filtered,
        (WITHHELD_BIDS,),
        takes_links=True,
        clears_by_direction=True,
    ),
    "blocked": Method("zonal auction, then bid blocking", _chosen_again, clears_by_direction=True),
    "redispatched": Method("zonal auction, then redispatch among the bids", _chosen_again),
    "hierarchical": Method(
        "zonal auction of residual supply functions", _hierarchical, (RESIDUAL_SUPPLY,), takes_terms=False
    ),
    "benders": Method("Benders decomposition by zone", _benders, _BENDERS_TABLES),
    "benders_two_step": Method("one master problem on cuts made beforehand", _benders, _BENDERS_TABLES),
    "nodal": Method("nodal optimal power flow", _nodal),
}

"""Bid filtering: each operator withholds the bids that would congest its grid in some exchange situation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Flags, Floats
from meritflow.models.balancing.problem import Problem
from meritflow.models.tolerances import TINY_MW

_WORTH_WITHHOLDING_MW = 0.1


@dataclass(frozen=True)
class Withheld:
    bid: int
    neighbour: int
    """-1 for the situation with no exchange."""
    export_mw: float
    branch: int
    outage: int
    overload_mw: float


def find_withheld(problem: Problem, share: float) -> list[Withheld]:
    """A zone's situations are: no exchange, and `share` of each border's capacity, in or out, one at a time."""
    system, found = problem.system, []
    zones = range(len(system.zones))
    ways = {
        (zone, other): way
        for zone in zones
        for other in zones
        if zone != other and (way := problem.way_out(zone, other)) is not None
    }
    for period in range(problem.book.periods):
        for zone in zones:
            situations: list[tuple[int, float, Floats]] = [(-1, 0.0, np.zeros(len(system.buses)))]
            for other in (other for other in zones if (zone, other) in ways):
                limits_mw = problem.atc_mw[period, zone, other], -problem.atc_mw[period, other, zone]
                situations += [(other, share * mw, ways[zone, other]) for mw in limits_mw if abs(share * mw) > TINY_MW]
            skipped: set[int] = set()
            for neighbour, export_mw, way in situations:
                for bid, *cause in _congesting(problem, period, zone, export_mw * way, skipped):
                    found.append(Withheld(bid, neighbour, export_mw, int(cause[0]), int(cause[1]), cause[2]))
    return found


def _congesting(
    problem: Problem, period: int, zone: int, export_mw: Floats, skipped: set[int]
) -> Iterator[tuple[int, int, int, float]]:
    """Cover the situation in merit order. Each bid takes over from the shift key that the capacities assumed."""
    system, book, outages = problem.system, problem.book, problem.outages[period]
    key, watched = system.capacity_key[:, zone], problem.branches_of(zone)
    drawn_mw = problem.local_need_mw[period] * (system.bus_zone == zone) + export_mw
    drawn_mw = drawn_mw + _elastic_mw(problem, period, zone, drawn_mw.sum())
    wanted_mw, rows = drawn_mw.sum(), book.rows_of(period)
    sign, bids = np.sign(wanted_mw), book.bids.only(rows)
    located = np.flatnonzero((bids.zone == zone) & (bids.sign == sign) & book.available[rows] & ~book.is_need[rows])
    order = [rows.start + int(at) for at in located[np.argsort(bids.merit[located], kind="stable")]]
    flows_mw = problem.flows_mw[period] + outages.grid.ptdf((wanted_mw * key - drawn_mw)[:, None])[:, 0]
    excess_mw = _excess_by_branch(problem, period, flows_mw, watched)[0]
    for bid in (bid for bid in order if bid not in skipped):
        if (mw := min(book.bids.mw[bid], sign * wanted_mw)) <= TINY_MW:
            return
        if book.site[bid] < len(system.buses):
            moved = sign * mw * ((np.arange(len(key)) == book.site[bid]) - key)
            then_mw = flows_mw + outages.grid.ptdf(moved[:, None])[:, 0]
            then_excess_mw, outage = _excess_by_branch(problem, period, then_mw, watched)
            if (worse_mw := then_excess_mw - excess_mw).max(initial=0) > _WORTH_WITHHOLDING_MW:
                skipped.add(bid)
                yield bid, int(branch := worse_mw.argmax()), int(outage[branch]), float(then_excess_mw[branch])
                continue
            flows_mw, excess_mw = then_mw, then_excess_mw
        wanted_mw -= sign * mw


def _elastic_mw(problem: Problem, period: int, zone: int, inelastic_mw: float) -> Floats:
    """By bus: the zone's elastic needs, as far as its merit order serves them before a bid passes their limit."""
    book, rows = problem.book, problem.book.rows_of(period)
    bids, is_need = book.bids.only(rows), book.is_need[rows]
    needs, offered = (
        np.flatnonzero((bids.zone == zone) & is_need),
        (bids.zone == zone) & ~is_need & book.available[rows],
    )
    need_mw = -bids.sign[needs] * bids.mw[needs]
    sign = np.sign(inelastic_mw + need_mw.sum())
    served = sign * need_mw > 0  # the others cancel against these, and need no bid
    ahead_mw = sign * (inelastic_mw + need_mw[~served].sum())
    for at in np.flatnonzero(served)[np.argsort(bids.merit[needs[served]], kind="stable")].tolist():
        too_dear = offered & (bids.sign == sign) & (bids.merit > -bids.merit[needs[at]])
        if too_dear.any():
            within_mw = bids.mw[offered & (bids.sign == sign) & ~too_dear].sum()
            need_mw[at] = sign * np.clip(within_mw - ahead_mw, 0, sign * need_mw[at])
        ahead_mw += sign * need_mw[at]
    by_bus: Floats = problem.system.by_site(book.site[rows][needs], 0 * needs, need_mw, 1)[0]
    return by_bus


def _excess_by_branch(problem: Problem, period: int, flows_mw: Floats, watched: Flags) -> tuple[Floats, Floats]:
    """Each branch's worst overload, and the outage that causes it."""
    broken, excess_mw = problem.broken_limits(period, flows_mw, watched)
    worst = np.zeros((2, len(flows_mw)))
    order = np.argsort(excess_mw, kind="stable")
    worst[:, broken.branch[order]] = excess_mw[order], broken.outage[order]
    return worst[0], worst[1]

"""Bid filtering: each operator offers only as much of a bid as its grid could take in some exchange situation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from meritflow.arrays import Floats, ratio
from meritflow.models.balancing.operator import Operator
from meritflow.models.balancing.problem import Problem
from meritflow.models.clearing.availability import Reason
from meritflow.models.clearing.book import Needs
from meritflow.models.clearing.market import Market
from meritflow.models.domains.capacity import ISOLATED
from meritflow.models.tolerances import NOTICEABLE_MW, TINY_MW


@dataclass(frozen=True)
class Cause:
    """The first situation that cut a bid back, and the overload that its merit order added most to."""

    neighbour: int
    """-1 for the situation with no exchange."""
    export_mw: float
    branch: int
    outage: int
    overload_mw: float


def filter_bids(problem: Problem, share: float, *, bids_cross: bool) -> tuple[Floats, dict[int, Cause]]:
    """What is offered of each bid, and the causes for those that are not offered whole."""
    book = problem.book
    offered_mw, causes = book.bids.mw.copy(), {}
    for zone in np.flatnonzero(problem.uses_design).tolist():
        own = _Filter(problem, zone, share, bids_cross)
        for period in range(book.periods):
            for bid, mw, cause in own.cut_back(period):
                offered_mw[bid], causes[bid] = mw, cause
    return offered_mw, dict(sorted(causes.items()))


class _Filter:
    def __init__(self, problem: Problem, zone: int, share: float, bids_cross: bool) -> None:
        self._problem, self._zone, self._share, self._bids_cross = problem, zone, share, bids_cross
        self._operator, self._market = Operator(problem, zone), Market(1, replace(problem.rules, pro_rata=False))
        others = (other for other in range(len(problem.system.zones)) if other != zone)
        self._ways = {other: way for other in others if (way := problem.way_out(zone, other)) is not None}

    def cut_back(self, period: int) -> Iterator[tuple[int, float, Cause]]:
        """Bids that some situation cut back, each with the most that any situation took of it."""
        problem, rows = self._problem, self._problem.book.rows_of(period)
        bids, terms, link_mw = problem.book.bids.only(rows), problem.book.terms.only(rows), problem.link_mw[period]
        most_mw, causes = np.zeros(len(bids.mw)), dict[int, Cause]()
        for neighbour, export_mw in self._situations(period):
            first_mw, flows_mw = self._merit_order(period, export_mw * self._ways.get(neighbour, 0.0))
            second_mw = self._operator.choose_again(period, first_mw, flows_mw, link_mw)
            most_mw = np.maximum(most_mw, second_mw)
            if len(cut := np.flatnonzero(second_mw < first_mw - NOTICEABLE_MW)):
                overload_mw, outage = problem.overloads(period, flows_mw, link_mw)
                branch = int(self._operator.excess_mw(period, overload_mw).argmax())
                cause = Cause(neighbour, export_mw, branch, int(outage[branch]), float(overload_mw[branch]))
                causes = dict.fromkeys(cut.tolist(), cause) | causes

        is_cut = np.isin(np.arange(len(most_mw)), list(causes)) & (most_mw < bids.mw - NOTICEABLE_MW)
        most_mw[(most_mw < terms.min_mw - TINY_MW) | (most_mw < NOTICEABLE_MW)] = 0.0
        # The parts of a multipart bid that stand behind a cut one can never be reached.
        for part in np.flatnonzero(is_behind := terms.behind(is_cut, bids.merit)).tolist():
            most_mw[part], causes[part] = 0.0, causes[int((is_cut & (terms.group == terms.group[part])).argmax())]
        for bid in np.flatnonzero(is_cut | is_behind).tolist():
            yield rows.start + bid, max(most_mw[bid], terms.min_mw[bid]) if most_mw[bid] else 0.0, causes[bid]

    def _situations(self, period: int) -> Iterator[tuple[int, float]]:
        """No exchange, and a share of each border's capacity, out or in, one at a time."""
        yield -1, 0.0
        atc_mw = self._share * self._problem.atc_mw[period]
        for other in self._ways:
            both_ways_mw = atc_mw[self._zone, other], -atc_mw[other, self._zone]
            yield from ((other, float(mw)) for mw in both_ways_mw if abs(mw) > TINY_MW)

    def _merit_order(self, period: int, exported_mw: Floats | float) -> tuple[Floats, Floats]:
        """What the zone's own auction takes of the period's bids to cover its needs and the export, and the flows."""
        problem, book, system = self._problem, self._problem.book, self._problem.system
        rows, need_mw = book.rows_of(period), problem.local_need_mw[period] * (system.bus_zone == self._zone)
        bids, drawn_mw = book.bids.only(rows), need_mw + exported_mw
        takes_part = (bids.zone == self._zone) & (problem.sits_out[rows] == Reason.NONE)
        if not self._bids_cross:
            elastic_mw = -(bids.sign * bids.mw)[takes_part & book.is_need[rows]].sum()
            takes_part &= book.is_need[rows] | (bids.sign == np.sign(drawn_mw.sum() + elastic_mw))
        own = replace(bids, zone=0 * bids.zone).only(takes_part)
        needs = Needs.from_net(drawn_mw.sum(keepdims=True))
        volumes = self._market.clear(own, book.terms.only(rows).only(takes_part), needs, ISOLATED)[0]
        accepted_mw = np.zeros(len(bids.mw))
        accepted_mw[takes_part] = volumes.accepted_mw

        # What the bids cannot cover comes off the export first, and then off the needs of that side.
        missing_mw = float((volumes.shortage_mw - volumes.surplus_mw)[0])
        for wanted_mw in (exported_mw + 0 * need_mw, need_mw):
            part_mw = np.where(wanted_mw * missing_mw > 0, wanted_mw, 0.0)
            dropped_mw = part_mw * min(1.0, float(ratio(np.array(missing_mw), np.array(part_mw.sum()))))
            drawn_mw, missing_mw = drawn_mw - dropped_mw, missing_mw - dropped_mw.sum()
        injection_mw = system.site_patterns[:, book.site[rows]] @ (bids.sign * accepted_mw) - drawn_mw
        return accepted_mw, problem.flows_mw[period] + problem.outages[period].grid.ptdf(injection_mw)

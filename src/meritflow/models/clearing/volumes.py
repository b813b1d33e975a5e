"""The volume step: serve the needs, then maximise surplus, then activate and exchange least."""

from functools import lru_cache

import numpy as np

from meritflow.arrays import Flags, Floats, Ints, rank_in_group, ratio
from meritflow.models.clearing.book import Bids, Needs, Volumes
from meritflow.models.clearing.rules import Rules
from meritflow.models.clearing.volume_model import Layout, build_activation, lay_out
from meritflow.models.domains.capacity import Atcs, Capacity
from meritflow.models.solver import Infeasible, Matrix, Objective, Program, Solution, compile_model, tie_weights

_VOLUME_BEFORE_BORDERS = 1000


@lru_cache(maxsize=16)
def _compiled(layout: Layout) -> Matrix:
    return compile_model(build_activation(layout))


class DivisibleVolumes:
    """Clears one day's books of divisible bids, all under the same kind of capacity and the same borders.

    Bids fill numbered places of their zone and direction, so one compiled model serves changing books.
    """

    def __init__(self, zones: int, rules: Rules) -> None:
        self._zones, self._rules = zones, rules
        self._places = np.full(2 * zones, -1)

    def clear(self, bids: Bids, needs: Needs, capacity: Capacity) -> Volumes:
        steps, step_of_bid = merge_equal_prices(bids)
        column = self._place(steps, capacity)
        program = self._program
        mw, cost, slope = np.zeros((3, len(program.matrix.lower)))
        mw[column], cost[column], slope[column] = steps.mw, steps.merit, steps.slope
        program.bound("volume", 0.0, mw[program.matrix.columns["volume"]])
        program.require("zone_balance", needs.net_mw - needs.firm_mw)
        limit_exchanges(program, capacity)
        objectives = [
            Objective(cost, slope if steps.slope.any() else None),
            *with_sharing(program, self._tie_breaks, self._rules),
        ]
        solution = serve_first(program, needs, objectives)
        accepted_mw = bids.mw * (solution.values[column] / steps.mw)[step_of_bid]
        return read_volumes(solution, accepted_mw, capacity)

    def _place(self, steps: Bids, capacity: Capacity) -> Ints:
        side = steps.zone * 2 + (steps.sign > 0)
        wanted = np.bincount(side, minlength=len(self._places))
        if (wanted > self._places).any():
            self._places = np.maximum(self._places, 2 ** np.ceil(np.log2(np.maximum(wanted, 4))).astype(int))
            zone, upward = np.divmod(np.repeat(np.arange(len(wanted)), self._places), 2)
            layout = lay_out(self._zones, zone.tolist(), (upward * 2 - 1).tolist(), capacity)
            self._program = Program(_compiled(layout))
            self._tie_breaks = tie_breaks(self._program, layout, self._rules)
        first: Ints = np.cumsum(self._places) - self._places + self._program.matrix.columns["volume"].start
        return first[side] + rank_in_group(side)


def merge_equal_prices(bids: Bids, apart: Flags | bool = False) -> tuple[Bids, Ints]:
    """One step for each zone, direction and price, in merit order: its bids then share pro rata.

    Sloped bids, and those to be kept `apart`, remain steps of their own.
    """
    apart = (bids.slope > 0) | apart
    order = np.lexsort((apart, bids.merit, bids.sign, bids.zone))
    ranked = bids.only(order)
    starts = np.ones(len(order), bool)
    starts[1:] = (np.diff([ranked.zone, ranked.sign, ranked.price]) != 0).any(axis=0) | apart[order[1:]]
    step_of_bid = np.empty(len(order), int)
    step_of_bid[order] = np.cumsum(starts) - 1
    first = ranked.only(starts)
    mw = np.bincount(step_of_bid, bids.mw).astype(float)
    return Bids(first.zone, first.sign, mw, first.price, first.slope), step_of_bid


def limit_exchanges(program: Program, capacity: Capacity, part: str = "") -> None:
    """In a model of several auctions, `part` is what the names of one auction's families start with."""
    if isinstance(capacity, Atcs):
        program.bound(f"{part}trade", 0.0, capacity.mw)
        return
    if not part:
        program.drop_added_rows()
    columns = np.concatenate([program.columns(f"{part}position"), program.columns(f"{part}overload")])
    weights = np.column_stack([capacity.ptdf, -np.ones(len(capacity.ptdf))])
    program.add_rows(columns, weights, -np.inf, capacity.ram_mw)


def tie_breaks(program: Program, layout: Layout, rules: Rules) -> list[Objective]:
    """Least or most volume, least exchange, and at last zones and borders in the order of their names."""
    zones = np.arange(layout.zones)
    by_name = program.vector(
        volume=tie_weights(np.array(layout.bid_zone, int)),
        shortage=-tie_weights(zones),
        surplus=-tie_weights(zones),
        trade=tie_weights(np.arange(len(layout.trades))) / _VOLUME_BEFORE_BORDERS,
    )
    volume = program.vector(volume=-1.0 if rules.most_volume else 1.0)
    return [Objective(volume), Objective(program.vector(trade=1.0)), Objective(by_name)]


def with_sharing(program: Program, usual: list[Objective], rules: Rules) -> list[Objective]:
    """Under pro rata, once the volume is settled: the least sum of MW taken squared over MW offered.

    That sum is least when all steps at one price are taken in the same share, as far as the limits allow.
    """
    if not rules.pro_rata:
        return usual
    _, size_mw = program.bounds_of(program.columns("volume"))
    slope = program.vector(volume=ratio(np.array(size_mw.max(initial=0)), size_mw))
    return [usual[0], Objective(program.vector(), slope), *usual[1:]]


def serve_first(program: Program, needs: Needs, objectives: list[Objective]) -> Solution:
    """Most books can serve every need inside the domain, so that is tried before anything may give."""
    rule_out_last_resorts(program)
    try:
        return program.minimise(*objectives)
    except Infeasible:
        return program.minimise(*last_resorts(program, needs), *objectives)


def rule_out_last_resorts(program: Program, part: str = "") -> None:
    for family in ("shortage", "surplus", "overload"):
        program.bound(part + family, 0.0, 0.0)


def last_resorts(program: Program, needs: Needs, part: str = "") -> list[Objective]:
    """Allow leaving the domain and leaving needs unserved. Returns what must then be minimised first."""
    shortage, surplus, overload = (part + family for family in ("shortage", "surplus", "overload"))
    program.bound(shortage, 0.0, needs.short_mw)
    program.bound(surplus, 0.0, needs.long_mw)
    program.bound(overload, 0.0, np.inf)
    return [Objective(program.vector(**dict.fromkeys(each, 1.0))) for each in ([overload], [shortage, surplus])]


def read_volumes(solution: Solution, accepted_mw: Floats, capacity: Capacity) -> Volumes:
    exchange_mw = solution["trade"] if isinstance(capacity, Atcs) else np.zeros(0)
    unserved = solution["shortage"], solution["surplus"]
    return Volumes(accepted_mw, *unserved, solution["position"], exchange_mw, float(solution["overload"][0]))

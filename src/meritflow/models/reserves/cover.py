"""The cheapest change that covers a gap, where some offers move only whole. By dynamic programming.

Whole offers are decided one at a time, nearest the price first. A state is a net change and the least
cost of reaching it. It is dropped once it could not beat the best cover even if all undecided offers
were divisible, so offers far from the price are seldom looked at.
"""

from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Flags, Floats, Ints
from meritflow.models.tolerances import SAME_COVER_COST

_MOST_STATES = 2**23


@dataclass(frozen=True)
class Changes:
    """What each offer could add (positive) or give up (negative), in the order of `price_gap`."""

    watts: Ints
    price_gap: Floats
    """In multiples of the offers' `price_unit`."""
    whole: Flags


@dataclass(frozen=True)
class Cover:
    moved: Ints | None
    """Each offer's change. None if no cover was found."""
    is_proven: bool
    cost_gap: float
    """If it is not: how much cheaper another cover could be, in price units x watts."""


class _Divisible:
    """The cost of settling what is left with a set of offers that are taken in part, cheapest first."""

    def __init__(self, changes: Changes, members: Flags) -> None:
        self._adding, self._removing = (self._curve(changes, members & (changes.watts * way > 0)) for way in (1, -1))

    @staticmethod
    def _curve(changes: Changes, members: Flags) -> tuple[Floats, Floats]:
        size, cost = np.zeros((2, np.count_nonzero(members) + 1))
        size[1:] = np.abs(changes.watts[members])
        cost[1:] = size[1:] * changes.price_gap[members]
        return size.cumsum(), cost.cumsum()

    def cost(self, missing: Ints, allowed: int) -> Floats:
        """To end with no less than the gap and at most `allowed` more; infinite where that cannot be done."""
        return np.interp(missing, *self._adding, right=np.inf) + np.interp(
            -missing - allowed, *self._removing, right=np.inf
        )


def cheapest_cover(changes: Changes, gap: int, allowed: int) -> Cover:
    """Changes that add up to `gap` or at most `allowed` more. With too many states, the best found until then.

    Of equally cheap covers the one with the least excess is taken, and of those the first that is found.
    """
    rest = _Divisible(changes, ~changes.whole)
    free_to_remove = -changes.watts[~changes.whole & (changes.watts < 0) & (changes.price_gap == 0)].sum()
    undecided = np.ones(len(changes.watts), bool)
    missing: Ints = np.array([gap])
    cost: Floats = np.zeros(1)
    trail: list[tuple[int, Ints]] = []
    best_cost, best_excess, best_state = np.inf, 0, None
    is_proven, bound = True, np.inf

    for offer in [*np.flatnonzero(changes.whole).tolist(), None]:
        total = cost + rest.cost(missing, allowed)
        excess = np.minimum(np.maximum(-missing - free_to_remove, 0), allowed)
        least = total.min()
        if least < np.inf and least <= best_cost + SAME_COVER_COST:
            cheapest = np.flatnonzero(total <= least + SAME_COVER_COST)
            state = cheapest[excess[cheapest].argmin()]
            if least < best_cost - SAME_COVER_COST or excess[state] < best_excess:
                best_cost, best_excess, best_state = least, int(excess[state]), (len(trail), int(state))
        if offer is None:
            break

        hope = _Divisible(changes, undecided)
        at_best = cost + hope.cost(missing, allowed)
        alive = at_best < best_cost - SAME_COVER_COST
        if best_excess:
            alive |= cost + hope.cost(missing, best_excess - 1) <= best_cost + SAME_COVER_COST
        if not alive.any():
            break
        if np.count_nonzero(alive) > _MOST_STATES:
            is_proven, bound = False, float(at_best.min())
            break
        undecided[offer] = False
        missing, cost, origin = _branch(missing, cost, np.flatnonzero(alive), changes, offer)
        trail.append((offer, origin))

    if best_state is None:
        return Cover(None, is_proven, np.inf)
    moved = _complete(changes, _retrace(changes, trail, *best_state), gap + best_excess)
    is_cheapest = bound >= best_cost - SAME_COVER_COST
    return Cover(moved, is_proven, 0.0 if is_cheapest else float(best_cost - bound))


def _branch(missing: Ints, cost: Floats, alive: Ints, changes: Changes, offer: int) -> tuple[Ints, Floats, Ints]:
    """The states with and without the offer moved. An origin is twice the earlier state, plus 1 if moved."""
    watts = changes.watts[offer]
    missing = np.concatenate([missing[alive], missing[alive] - watts])
    cost = np.concatenate([cost[alive], cost[alive] + abs(watts) * changes.price_gap[offer]])
    order = np.argsort(missing, kind="stable")
    # Each half has every value once, so equal states come in pairs.
    pair = np.flatnonzero(missing[order[1:]] == missing[order[:-1]])
    kept = np.ones(len(order), bool)
    kept[pair + (cost[order[pair + 1]] >= cost[order[pair]] - SAME_COVER_COST)] = False
    order = order[kept]
    return missing[order], cost[order], np.concatenate([alive * 2, alive * 2 + 1]).astype(np.int32)[order]


def _retrace(changes: Changes, trail: list[tuple[int, Ints]], steps: int, state: int) -> Ints:
    moved = np.zeros(len(changes.watts), np.int64)
    for offer, origin in reversed(trail[:steps]):
        state, was_moved = divmod(int(origin[state]), 2)
        moved[offer] = changes.watts[offer] * was_moved
    return moved


def _complete(changes: Changes, moved: Ints, target: int) -> Ints:
    missing = target - moved.sum()
    way = np.sign(missing)
    size = np.where(changes.whole, 0, np.maximum(changes.watts * way, 0))
    completed: Ints = moved + way * np.clip(abs(missing) - (size.cumsum() - size), 0, size)
    return completed

"""A convex cost curve, traced from its values and tangents."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meritflow.arrays import Floats
from meritflow.models.tolerances import EQUAL_FLOW_MW, NOTICEABLE_FLOW_MW, SAME_COST, SAME_PRICE, TINY_MW, price_level

_MOST_POINTS = 200
_PRICE_DIGITS = 9


class Point(NamedTuple):
    mw: float
    cost: float
    price: float


@dataclass(frozen=True)
class Curve:
    """A zone's least cost for each net activation. Between its points the price is flat, or rises by `slope`."""

    mw: Floats
    hourly_cost: Floats
    slope: Floats
    need_mw: float
    """As much of the zone's need as its own grid can take."""

    @property
    def price(self) -> Floats:
        """The mean of each piece. It is rounded, so that equal bids of different zones still tie."""
        price = np.maximum.accumulate(np.diff(self.hourly_cost) / np.diff(self.mw))
        return price.round(_PRICE_DIGITS - int(np.ceil(np.log10(price_level(price)))))

    def pieces_from(self, start_mw: float, sign: int) -> Iterator[tuple[float, float, float]]:
        """MW, first price and slope of the pieces above `start_mw`, or with `sign` -1 of those below it."""
        for left, right, price, slope in zip(self.mw, self.mw[1:], self.price, self.slope, strict=False):
            first, last = (max(left, start_mw), right) if sign > 0 else (min(right, start_mw), left)
            if sign * (last - first) > TINY_MW:
                yield sign * (last - first), price + slope * (first - (left + right) / 2), slope


def trace(
    evaluate: Callable[[float], Point],
    least_mw: float,
    most_mw: float,
    points: int | None,
    typical: float,
    need_mw: float,
) -> Curve:
    """At evenly spaced `points`, or else at the curve's breakpoints."""
    if most_mw - least_mw < NOTICEABLE_FLOW_MW:
        known = [evaluate((least_mw + most_mw) / 2)]
    else:  # just inside the ends, so that rounding cannot put them out of reach
        known = list(
            map(evaluate, np.linspace(least_mw + EQUAL_FLOW_MW, most_mw - EQUAL_FLOW_MW, points or 2).tolist())
        )
    close = SAME_COST * typical / 100  # a chord's price is off by the root of its error in cost
    slope_from: dict[Point, float] = {}
    spans = [(known[0], known[1])] if len(known) > 1 and not points else []
    while spans and len(known) < _MOST_POINTS:
        left, right = spans.pop(0)
        if right.price - left.price < SAME_PRICE * typical:
            continue
        # If the span has one breakpoint, it lies where the tangents at its ends meet.
        meet_mw = (right.cost - left.cost + left.price * left.mw - right.price * right.mw) / (left.price - right.price)
        if not left.mw + NOTICEABLE_FLOW_MW < meet_mw < right.mw - NOTICEABLE_FLOW_MW:
            continue
        known.append(meet := evaluate(meet_mw))
        if meet.cost <= left.cost + left.price * (meet.mw - left.mw) + close:
            continue
        if _is_parabola(left, meet, right, evaluate, close):
            slope_from[left] = slope_from[meet] = (right.price - left.price) / (right.mw - left.mw)
        else:
            spans += [(left, meet), (meet, right)]
    known.sort()
    mw, cost, _ = np.array(known).T
    return Curve(mw, cost, np.array([slope_from.get(point, 0.0) for point in known[:-1]]), need_mw)


def _is_parabola(left: Point, meet: Point, right: Point, evaluate: Callable[[float], Point], same_cost: float) -> bool:
    """Equal steps of equally spaced prices also fit one at round shares of the span, so an irrational one is tried."""
    slope = (right.price - left.price) / (right.mw - left.mw)

    def fits(point: Point) -> bool:
        mw = point.mw - left.mw
        return abs(left.cost + (left.price + slope * mw / 2) * mw - point.cost) <= same_cost

    return fits(right) and fits(meet) and fits(evaluate(left.mw + (right.mw - left.mw) / np.pi))

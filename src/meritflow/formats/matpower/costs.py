"""A generator's cost curve as units with a price and a slope."""

from dataclasses import dataclass
from math import inf

import numpy as np

from meritflow.arrays import Floats
from meritflow.errors import InputError
from meritflow.formats.matpower.parser import COLUMNS, Matrix
from meritflow.formats.parsing.numbers import LARGEST_NUMBER

_PIECEWISE, _POLYNOMIAL = 1, 2
_ROUNDING = 1e-4
"""Points on a straight line, once rounded, give slopes that fall by up to this share."""


@dataclass(frozen=True)
class Segment:
    price: float
    price_slope: float = 0.0
    start_mw: float = -inf
    end_mw: float = inf

    def share(self, output_mw: float) -> float:
        """How much of the way from 0 MW to this output lies in the segment."""
        return min(max(output_mw, self.start_mw), self.end_mw) - min(max(0.0, self.start_mw), self.end_mw)


@dataclass(frozen=True)
class Curve:
    segments: list[Segment]
    constant: float = 0.0
    """The cost per hour at 0 MW."""


def read_curve(costs: Matrix, row: int) -> Curve:
    model, count = costs["MODEL"][row], float(costs["NCOST"][row])
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise InputError(f"{costs.place(row, 'MODEL')}: {model:g} is neither 1 (piecewise) nor 2 (polynomial).")
    least, each = (2, 2) if model == _PIECEWISE else (1, 1)
    if not count.is_integer() or count < least:
        raise InputError(f"{costs.place(row, 'NCOST')}: {count:g} is not a whole number of at least {least}.")
    needed = int(count) * each
    terms = costs.values[row, COLUMNS["gencost"]["COST"] :][:needed]
    if len(terms) < needed:
        raise InputError(f"{costs.place(row, 'NCOST')}: {count:g} calls for {needed} values, but {len(terms)} follow.")
    place = costs.place(row, "COST")
    if not np.isfinite(terms).all():
        raise InputError(f"{place}: the cost has a value that is not finite.")
    curve = _piecewise(terms[::2], terms[1::2], place) if model == _PIECEWISE else _polynomial(terms, place)
    if not all(max(abs(part.price), part.price_slope) <= LARGEST_NUMBER for part in curve.segments):
        raise InputError(f"{place}: the marginal cost is too large to be meant.")
    return curve


def _polynomial(terms: Floats, place: str) -> Curve:
    if terms[:-3].any():
        order = len(np.trim_zeros(terms, "f")) - 1
        raise InputError(f"{place}: the cost is of order {order}. Only linear and quadratic costs can be read.")
    quadratic, linear, constant = [0.0, 0.0, *terms.tolist()][-3:]
    if quadratic < 0:
        raise InputError(f"{place}: the cost is concave, as its quadratic term is {quadratic:g}.")
    return Curve([Segment(linear, 2 * quadratic)], constant)


def _piecewise(mw: Floats, cost: Floats, place: str) -> Curve:
    if (np.diff(mw) <= 0).any():
        raise InputError(f"{place}: the MW of the cost's points must rise from each to the next.")
    prices = np.diff(cost) / np.diff(mw)
    if (falls := np.diff(prices) < -_ROUNDING * np.abs(prices[:-1])).any():
        at = int(falls.argmax())
        fall = f"its slope falls from {prices[at]:g} to {prices[at + 1]:g} at {mw[at + 1]:g} MW"
        raise InputError(f"{place}: the cost is concave, as {fall}.")
    # As in MATPOWER, the outer segments go on beyond the first and the last point.
    edges = [-inf, *mw[1:-1].tolist(), inf]
    segments = [Segment(price, 0.0, edges[at], edges[at + 1]) for at, price in enumerate(prices.tolist())]
    return Curve(segments, float(cost[0]) - sum(part.price * part.share(float(mw[0])) for part in segments))

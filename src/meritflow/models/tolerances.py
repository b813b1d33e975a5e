"""Every tolerance of the models, with its unit.

Nothing here is an amount of money. Where prices or costs are compared, the tolerance is a share of the price level
of the problem at hand, so that results scale with the currency.
"""

import math

import numpy as np

from meritflow.arrays import Floats


def price_level(*prices: Floats | float) -> float:
    """The size of the largest finite price, or 1 if all are 0: what shares of a price are shares of."""
    sizes = np.abs(np.concatenate([np.ravel(part) for part in prices]))
    return float(sizes[np.isfinite(sizes)].max(initial=0.0)) or 1.0


def typical_price(*prices: Floats | float) -> float:
    """The geometric mean of the sizes of all finite prices but 0, or else 1. One huge price hardly moves it."""
    sizes = np.abs(np.concatenate([np.ravel(part) for part in prices]))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return float(np.exp(np.log(sizes).mean())) if len(sizes) else 1.0


def price_unit(*prices: Floats | float) -> float:
    """What to divide prices or costs by, so that a solver's absolute tolerances suit them in any currency.

    It is a power of two, so that dividing rounds nothing. A typical price comes to about 2^5 units, unless the largest
    would then pass 2^18 and drown the rest in rounding. Going by the largest alone would lose the cents beside it.
    """
    sizes = np.concatenate([np.ravel(part) for part in prices])
    bits = np.frexp(sizes[np.isfinite(sizes) & (sizes != 0)])[1]
    return math.ldexp(1.0, max(int(bits.sum()) // len(bits) - 5, int(bits.max()) - 18)) if len(bits) else 1.0


# Power in a market, in MW

NOTICEABLE_MW = 1e-4
"""Less is what a series of solves can leave over, and is not reported as unserved or undelivered."""
TINY_MW = 1e-6
"""A smaller volume is none, and a bid or a border with less left is full."""
SLOPE_ERROR_MW = 1e-5
"""How far the volume of a sloped bid may be from its optimum."""


# Power on the grid, in MW

OVERLOAD_MW = 1e-6
"""A flow or a position breaks its limit once it passes it by more than this."""
EQUAL_FLOW_MW = 1e-7
"""Flows that differ by less are equal, so that rounding does not choose among them."""
NOTICEABLE_FLOW_MW = 1e-3
"""A smaller overload, or a smaller imbalance of a synchronous area, is not reported."""
OVERLOAD_MARGIN_MW = 1e-5
"""Added to an overload that is accepted, so that rounding cannot put it out of reach."""
LEAST_KEY_MW = 1e-6
"""A zone with less capacity, output or headroom has none to make a shift key of."""
ATC_STEP_MW = 1e-3
"""ATC extraction ends with the round that adds less to all borders together."""
DOMAIN_ROOM_MW = 1e-4
"""The room that an empty domain has left once it is widened."""
HULL_DEPTH_MW = 1e-2
"""A thinner domain has no reliable convex hull."""
WELL_INSIDE_MW = 1.0
"""A position with this margin on every row serves as a domain's centre."""
FAR_MW = 1e8
"""Stands for no limit, so that a program with few rows is still bounded."""
UNLIMITED_MW = FAR_MW / 100
"""A position that can go further has no limit."""


# Prices and costs, as shares of the `typical_price`

SAME_PRICE = 1e-8
"""Prices that are closer are equal."""
NOTICEABLE_PRICE = 1e-5
"""As `AT_THE_PRICE`, for the prices of a power flow, which add up the errors of several offers."""
PRICE_WIDENINGS = (0.0, 1e-8, 1e-6, 1e-4)
"""How far offers may miss a power flow's prices, tried in turn: those of sloped offers are never quite exact."""
SAME_COST = 1e-6
"""In MW at the typical price: hourly costs that are closer are equal."""
AT_THE_PRICE = 1e-6
"""A bid that is nearer its zone's price is neither in the money nor out of it."""
VOLUME_TIE, EXCHANGE_TIE = 1e-7, 1e-9
"""Per MW activated and exchanged: too little to matter in money, enough to choose between equal selections."""


# Inside the solver: in MW, or in multiples of the `price_unit`

SOLVER_FEASIBLE = 1e-7
"""How far a linear program's solution may pass a limit. Prices that differ by less are equal."""
SOLVER_DUAL = 1e-9
"""A smaller gain is not sought. Up to ten times this, a dual is zero."""
CURVE_STEP = 1e-6
"""The shortest reach of the chords that stand for a curve. Its optimum is found to within 20 times this."""
SEARCH_FEASIBLE, SEARCH_DUAL = 1e-8, 1e-7
"""Take the place of `SOLVER_FEASIBLE` and `SOLVER_DUAL` in an integer search."""
SEARCH_RESIDUAL = 1e-5
"""A search whose solution passes a limit by more has failed."""
SEARCH_GAP = 1e-6
"""A solution this near its bound is optimal, and later objectives may worsen it by as much."""
SAME_COVER_COST = 1e-4
"""Price units x watts: covers of a reserve requirement that differ by less cost the same."""


# Factors and shares, which have no unit

LEAST_WEIGHT = 1e-12
"""The solver drops a smaller weight from its constraint."""
ROUNDING_SHARE = 1e-9
"""Sums, or parts of a whole, that differ by a smaller share are equal."""
NEARLY_FULL_SHARE = 1e-5
"""Limits with a smaller share left are looked at, to see if they are full."""
FACTOR_DECIMALS = 12
"""Sums of shares are rounded to this, so that those that should be 0 or 1 are."""
TINY_FACTOR = 1e-9
"""A smaller PTDF, or a smaller difference between two, is rounding."""
SMALL_LODF = 0.002
"""A large grid keeps no smaller LODF, and computes them again where they could matter."""
ON_FACE_SHARE = 1e-10
"""A domain's corner lies on a row if it leaves less than this share of the row's margin."""
COUPLER_LOOP_REACTANCE_PU = 1e-7
"""Stands for the reactance, per unit, of couplers that form a loop."""
CANCELLED_SHARE = 1e-8
"""Reactances cancel each other if less than this share of them is left."""

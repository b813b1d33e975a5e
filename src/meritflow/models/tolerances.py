"""Every tolerance of the models, with its unit.

Nothing here is an amount of money. Where prices or costs are compared, the tolerance is a share of the price level
of the problem at hand, so that results scale with the currency.
"""

import numpy as np

from meritflow.arrays import Floats


def price_level(*prices: Floats | float) -> float:
    """The size of the largest finite price, or 1 if all are 0: what shares of a price are shares of."""
    sizes = np.abs(np.concatenate([np.ravel(part) for part in prices]))
    return float(sizes[np.isfinite(sizes)].max(initial=0.0)) or 1.0


# Power in a market, in MW


# Power on the grid, in MW


# Prices and costs, as shares of the price level


# Factors and shares, which have no unit

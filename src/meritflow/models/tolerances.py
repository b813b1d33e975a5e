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


def typical_price(*prices: Floats | float) -> float:
    """The geometric mean of the sizes of all finite prices but 0, or else 1. One huge price hardly moves it."""
    sizes = np.abs(np.concatenate([np.ravel(part) for part in prices]))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return float(np.exp(np.log(sizes).mean())) if len(sizes) else 1.0


# Power in a market, in MW


# Power on the grid, in MW


# Prices and costs, as shares of the price level


# Factors and shares, which have no unit

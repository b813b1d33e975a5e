"""The choices that a zonal market makes where bids and limits leave any."""

from dataclasses import dataclass
from typing import Literal

PriceChoice = Literal["midpoint", "lowest", "highest"]


@dataclass(frozen=True)
class Rules:
    demand_utility: float
    price_range: PriceChoice = "midpoint"
    pro_rata: bool = False
    """Steps at the price share across all zones of that price, rather than being taken with least exchange."""
    most_volume: bool = False
    """Buyers and sellers at the same price trade with each other."""

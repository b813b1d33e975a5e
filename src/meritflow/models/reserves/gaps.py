"""What a reserve search that was cut short leaves unproven."""

from dataclasses import dataclass
from enum import Enum, auto


class Aim(Enum):
    """What a search minimises: money per hour for cost and payments, else MW."""

    SHORTAGE = auto()
    COST = auto()
    SURPLUS = auto()
    OVERHANG = auto()
    PAYMENTS = auto()


@dataclass(frozen=True)
class Gap:
    problem: int
    aim: Aim
    size: float
    """How much lower the aim could be at most."""

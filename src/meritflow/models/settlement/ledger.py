"""Payments in whole cents, each from one party to another."""

from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Floats, Ints, Labels


@dataclass(frozen=True)
class Payments:
    stage: str
    kind: str
    period: Ints
    payer: Labels
    payee: Labels
    cents: Ints


def to_cents(amount: Floats) -> Ints:
    """Halves round away from zero. The inner rounding keeps 1.005 a half, though floats hold it as less."""
    cents: Ints = np.copysign(np.floor(np.round(np.abs(amount) * 100, 5) + 0.5), amount).astype(np.int64)
    return cents


def pay(
    stage: str, kind: str, payer: Labels | str, payee: Labels | str, cents: Ints, period: Ints | None = None
) -> Payments:
    """A negative amount is paid the other way. Without `period`, `cents` has one row per period."""
    if period is None:
        period = np.arange(len(cents))[:, None]
    due = cents != 0
    period, one, other = (
        np.broadcast_to(values, cents.shape)[due]
        for values in (period, np.asarray(payer, object), np.asarray(payee, object))
    )
    forward = cents[due] > 0
    return Payments(
        stage, kind, period, np.where(forward, one, other), np.where(forward, other, one), np.abs(cents[due])
    )

"""Names for the array types that pass between modules."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Flags = NDArray[np.bool_]
Labels = NDArray[np.object_]
Times = NDArray[np.datetime64]


def total_by(index: Ints, values: Floats, size: int) -> Floats:
    """Add up the last axis of `values` into `size` groups."""
    if values.ndim == 1:
        return np.bincount(index, values, size).astype(float)
    return np.array([np.bincount(index, row, size) for row in values], dtype=float)


def mean_by(index: Ints, values: Floats, size: int, weight: Floats | None = None) -> Floats:
    """Average the last axis of `values` in `size` groups. A group without positive weights has equal ones."""
    inside = index[:, None] == np.arange(size)
    weight = np.ones(len(index)) if weight is None else np.maximum(weight, 0)
    weight = weight + (weight @ inside == 0)[..., index]
    return ratio((weight * values) @ inside, weight @ inside)


def rank_in_group(group: Ints) -> Ints:
    """For each element, how many earlier ones are in the same group."""
    order = np.argsort(group, kind="stable")
    rank = np.empty(len(group), int)
    rank[order] = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    return rank


def ratio(part: Floats, whole: Floats) -> Floats:
    """`part / whole`, and zero where there is no whole to take a part of."""
    shares = np.zeros(np.broadcast_shapes(part.shape, whole.shape))
    np.divide(part, whole, out=shares, where=whole != 0)
    return shares

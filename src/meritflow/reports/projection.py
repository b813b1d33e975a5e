"""The shadow that a set of net positions casts on the plane of two zones."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from meritflow.arrays import Floats

_TOLERANCE_MW = 1e-3


@dataclass(frozen=True)
class Region:
    """The points `plane @ x` for which `rows @ x <= limits` and x is within `bounds`."""

    plane: Floats
    rows: Floats
    limits: Floats
    bounds: Floats

    def outline(self, reach_mw: float) -> Floats:
        """Its corners, anticlockwise, cut off at `reach_mw` from the origin. An empty set has none."""
        rows = np.vstack([self.rows, self.plane, -self.plane])
        limits = np.concatenate([self.limits, np.full(4, reach_mw)])
        bounds = [(float(low), float(high)) for low, high in self.bounds]

        def furthest(direction: Floats) -> Floats | None:
            found = linprog(-direction @ self.plane, A_ub=rows, b_ub=limits, bounds=bounds)
            return None if found.x is None else np.asarray(self.plane @ found.x, float)

        def between(start: Floats, end: Floats) -> list[Floats]:
            """Pushes the edge outwards until nothing lies beyond it."""
            if (length := np.linalg.norm(end - start)) < _TOLERANCE_MW:
                return []
            outwards = np.array([end[1] - start[1], start[0] - end[0]]) / length
            corner = furthest(outwards)
            if corner is None or outwards @ (corner - start) < _TOLERANCE_MW:
                return [start]
            return between(start, corner) + between(corner, end)

        compass = np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])
        seeds = [point for point in map(furthest, compass) if point is not None]
        edges = zip(seeds, seeds[1:] + seeds[:1], strict=True)
        return np.array([corner for edge in edges for corner in between(*edge)] or seeds[:1]).reshape(-1, 2)


def flow_based_region(ptdf: Floats, ram_mw: Floats, zones: tuple[int, int], limits_mw: Floats) -> Region:
    """The other zones take any positions within their limits that bring the sum to zero."""
    ones = np.ones(ptdf.shape[1])
    plane = np.eye(len(ones))[list(zones)]
    return Region(plane, np.vstack([ptdf, ones, -ones]), np.concatenate([ram_mw, [0, 0]]), limits_mw)


def atc_region(exports: Floats, atc_mw: Floats) -> Region:
    """`exports` says, for the two zones, what one MW over each directed border adds to the net position."""
    bounds = np.column_stack([np.zeros(len(atc_mw)), np.where(np.isnan(atc_mw), np.inf, atc_mw.clip(min=0))])
    return Region(exports, np.empty((0, len(atc_mw))), np.empty(0), bounds)

"""The shape of a domain: which rows matter, and how far each zone's net position can go."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from meritflow.arrays import Floats, Ints
from meritflow.models.domains.capacity import Domain
from meritflow.models.domains.polytope import Polytope
from meritflow.models.tolerances import (
    DOMAIN_ROOM_MW,
    EQUAL_FLOW_MW,
    HULL_DEPTH_MW,
    ON_FACE_SHARE,
    OVERLOAD_MW,
    TINY_FACTOR,
    UNLIMITED_MW,
    WELL_INSIDE_MW,
)

_HULL_DIMENSIONS = range(2, 5)
_FACES_AT_ONCE = 16


@dataclass(frozen=True)
class Shape:
    domain: Domain
    """The rows that no others imply. Of equal rows the first stays."""
    rows: Ints
    """Where they stood in the whole domain."""
    min_mw: Floats
    max_mw: Floats
    widened_mw: float
    """What was added to every margin because no position met them all."""
    inside_mw: Floats


def presolve(domain: Domain, guess_mw: Floats | None = None) -> tuple[Domain, Shape]:
    """The whole domain with the margins that count, and its shape.

    `guess_mw`, a position that may lie well inside, only saves time.
    """
    axes = np.linalg.svd(domain.balance)[2][len(domain.balance) :].T
    slopes = domain.ptdf @ axes
    # No exchange changes the flow on the other rows, so they say nothing to the market.
    rows = np.flatnonzero(np.einsum("ij,ij->i", slopes, slopes) > TINY_FACTOR**2)
    ptdf, ram_mw = domain.ptdf.take(rows, axis=0), domain.ram_mw[rows]

    inside_mw, widened_mw = guess_mw, 0.0
    if inside_mw is None or (depth_mw := (ram_mw - ptdf @ inside_mw).min(initial=np.inf)) < WELL_INSIDE_MW:
        inside_mw, depth_mw = Polytope(domain.only(rows)).deepest()
    if depth_mw < -EQUAL_FLOW_MW:
        widened_mw = DOMAIN_ROOM_MW - depth_mw
        domain = replace(domain, ram_mw=domain.ram_mw + widened_mw)

    if axes.shape[1] in _HULL_DIMENSIONS and depth_mw > HULL_DEPTH_MW and len(rows) > axes.shape[1]:
        found = _by_hull(slopes.take(rows, axis=0), ram_mw - ptdf @ inside_mw)
        if found:
            corners_mw = inside_mw + found[1] @ axes.T
            kept, limits = rows[found[0]], (corners_mw.min(axis=0), corners_mw.max(axis=0))
            return domain, Shape(domain.only(kept), kept, *limits, widened_mw, corners_mw.mean(axis=0))
    essential, min_mw, max_mw = _by_linear_programs(domain.only(rows))
    return domain, Shape(domain.only(rows[essential]), rows[essential], min_mw, max_mw, widened_mw, inside_mw)


def _by_hull(slopes: Floats, margin_mw: Floats) -> tuple[Ints, Floats] | None:
    """Essential rows and corners around the origin, from the polar hull. None if the domain is open."""
    points = slopes / margin_mw[:, None]
    try:
        hull = ConvexHull(points)
    except QhullError:
        return None
    if hull.equations[:, -1].max() > -1 / UNLIMITED_MW:
        return None
    corners = hull.equations[:, :-1] / -hull.equations[:, -1:]

    # Rounding can put a row on the hull that only touches the domain, so each must hold a face of full extent.
    vertices = points[hull.vertices]
    closeness = TINY_FACTOR * np.abs(vertices).max(axis=1)
    essential = set()
    for first in range(0, len(vertices), _FACES_AT_ONCE):
        on_face = np.abs(vertices[first : first + _FACES_AT_ONCE] @ corners.T - 1) < ON_FACE_SHARE
        faces = (corners - corners[on_face.argmax(axis=1), None]) * on_face[:, :, None]
        extents = np.linalg.svd(faces, compute_uv=False)
        full = first + np.flatnonzero((extents > OVERLOAD_MW).sum(axis=1) >= slopes.shape[1] - 1)
        face, near = np.nonzero(np.abs(points[:, 0] - vertices[full, :1]) < closeness[full, None])
        equal = np.abs(points[near] - vertices[full[face]]).max(axis=1) < closeness[full[face]]
        essential.update(near[equal][np.unique(face[equal], return_index=True)[1]].tolist())
    return np.array(sorted(essential), int), corners


def _by_linear_programs(domain: Domain) -> tuple[Ints, Floats, Floats]:
    polytope = Polytope(domain)
    directions = np.eye(domain.ptdf.shape[1])
    max_mw = np.array([polytope.furthest(direction) for direction in directions])
    min_mw = np.array([-polytope.furthest(-direction) for direction in directions])

    in_box_mw = np.maximum(domain.ptdf * min_mw, domain.ptdf * max_mw).sum(axis=1)
    candidates = np.flatnonzero(in_box_mw > domain.ram_mw - OVERLOAD_MW)
    polytope, essential = Polytope(domain.only(candidates)), []
    for place, row in reversed(list(enumerate(candidates))):
        ram_mw = domain.ram_mw[row]
        polytope.set_limit(place, ram_mw + 1)
        needed = polytope.furthest(domain.ptdf[row], ram_mw + OVERLOAD_MW) > ram_mw + OVERLOAD_MW
        polytope.set_limit(place, ram_mw if needed else np.inf)
        if needed:
            essential.append(row)
    return (
        np.array(essential[::-1], int),
        np.where(min_mw < -UNLIMITED_MW, -np.inf, min_mw),
        np.where(max_mw > UNLIMITED_MW, np.inf, max_mw),
    )

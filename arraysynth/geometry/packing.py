"""Points that keep a least spacing inside an outline: how many can, and how to make them."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, KDTree
from scipy.special import ellipe

from arraysynth.core.arrays import Floats
from arraysynth.geometry.outlines import Ellipse, Outline, Polygon
from arraysynth.geometry.polygons import polygon_depth

# Shares of the spacing that are aimed for as room to spare, so that a rough minimum is enough.
_CLEARANCES = (1e-4, 1e-7)
_PUSHES = 400
_GRID_SHIFTS = np.mgrid[:4, :4].reshape(2, -1).T / 4
_BASES = np.array([[[1, 0], [0.5, 0.75**0.5]], [[0, 1], [0.75**0.5, 0.5]], [[1, 0], [0, 1]]])


class Pair(NamedTuple):
    """The distance between two points, and their indices."""

    distance: float
    first: int
    second: int


def closest_pair(points: Floats) -> Pair:
    """Return the two points that are nearest to each other."""
    if len(points) < 2:
        return Pair(np.inf, 0, 0)
    distances, neighbours = map(np.asarray, KDTree(points).query(points, k=2))
    first = int(distances[:, 1].argmin())
    second = next(int(index) for index in neighbours[first] if index != first)
    return Pair(float(distances[first, 1]), min(first, second), max(first, second))


def corners_of(outline: Outline) -> Floats:
    """Return the lower left and the upper right corner of the box around an outline."""
    if isinstance(outline, Polygon):
        return np.array([outline.vertices.min(axis=0), outline.vertices.max(axis=0)])
    return np.outer([-1.0, 1.0], outline.reach)


def distance_outside(outline: Outline, points: Floats) -> tuple[Floats, Floats]:
    """Return how far outside each point is, which is negative inside, and the gradient of that.

    For an ellipse it is exact only along the minor axis, and too small elsewhere.
    """
    if isinstance(outline, Ellipse):
        radii = np.array(outline.radii)
        reach = np.maximum(np.hypot(*(points / radii).T), 1e-300)
        return (reach - 1) * radii.min(), points / radii**2 * (radii.min() / reach[:, None])
    assert isinstance(outline, Polygon)
    depth = polygon_depth(outline.vertices, *(points[:, None] + 1e-7 * np.eye(3, 2, -1)).T)
    return -depth[0], (depth[0] - depth[1:]).T / 1e-7


def most_that_fit(outline: Outline, spacing: float) -> float:
    """Return a count that no packing can pass: Oler's inequality, on the convex hull."""
    if isinstance(outline, Polygon):
        hull = ConvexHull(outline.vertices)
        area, perimeter = hull.volume, hull.area
    else:
        minor, major = sorted(outline.reach)
        area, perimeter = np.pi * minor * major, 4 * major * ellipe(1 - (minor / major) ** 2)
    return float(np.floor(2 * area / (3**0.5 * spacing**2) + perimeter / (2 * spacing) + 1 + 1e-9))


def overlap(
    points: Floats, outline: Outline, spacing: float, clearance: float
) -> tuple[float, Floats]:
    """Return half the sum of squares by which points are too close or outside, and its gradient.

    Both limits are tightened by `clearance`.
    """
    outside, outward = distance_outside(outline, points)
    outside = np.maximum(outside + clearance, 0)
    gradient = outside[:, None] * outward
    first, second = KDTree(points).query_pairs(spacing + clearance, output_type="ndarray").T
    steps = points[first] - points[second]
    lengths = np.maximum(np.hypot(*steps.T), 1e-300)
    short = spacing + clearance - lengths
    for axis, push in enumerate(steps.T * (short / lengths)):
        gradient[:, axis] += np.bincount(second, push, len(points))
        gradient[:, axis] -= np.bincount(first, push, len(points))
    return float(outside @ outside + short @ short) / 2, gradient


def is_packed(points: Floats, outline: Outline, spacing: float, slack: float = 0.0) -> bool:
    """Return whether the points keep the spacing and the outline, to within `slack`."""
    is_inside = distance_outside(outline, points)[0].max() <= slack
    return bool(is_inside and closest_pair(points).distance >= spacing - slack)


def separated(points: Floats, outline: Outline, spacing: float) -> Floats | None:
    """Return the points pushed apart and inside until they are packed, or None if they jam."""
    from scipy import optimize

    def energy(flat: Floats, clearance: float) -> tuple[float, Floats]:
        value, gradient = overlap(flat.reshape(-1, 2), outline, spacing, clearance)
        return value / clearance**2, gradient.ravel() / clearance**2

    for share in _CLEARANCES:
        if is_packed(points, outline, spacing):
            return points
        options = {"maxiter": _PUSHES, "ftol": 1e-7, "gtol": 0.01 / (share * spacing)}
        points = optimize.minimize(  # type: ignore[call-overload]
            energy, points.ravel(), (share * spacing,), "L-BFGS-B", jac=True, options=options
        ).x.reshape(-1, 2)
    return points if is_packed(points, outline, spacing) else None


def close_packed(count: int, outline: Outline, spacing: float) -> Floats | None:
    """Return the innermost sites of a triangular or square grid, if one holds so many."""
    low, high = corners_of(outline)
    reach = int(min(np.linalg.norm(high - low) / spacing, 2 * count**0.5 + 200)) + 2
    indices = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
    for basis in _BASES * spacing * (1 + 1e-12):
        for shift in _GRID_SHIFTS:
            sites = (low + high) / 2 + (indices + shift) @ basis
            outside = distance_outside(outline, sites)[0]
            if (outside <= 0).sum() >= count:
                return np.asarray(sites[np.sort(np.argsort(outside, kind="stable")[:count])])
    return None


def evenly_inside(outline: Outline, draws: int, random: np.random.Generator) -> Floats:
    """Return those of so many even draws from the outline's box that lie inside it."""
    low, high = corners_of(outline)
    points = random.uniform(low, high, (draws, 2))
    return np.asarray(points[distance_outside(outline, points)[0] <= 0])

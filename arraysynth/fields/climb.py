"""Polish many local maxima of one smooth function at once."""

import itertools
from collections.abc import Callable

import numpy as np

from arraysynth.core.arrays import Bools, Floats, Ints

Height = Callable[[Floats, Ints], Floats]
"""Takes points of shape (m, d) and the index of the start that each belongs to."""
Allowed = Callable[[Floats, Ints], Bools]


def climb(
    height: Height,
    starts: Floats,
    steps: Floats | float,
    *,
    lower: Floats | float = -np.inf,
    upper: Floats | float = np.inf,
    allowed: Allowed | None = None,
    tolerance: float = 1e-5,
    rounds: int = 14,
) -> tuple[Floats, Floats]:
    """Return the summits near `starts`, shape (m, d), and their heights.

    Each round fits a quadratic to a small stencil and takes a Newton step within a trust region,
    so only values are needed. `steps` is the spacing of the grid that gave the starts. A point
    stays within its bounds and where `allowed`, never descends, and stops once it expects to gain
    less than `tolerance` of its height. `height` may return NaN where it is undefined.
    """
    points = np.array(starts, dtype=float)
    count, dimension = points.shape
    units, low, high = (np.broadcast_to(item, points.shape) for item in (steps, lower, upper))
    heights = height(points, np.arange(count)) if count else np.zeros(0)
    radius = np.ones(count)
    width = np.full(count, 0.05)
    stencil = _stencil(dimension)
    moving = np.flatnonzero(np.isfinite(heights))
    for _ in range(rounds):
        if not len(moving):
            break
        here, unit, level = points[moving], units[moving], heights[moving]
        probes = here + stencil[:, None, :] * (width[moving, None] * unit)
        rises = height(probes.reshape(-1, dimension), np.tile(moving, len(stencil)))
        rises = np.nan_to_num(rises.reshape(len(stencil), -1) - level, posinf=0, neginf=0)
        slope, curvature = _quadratic(rises, width[moving], dimension)
        pinned = np.where(slope > 0, here >= high[moving], here <= low[moving])
        slope[pinned] = 0
        curvature *= ~(pinned[:, :, None] | pinned[:, None, :])
        move = _ascent(slope, curvature, radius[moving])
        trial = np.clip(here + move * unit, low[moving], high[moving])
        reached = height(trial, moving)
        inside = np.ones(len(moving), dtype=bool) if allowed is None else allowed(trial, moving)
        better = inside & (reached > level)
        points[moving[better]], heights[moving[better]] = trial[better], reached[better]
        length = np.linalg.norm(move, axis=1)
        radius[moving] = np.where(better, np.minimum(2 * radius[moving], 1.5), length / 4)
        width[moving] = np.clip(length / 4, 1e-4, 0.05)
        promising = (slope * move).sum(axis=1) > tolerance * np.abs(level)
        # A point pressed against the edge of what is allowed has no summit to find inside.
        moving = moving[promising & (inside | (length > 0.1))]
    return points, heights


def _stencil(dimension: int) -> Floats:
    axes = np.eye(dimension)
    pairs = [axes[i] + axes[j] for i, j in itertools.combinations(range(dimension), 2)]
    return np.vstack([axes, -axes, *pairs])


def _quadratic(rises: Floats, width: Floats, dimension: int) -> tuple[Floats, Floats]:
    ahead, behind = rises[:dimension], rises[dimension : 2 * dimension]
    curvature = np.zeros((len(width), dimension, dimension))
    for axis in range(dimension):
        curvature[:, axis, axis] = ahead[axis] + behind[axis]
    pairs = itertools.combinations(range(dimension), 2)
    for corner, (i, j) in zip(rises[2 * dimension :], pairs, strict=True):
        curvature[:, i, j] = curvature[:, j, i] = corner - ahead[i] - ahead[j]
    return ((ahead - behind) / (2 * width)).T, curvature / width[:, None, None] ** 2


def _ascent(slope: Floats, curvature: Floats, radius: Floats) -> Floats:
    """Return Newton's step along each principal axis, held to the radius and always uphill."""
    bends, axes = np.linalg.eigh(curvature)
    along = np.einsum("mij,mi->mj", axes, slope)
    stiffness = np.maximum(-bends, np.abs(along) / np.maximum(radius, 1e-12)[:, None])
    move: Floats = np.einsum("mij,mj->mi", axes, along / np.maximum(stiffness, 1e-300))
    return move

"""Polish many local maxima of one smooth function at once."""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from arraysynth.core.arrays import Bools, Floats, Ints

Height = Callable[[Floats, Ints], Floats]
"""Takes points of shape (m, d) and the index of the start that each belongs to."""
Allowed = Callable[[Floats, Ints], Bools]

# Shares of a move that ended where it may not, and the length in steps at which it is given up.
_RETREATS = 0.25 ** np.arange(1, 9)
_LEAST_RETREAT = 0.1


def polish_maxima(
    height: Height,
    starts: Floats,
    steps: Floats | float,
    *,
    lower: Floats | float = -np.inf,
    upper: Floats | float = np.inf,
    allowed: Allowed | None = None,
    tolerance: float = 1e-5,
    rounds: int = 14,
    worthwhile: float = -np.inf,
    reach: float = 1.0,
    follows_ridges: bool = True,
) -> tuple[Floats, Floats]:
    """Return the summits near `starts`, shape (m, d), and their heights.

    Each round fits a quadratic to a small stencil and takes a Newton step within a trust region,
    so only values are needed. `steps` is the spacing of the grid that gave the starts. A point
    stays within its bounds and where `allowed`, never ends lower, and stops once it expects to gain
    less than `tolerance` of its height, or to stay far below `worthwhile`.
    Strides grow to `reach` steps, for summits at the end of long ridges. `height` may return NaN
    where it is undefined. Unless it `follows_ridges`, a point moves on only from its best place.
    """
    best = np.array(starts, dtype=float)
    count, dimension = best.shape
    units, low, high = (np.full(best.shape, item) for item in (steps, lower, upper))
    heights = np.full(count, np.nan)
    base, moves = best.copy(), np.zeros_like(best)
    radius = np.ones(count)
    stencil, fit = _stencil(dimension)
    moving, has_strayed = np.arange(count), np.zeros(count, dtype=bool)

    def reached(which: Ints, move: Floats) -> Floats:
        places: Floats = (base[which] + move * units[which]).clip(low[which], high[which])
        return places

    for attempt in range(rounds + 1):
        if attempt and len(moving) and allowed is not None:
            shares = _allowed_shares(allowed, reached, moving, moves[moving])
            moving, shares = moving[shares > 0], shares[shares > 0]
            moves[moving] *= shares[:, None]
            radius[moving[shares < 1]] = _length(moves[moving[shares < 1]])
        if not len(moving):
            break
        record, last = heights[moving], _length(moves[moving])
        here = reached(moving, moves[moving])
        width = (last / 4).clip(1e-4 if attempt else 0.05, 0.05)
        probes = here + stencil[:, None, :] * (width[:, None] * units[moving])
        values = height(probes.reshape(-1, dimension), np.concatenate([moving] * len(stencil)))
        level, rises = values[: len(moving)], values[len(moving) :].reshape(-1, len(moving))
        usable = np.isfinite(level)
        is_record = (usable & (level > record)) | (attempt == 0)
        best[moving[is_record]], heights[moving[is_record]] = here[is_record], level[is_record]
        rises = np.where(usable & np.isfinite(rises), rises - np.where(usable, level, 0), 0)
        terms = rises.T @ fit / width[:, None]
        slope = terms[:, :dimension]
        curvature = (terms[:, dimension:] / width[:, None]).reshape(-1, dimension, dimension)
        limit = np.where(is_record, np.minimum(1.5 * radius[moving], reach), last / 2)
        at_top, at_bottom = here >= high[moving], here <= low[moving]
        if (is_bounded := at_top | at_bottom).any():
            pinned = np.where(slope > 0, at_top, at_bottom)
            slope[pinned] = 0
            curvature *= ~(pinned[:, :, None] | pinned[:, None, :])
            # A height may be level past its bounds. That bends the fit upward, so that a long
            # stride from a bound would pass over a summit just inside it.
            is_leaving = is_bounded & (slope != 0) & (curvature.diagonal(0, 1, 2) > 0)
            limit = np.where(is_leaving.any(axis=1), np.minimum(limit, 0.5), limit)
        move, gain = _ascent(slope, curvature, limit)
        # A step along a curved ridge lands beside it. Go on from there if the next regains it.
        goes_on = usable & (is_record | ((level + gain > record) & follows_ridges))
        has_strayed[moving[goes_on]] = ~is_record[goes_on]
        base[moving[goes_on]] = here[goes_on]
        moves[moving] = np.where(goes_on[:, None], move, moves[moving] / 4)
        radius[moving] = np.where(goes_on, limit, last / 4)
        top = heights[moving]
        has_hope = level + gain > top + tolerance * np.abs(top)
        if worthwhile > -np.inf:
            has_hope &= level + 12 * reach * gain / np.maximum(limit, 1e-9) > worthwhile
        moving = moving[np.where(goes_on, has_hope, last > np.where(usable, 1e-3, _LEAST_RETREAT))]
    if len(again := np.flatnonzero(has_strayed)):
        # These strode over their summit to another lobe, and gained nothing there.
        best[again], heights[again] = polish_maxima(
            lambda where, which: height(where, again[which]),
            best[again],
            units[again] / 2,
            lower=low[again],
            upper=high[again],
            allowed=None if allowed is None else lambda where, which: allowed(where, again[which]),
            tolerance=tolerance,
            rounds=rounds,
            worthwhile=worthwhile,
            follows_ridges=False,
        )
    return best, heights


def _allowed_shares(
    allowed: Allowed, reached: Callable[[Ints, Floats], Floats], which: Ints, moves: Floats
) -> Floats:
    """Return the first of 1, 1/4, 1/16… of each move that is allowed.

    It is 0 for a point that is pressed against the edge, and so has no summit to find inside.
    """
    shares = allowed(reached(which, moves), which).astype(float)
    lengths = _length(moves) * (shares == 0)
    tries, refused = np.nonzero(4 * _RETREATS[:, None] * lengths > _LEAST_RETREAT)
    if len(refused):
        own, parts = which[refused], _RETREATS[tries]
        is_allowed = allowed(reached(own, moves[refused] * parts[:, None]), own)
        np.maximum.at(shares, refused, parts * is_allowed)
    return shares


def _length(moves: Floats) -> Floats:
    lengths: Floats = np.sqrt((moves * moves).sum(axis=1))
    return lengths


@functools.cache
def _stencil(dimension: int) -> tuple[Floats, Floats]:
    """Return the probes, and the map from their rises to the slope and then the curvature."""
    axes, pairs = np.eye(dimension), list(itertools.combinations(range(dimension), 2))
    probes = np.vstack([np.zeros(dimension), axes, -axes, *(axes[i] + axes[j] for i, j in pairs)])
    ahead, behind, corners = np.split(np.eye(len(probes) - 1), [dimension, 2 * dimension])
    curvature = axes[:, :, None] * (ahead + behind)
    for corner, (i, j) in zip(corners, pairs, strict=True):
        curvature[i, j] = curvature[j, i] = corner - ahead[i] - ahead[j]
    return probes, np.vstack([(ahead - behind) / 2, *curvature]).T


def _ascent(slope: Floats, curvature: Floats, radius: Floats) -> tuple[Floats, Floats]:
    """Return Newton's step along each principal axis, held to the radius, and its expected gain."""
    bends, axes = _principal_axes(curvature)
    along = (slope[:, None] @ axes)[:, 0]
    # Along an axis with no bend, such as a pinned one, mere rounding would earn a full step.
    along *= np.abs(along) > 1e-12 * _length(slope)[:, None]
    stiffness = np.maximum(-bends, np.abs(along) / np.maximum(radius, 1e-12)[:, None])
    lengths = along / np.maximum(stiffness, 1e-300)
    gain = (lengths * (along + bends * lengths / 2)).sum(axis=1)
    return (axes @ lengths[:, :, None])[:, :, 0], gain


def _principal_axes(curvature: Floats) -> tuple[Floats, Floats]:
    """Return what `eigh` does, in any order. It is far slower on many matrices of size 1 or 2."""
    if curvature.shape[1] == 1:
        return curvature[:, 0], np.ones_like(curvature)
    if curvature.shape[1] > 2:
        return np.linalg.eigh(curvature)
    first, mixed, _, second = curvature.reshape(-1, 4).T
    mean, half = (first + second) / 2, (first - second) / 2
    spread, angle = np.hypot(half, mixed), np.arctan2(mixed, half) / 2
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([mean + spread, mean - spread]).T, np.array([[cos, sin], [-sin, cos]]).T

"""Plane polygons, shared by aperture outlines and by regions of sine space."""

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Floats, finite_array, read_only
from arraysynth.core.errors import require


def checked_vertices(vertices: object) -> Floats:
    """Return the corners as an (n, 2) array, or say why they are no polygon."""
    corners = finite_array("vertices", vertices)
    require(
        corners.ndim == 2 and corners.shape[1] == 2 and len(corners) >= 3,
        "vertices must list at least three corners, each a pair of numbers.",
    )
    limits.check_limit("vertices", len(corners), limits.REGION_EDGES, "Use fewer corners.")
    corners = corners[np.any(corners != np.roll(corners, 1, axis=0), axis=1)]
    require(
        len(corners) >= 3 and np.linalg.matrix_rank(corners - corners[0]) == 2,
        "vertices lie on one line, so they enclose nothing. Move a corner.",
    )
    return read_only(corners)


def polygon_depth(vertices: Floats, x: Floats, y: Floats) -> Floats:
    """Return each point's distance from the outline: positive inside, by the even-odd rule."""
    nearest = np.full(np.shape(x), np.inf)
    inside = np.zeros(np.shape(x), dtype=bool)
    for (x0, y0), (x1, y1) in zip(vertices, np.roll(vertices, -1, axis=0), strict=True):
        run, rise, dx, dy = x1 - x0, y1 - y0, x - x0, y - y0
        along = np.clip((dx * run + dy * rise) / (run * run + rise * rise), 0, 1)
        nearest = np.minimum(nearest, (dx - along * run) ** 2 + (dy - along * rise) ** 2)
        inside ^= ((y0 > y) != (y1 > y)) & ((dx * rise < dy * run) == (rise > 0))
    depth: Floats = np.where(inside, 1.0, -1.0) * np.sqrt(nearest)
    return depth

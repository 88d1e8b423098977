"""The constraint that a stroke of the mouse on a map stands for."""

from typing import Any, Literal

import numpy as np

from arraysynth.core.errors import require
from arraysynth.geometry.directions import angle_between, from_azel, from_uv, to_angles
from arraysynth.plots.numbers.grids import Projection
from arraysynth.plots.scales import LevelScale

Point = tuple[float, float]


def notch_table(
    projection: Projection,
    shape: Literal["box", "round"],
    start: Point,
    end: Point,
    max_db: float,
    scale: LevelScale = "absolute",
) -> dict[str, Any]:
    """Return a problem file's table for a notch.

    A box has `start` and `end` as opposite corners. A round notch is a cone about `start` that
    reaches to `end`. `max_db` is on the map's `scale`.
    """
    level = {"max_db": max_db} | ({} if scale == "absolute" else {"relative_to": scale})
    corners = np.array([start, end], dtype=float)
    low, high = corners.min(axis=0), corners.max(axis=0)
    if projection == "uv":
        nearest = corners[0] if shape == "round" else np.clip(0, low, high)
        require(np.hypot(*nearest) < 1, "The notch is past the horizon. Draw it inside the circle.")
    if shape == "round":
        points = (from_uv if projection == "uv" else from_azel)(*corners.T)
        axis, rim = points / np.linalg.norm(points, axis=1, keepdims=True)
        angles = *to_angles(axis), np.degrees(angle_between(axis, rim))
        theta, phi, radius = (round(float(angle), 2) for angle in angles)
        return {"kind": "null", "theta": theta, "phi": phi, "radius": radius, **level}
    across, up = np.array([low, high]).T.round(3 if projection == "uv" else 1).tolist()
    region = {"kind": "uv_box", "u": across, "v": up}
    if projection == "sphere":
        region = {"kind": "azel_box", "azimuth": across, "elevation": up}
    return {"kind": "mask", "name": "notch", "region": region, **level}

"""The pattern over two dimensions as plain numbers: a map with the mask's edges, and a surface."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from arraysynth.core.arrays import Floats, to_db
from arraysynth.core.errors import require
from arraysynth.geometry.directions import from_angles, from_azel, from_uv, tilted_axes
from arraysynth.plots.data import PlotData, plot_data
from arraysynth.plots.maps.figures import centred_axes, in_front, on_sphere
from arraysynth.plots.maps.regions import joined, region_outline
from arraysynth.plots.scales import LevelScale
from arraysynth.plots.style import level_range
from arraysynth.plots.view import View
from arraysynth.result.conflict import Conflict
from arraysynth.result.coordinates import Coordinates
from arraysynth.result.design import Design

Projection = Literal["uv", "sphere"]
"""u and v in front of the array, or azimuth and elevation over the whole sphere."""

_PER_LOBE = 5
_MAP_SAMPLES = 241**2, 601**2
_SURFACE_SAMPLES = 121**2, 281**2


@dataclass(frozen=True)
class MapGrid:
    """The pattern in dB at each `y` and `x`, and NaN where there is none.

    Attributes:
        broken: 1 where the mask is broken and NaN elsewhere, or None if it holds.
        edges: The x and the y of the regions' edges, with NaN between one and the next.
        spots: The regions that are too small to outline, likewise.
        worst: Where each constraint is broken most, likewise.
    """

    projection: Projection
    scale: LevelScale
    level_label: str
    x: Floats
    y: Floats
    levels_db: Floats
    range_db: tuple[float, float]
    broken: Floats | None
    edges: list[Floats]
    spots: list[Floats]
    worst: list[Floats]
    notes: list[str]


@dataclass(frozen=True)
class Surface:
    """The pattern in dB as a height over u and v, or if `is_polar` as a radius."""

    is_polar: bool
    level_label: str
    x: Floats
    y: Floats
    z: Floats
    levels_db: Floats
    range_db: tuple[float, float]
    notes: list[str]


def map_grid(result: Design | Conflict, projection: Projection | None = None) -> MapGrid:
    """Return the map in a projection, by default the one that shows all that matters."""
    data = plot_data(result)
    require(not data.is_line, "A line array's whole pattern is the cut above, so it has no map.")
    view = data.view().worst_case().on_scale()
    projection = projection or ("uv" if data.is_flat else "sphere")
    if projection == "uv":
        x, y, notes = _axes(data, 2, 2, _MAP_SAMPLES)
        points = Coordinates("uv").directions(*np.meshgrid(x, y))
        notes += ["The back of the array is not shown."] * (not data.is_flat)
    else:
        x, y, notes = _axes(data, 2 * np.pi, np.pi, _MAP_SAMPLES)
        x, y = np.degrees(x), np.degrees(y)
        points = from_azel(*np.meshgrid(x, y))
    project = in_front if projection == "uv" else on_sphere
    field = view.magnitude(points) if data.weights.any() else np.full(points.shape[:-1], np.nan)
    levels_db = to_db(field)
    frame = data.mask.model.frame_at(view.beam)
    regions = dict.fromkeys(limit.region for limit in view.bounded)
    arcs = [
        arc for region in regions for arc in region_outline(region, frame, projection == "sphere")
    ]
    worst = [each.point for each in view.worst_points if each.is_broken]
    return MapGrid(
        projection,
        view.scale,
        view.level_label,
        x,
        y,
        levels_db,
        level_range(levels_db, None),
        _broken(view, points, field),
        joined([arc for arc in arcs if len(arc) > 1], project),
        joined([arc for arc in arcs if len(arc) == 1], project),
        joined([point[None] for point in worst], project),
        _described(view) + notes,
    )


def surface_grid(result: Design | Conflict) -> Surface:
    """Return a flat panel's pattern over sine space, and any other's all around."""
    data = plot_data(result)
    require(data.weights.any(), "No weights come near to the mask, so there is no pattern.")
    view, is_polar = data.view().worst_case().on_scale(), data.is_line or not data.is_flat
    if is_polar:
        around, away, notes = _axes(data, 2 * np.pi, np.pi, _SURFACE_SAMPLES)
        phi, theta = np.meshgrid(np.degrees(around), np.degrees(away) + 90)
        # A line's lobes are cones about it, and other lobes ring the beam.
        pole = np.array([1.0, 0.0, 0.0]) if data.is_line else view.beam
        points = from_angles(theta, phi) @ tilted_axes(pole)
    else:
        across, up, notes = _axes(data, 2, 2, _SURFACE_SAMPLES)
        u, v = np.meshgrid(across, up)
        # The corners of the grid are drawn in to the horizon, which gives the surface a clean rim.
        reach = np.maximum(np.hypot(u, v), 1)
        points = from_uv(u / reach, v / reach)
    levels_db = to_db(view.magnitude(points))
    bottom, top = level_range(levels_db, None)
    levels_db = np.fmax(levels_db, bottom)
    x, y, z = np.moveaxis(points, -1, 0) * ((levels_db - bottom) if is_polar else 1)
    notes = _described(view) + notes
    return Surface(
        is_polar,
        view.level_label,
        x,
        y,
        z if is_polar else levels_db,
        levels_db,
        (bottom, top),
        notes,
    )


def _axes(
    data: PlotData, width: float, height: float, counts: tuple[int, int]
) -> tuple[Floats, Floats, list[str]]:
    """Return the two centred axes of a grid, and a note if lobes can slip through it."""
    wanted = np.clip(width * height * (_PER_LOBE / data.lobe) ** 2, *counts)
    x, y, is_undersampled = centred_axes(data, width, height, math.sqrt(width * height / wanted))
    return x, y, ["It is undersampled, so some lobes are missed."] * is_undersampled


def _described(view: View) -> list[str]:
    caption = view.caption.strip().replace("\n", "; ")
    return [f"{caption[0].upper()}{caption[1:]}."] if caption else []


def _broken(view: View, points: Floats, field: Floats) -> Floats | None:
    owners = {each.index for each in view.data.worst_points if each.is_broken}
    limits = [limit for limit in view.regions if limit.owner in owners and view.data.weights.any()]
    is_broken = view.breaks_mask(points.reshape(-1, 3), field.ravel(), limits)
    return np.where(is_broken, 1.0, np.nan).reshape(field.shape) if is_broken.any() else None

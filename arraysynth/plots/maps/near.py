"""The near field on a plane, with the mask's places in space."""

import math
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
from scipy.spatial import KDTree

from arraysynth.core.arrays import Bools, Floats, to_db
from arraysynth.core.errors import InputError, require_choice
from arraysynth.fields.facing import SPREAD
from arraysynth.geometry.layouts import Units
from arraysynth.plots import style
from arraysynth.plots.cuts.paths import indices_of
from arraysynth.plots.data import Drawable, PlotData, WorstPoint, plot_data
from arraysynth.plots.maps.figures import cells, draw_broken
from arraysynth.plots.maps.regions import edge_style, mark_place
from arraysynth.plots.maps.sections import (
    Extent,
    Section,
    chosen_section,
    marked_near_points,
    places_of,
)
from arraysynth.result.coordinates import frequency_text, position_units
from arraysynth.result.driven import ratio_of
from arraysynth.spec.problem import label_of
from arraysynth.spec.quantities import NearFieldAt
from arraysynth.spec.volumes import wavelengths_per

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIZE = (6.4, 5.2)
_PER_SPOT = 8
_SIDES = 220, 700
# This many element-point pairs take about a second.
_TERMS, _FEWEST_SAMPLES = 2.5e7, 100**2
# Within this many wavelengths of an element its own field dominates, and is left off the scale.
_CLOSE = 0.75
_OWN_RANGE_DB = 40.0
# A place that covers no more cells than this is too small to outline.
_TOO_FEW_CELLS = 6


def near_field(
    design: Drawable,
    *,
    ax: "Axes | None" = None,
    x: Extent = None,
    y: Extent = None,
    z: Extent = None,
    units: Units | None = None,
    constraint: int | str | None = None,
    range_db: float | None = None,
    frequency: float | None = None,
    frequency_ratio: float | None = None,
) -> "Axes":
    """Draw the near field on a plane, with each focus, the mask's volumes and their worst points.

    By default the plane runs from the array through the worst violation, or else the first focus.

    Args:
        design: A `Design`, a `Conflict` (its nearest weights) or a `Pattern` (no mask).
        ax: The axes to draw on and return. By default, those of a new pyplot figure.
        x: A number puts the plane at that x, and a (low, high) pair is the range to show.
        y: Likewise.
        z: Likewise. At most one of the three is a number.
        units: Those of x, y and z. By default, those of the problem's places or of its array.
        constraint: A constraint's name, kind or index from 0. The plane runs through the point
            where it has least room, at that frequency.
        range_db: How far the scale reaches below its top. By default, past the ceilings.
        frequency: In Hz, as for `cut`.
        frequency_ratio: The same, over the design frequency.
    """
    data = plot_data(design)
    problem = data.mask.problem
    style.check_number("range_db", range_db, 0, 400)
    units = position_units(problem)[0] if units is None else units
    require_choice("units", units, get_args(Units))
    wavelength = 1 / wavelengths_per(units, problem.array)
    ratio, worst = ratio_of(problem, frequency, frequency_ratio), None
    if constraint is not None:
        worst = _worst_point_of(data, constraint)
    elif ratio is None and all(each is None for each in (x, y, z)):
        worst = next((each for each in data.near_points if each.is_broken), None)
    ratio = data.view(worst).in_case(None, ratio).ratio
    section = chosen_section(data, (x, y, z), wavelength, worst)
    across, up, note = _grid(data, section, ratio)
    points = section.points(across, up)
    levels_db = _levels_db(data, points.reshape(-1, 3), ratio).reshape(across.shape)
    ax = style.axes_for(ax, _SIZE)
    grid = across * wavelength, up * wavelength
    step = max(across[0, 1] - across[0, 0], up[1, 0] - up[0, 0])
    bottom, top = _scale(data, points, levels_db, ratio, range_db)
    shown = np.maximum(levels_db, bottom)
    image = ax.imshow(shown, cmap=style.LEVELS, vmin=bottom, vmax=top, **cells(*grid))
    style.colour_bar(ax, image, "Near field (dB)")
    _draw_volumes(ax, data, grid, points, levels_db, ratio, step)
    _mark_points(ax, data, section, ratio, step, wavelength)
    (left, right), (low, high) = section.ends * wavelength
    is_slim = not 0.2 < (high - low) / (right - left) < 5
    ax.set(xlim=(left, right), ylim=(low, high), aspect="auto" if is_slim else "equal")
    at = style.minus(f"{round(section.at, 3) * wavelength:z.4g}")
    parts = [frequency_text(problem, ratio)] * bool(problem.band)
    parts += ["every weight is 0"] * (not data.weights.any())
    title = f"Near field at {'xyz'[section.axis]} = {at} {units}{note}"
    names = (f"{'xyz'[axis]} ({units})" for axis in section.free)
    style.label(ax, title + "\n" * bool(parts) + "; ".join(parts), *names, grid=False)
    style.legend(ax, least=1)
    return ax


def _worst_point_of(data: PlotData, constraint: int | str) -> WorstPoint:
    problem = data.mask.problem
    indices = indices_of(problem, constraint)
    for worst in data.near_points:
        if worst.index in indices:
            return worst
    # A focus of plain weights has no worst point, nor has a limit that is no part of a conflict.
    for term, volume in places_of(problem):
        if term.owner in indices:
            point, view = volume.points(np.full((1, len(volume.edges)), 0.5))[0], data.view()
            return WorstPoint(term.owner, view.channel, point, view.ratio, view.beam, False)
    raise InputError(f"{label_of(problem, indices[0])} binds at no point in space. Use cut.")


def _grid(data: PlotData, section: Section, ratio: float) -> tuple[Floats, Floats, str]:
    """Return a grid on the plane, and a note for the title if a spot can slip through it."""
    array, sizes = data.mask.problem.array, np.ptp(section.ends, axis=1)
    distance = np.linalg.norm(section.points(*section.ends.mean(axis=1)) - array.positions.mean(0))
    spot = max(float(distance) / max(array.diameter, 0.5), 0.5) / ratio
    counts = np.clip(_PER_SPOT * sizes / spot, _SIDES[0] * np.sqrt(sizes / sizes.max()), _SIDES[1])
    counts *= min(math.sqrt(max(_TERMS / len(array), _FEWEST_SAMPLES) / counts.prod()), 1.0)
    counts = np.maximum(counts, 9)
    axes = map(np.linspace, *section.ends.T, counts.astype(int) | 1)
    across, up = np.meshgrid(*axes)
    return across, up, " (undersampled)" * bool((sizes / counts > spot / 1.5).any())


def _levels_db(data: PlotData, points: Floats, ratio: float) -> Floats:
    """Return the level at each point, and NaN where an element's pattern is unknown."""
    antenna, known = data.mask.model.antenna, np.ones(len(points), dtype=bool)
    for element, members in () if antenna.covers(SPREAD).all() else antenna.groups():
        for position in antenna.array.positions[members]:
            ways = points - position
            known &= element.covers(ways / np.maximum(np.linalg.norm(ways, axis=1), 1e-12)[:, None])
    levels_db = np.full(len(points), np.nan)
    levels_db[known] = to_db(data.driven(data.view().beam).near(points[known], ratio))
    return levels_db


def _scale(
    data: PlotData, points: Floats, levels_db: Floats, ratio: float, range_db: float | None
) -> tuple[float, float]:
    """Return the ends of a scale that shows the ceilings, and not the elements' own fields."""
    problem = data.mask.problem
    is_clear = np.asarray(KDTree(problem.array.positions).query(points)[0]) > _CLOSE
    known = np.isfinite(levels_db)
    shown = levels_db[known & is_clear] if (known & is_clear).any() else levels_db[known]
    top = float(math.ceil(shown.max() - 0.02)) if len(shown) and data.weights.any() else 0.0
    if range_db is not None:
        return top - range_db, top
    limits_db = [term.level_db - 10 for term, _ in places_of(problem, ratio)]
    return 5.0 * math.floor(min([top - _OWN_RANGE_DB, *limits_db]) / 5 + 0.5), top


def _draw_volumes(
    ax: "Axes",
    data: PlotData,
    grid: tuple[Floats, Floats],
    points: Floats,
    levels_db: Floats,
    ratio: float,
    step: float,
) -> None:
    """Outline where each volume meets the plane, and redden where its limit is broken."""
    from matplotlib.patheffects import withStroke

    problem, flat = data.mask.problem, points.reshape(-1, 3)
    broken = {worst.index for worst in data.near_points if worst.is_broken}
    is_broken: Bools = np.zeros(levels_db.shape, dtype=bool)
    volumes = [each for each in places_of(problem, ratio) if each[0].key != "level_db"]
    # A floor's edge often lies on a ceiling's, and is the one to see.
    for term, volume in sorted(volumes, key=lambda each: each[0].key == "min_db"):
        distances = volume.distances(flat).reshape(levels_db.shape)
        # A segment or a disc that is seen edge on is thinner than a cell.
        inside = distances < 0.75 * step
        if not inside.any():
            continue
        is_floor = term.key == "min_db"
        colour = edge_style(is_floor)["color"]
        if inside.sum() <= _TOO_FEW_CELLS:
            ax.plot(*(each[inside].mean() for each in grid), "s", mfc="none", mec=colour, ms=6)
        elif not inside.all():
            ax.contour(*grid, distances, [0.75 * step], colors=colour, linewidths=1)
        edge = [withStroke(linewidth=2.4, foreground=style.MASK)] * (not is_floor)
        ax.plot([], [], lw=1, path_effects=edge, **edge_style(is_floor))
        past_db = (levels_db - term.level_db) * (-1 if is_floor else 1)
        is_broken |= inside & (past_db > problem.tolerance_db) & (term.owner in broken)
    if is_broken.any():
        draw_broken(ax, *grid, is_broken, zorder=2.5)


def _mark_points(
    ax: "Axes", data: PlotData, section: Section, ratio: float, step: float, wavelength: float
) -> None:
    """Mark the elements, each focus and the worst points. A focus or a fault off it is faint."""
    problem, free = data.mask.problem, section.free

    def is_on_plane(points: Floats) -> Bools:
        return np.asarray(np.abs(points[..., section.axis] - section.at) < 0.75 * step)

    positions = problem.array.positions[data.live]
    depths = positions[:, section.axis]
    if depths.min() - step <= section.at <= depths.max() + step:
        places = np.unique(positions[:, free].round(6), axis=0) * wavelength
        ax.plot(*places.T, ".", color=style.MASK, ms=3, label="Elements")
    for term, volume in places_of(problem, ratio):
        if isinstance(term.quantity, NearFieldAt):
            is_on = bool(is_on_plane(volume.origin))
            ring: dict[str, Any] = {
                "mfc": "none",
                "mec": "black",
                "ms": 8,
                "alpha": 1 - 0.6 * (not is_on),
            }
            name = "Focus" + ", off the plane" * (not is_on)
            ax.plot(*volume.origin[free] * wavelength, "o", label=name, zorder=3, **ring)
    for worst in marked_near_points(data):
        if abs(worst.ratio - ratio) < 1e-9:
            across, up = worst.point[free] * wavelength
            is_off = not is_on_plane(worst.point)
            if worst.is_broken or not is_off:
                mark_place(
                    ax, (across, up), worst.index, is_broken=worst.is_broken, is_faint=is_off
                )

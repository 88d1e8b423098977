"""Views centred on the beam: its contours, its surface and its monopulse ratio."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from arraysynth.analysis.monopulse import Monopulse
from arraysynth.core.arrays import Floats, to_db
from arraysynth.core.errors import require
from arraysynth.fields.antenna import Polarization
from arraysynth.fields.pattern import Pattern
from arraysynth.geometry.directions import Direction, angle_between, direction
from arraysynth.plots import style
from arraysynth.plots.cuts.curves import AXIS_LABELS
from arraysynth.plots.cuts.paths import Choice
from arraysynth.plots.data import Drawable, plot_data, weight_data
from arraysynth.plots.maps.figures import draw_pattern, in_front, map_view, on_sphere
from arraysynth.plots.maps.regions import Projection, draw_mask
from arraysynth.plots.scales import LevelScale
from arraysynth.plots.view import View
from arraysynth.spec.quantities import Port

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CONTOURS = {-3.0: "-", -2.0: ":"}
_ACROSS, _UP = "Azimuth from the beam (°)", "Elevation from the beam (°)"
# A surface of more lobes than this is a thicket, and slow to draw.
_SURFACE_LOBES = 28


def main_beam(
    design: Drawable,
    *,
    ax: "Axes | None" = None,
    radius: float | None = None,
    range_db: float | None = None,
    polarization: Polarization | None = None,
    port: Port | None = None,
    relative_to: LevelScale | None = None,
    steer: Direction | None = None,
    frequency_ratio: float | None = None,
    frequency: float | None = None,
) -> "Axes":
    """Draw a close-up of the beam, with contours 2 and 3 dB below the peak in view.

    It reaches `radius` degrees from the beam, by default just past the main lobe. Its axes are the
    problem's azimuth and elevation or u and v, if it uses those, and it is marked as `uv_map` is.
    `range_db = 4` shows the ripple of a mesa. The other options are those of `cut`.
    """
    view = _beam_view(design, Choice.among(locals()), range_db, radius)
    # A scale of a few dB shows only the top of the lobe.
    reach = radius or _close_reach(view, is_top=(range_db or 99) <= 10)
    side = int(np.clip(16 * math.radians(reach) / view.data.lobe, 161, math.sqrt(view.data.budget)))
    chart = _close_chart(view, reach, side | 1)
    x, y = chart.x, chart.y
    ax = style.axes_for(ax, style.SQUARE)
    field = draw_pattern(ax, view, x, y, chart.points, range_db)
    levels_db = to_db(field)
    peak_db = np.nan_to_num(levels_db, nan=-np.inf).max()
    for drop, dashes in _CONTOURS.items():
        if (levels_db < peak_db + drop).any():
            ax.contour(
                x, y, levels_db, [peak_db + drop], colors="black", linestyles=dashes, linewidths=1
            )
    title = f"Main beam: −2 dB (dotted) and −3 dB (solid){view.caption}"
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    draw_mask(ax, view, chart.project, shows_horizon=not view.data.is_flat)
    ax.set(**limits)
    style.label(ax, title, *chart.names, grid=False)
    return ax


def surface(
    design: Drawable,
    *,
    ax: "Axes | None" = None,
    radius: float | None = None,
    range_db: float | None = None,
    polarization: Polarization | None = None,
    port: Port | None = None,
    relative_to: LevelScale | None = None,
    steer: Direction | None = None,
    frequency_ratio: float | None = None,
    frequency: float | None = None,
) -> "Axes":
    """Draw the pattern in dB as a surface on 3-D axes, out to `radius` degrees from the beam.

    By default that is 28 lobes, and at most 90°. The other options are those of `cut`.
    """
    from matplotlib import colormaps
    from matplotlib.colors import Normalize

    view = _beam_view(design, Choice.among(locals()), range_db, radius)
    reach = radius or min(math.degrees(_SURFACE_LOBES * view.data.lobe), 90)
    rings = int(min(100, math.sqrt(view.data.budget / 2)))
    distance, turn = np.meshgrid(
        _ring_radii(view, reach, rings), np.linspace(0, 2 * np.pi, 12 * (rings // 7) + 1)
    )
    x, y = distance * np.cos(turn), distance * np.sin(turn)
    levels_db = to_db(view.magnitude(_around(view, x, y)))
    bottom, top = style.level_range(levels_db, range_db)
    heights = np.fmax(levels_db, bottom)
    colours = colormaps[style.LEVELS](Normalize(bottom, top)(heights))
    space: Any = style.axes_for(ax, style.SQUARE, "3d")
    corners = [np.s_[:-1, :-1], np.s_[1:, :-1], np.s_[1:, 1:], np.s_[:-1, 1:]]
    vertices = np.stack([x, y, heights], axis=-1)
    faces = np.stack([vertices[corner].reshape(-1, 3) for corner in corners], axis=1)
    is_known = np.all([np.isfinite(levels_db[corner]).ravel() for corner in corners], axis=0)
    tints = np.mean([colours[corner].reshape(-1, 4) for corner in corners], axis=0)
    _add_faces(space, faces[is_known], tints[is_known], 2 * reach / (top - bottom))
    space.set(
        xlim=(-reach, reach), ylim=(-reach, reach), zlim=(bottom, top), zlabel=view.level_label
    )
    space.set_box_aspect((1, 1, 0.65), zoom=0.92)
    space.view_init(elev=24, azim=-55)
    space.locator_params(nbins=5)
    title = f"Pattern around the beam{view.caption}"
    style.label(space, title, "Azimuth (°)", "Elevation (°)", grid=False)
    drawn: Axes = space
    return drawn


def monopulse_ratio(
    difference: Drawable, sum: Drawable | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the ratio Δ/Σ against the angle from the beam, with its slope in the null.

    The default `sum` is that of `analysis.Monopulse`. A design with limits on a difference `port`
    holds both beams, and is given alone. `ax` is as for `cut`.
    """
    data = weight_data(difference, "difference")
    odd, even = _pattern(difference), None
    ports = [limit.channel.port for limit in data.mask.bounded]
    port = next((each for each in ports if each != "sum"), None)
    if sum is not None:
        weight_data(sum, "sum")
        even = _pattern(sum)
    elif port is not None:
        odd, even = _pattern(difference, port), odd
    at_beam = odd.antenna.coherent_height(odd.weights, odd.beam)
    require(
        odd.at(odd.beam, polarization="total") < 0.1 * at_beam,
        "difference has no null in its steering direction. Give a difference beam first.",
    )
    pair = Monopulse(odd, even)
    angles = np.linspace(*pair.limits_deg, 801)
    ratios = pair.ratio(angles)
    # The ratio grows without bound toward the nulls of the sum pattern.
    top = min(1.05 * np.abs(ratios).max(), 1.6 * pair.slope_per_deg * np.abs(angles).max())
    ax = style.axes_for(ax)
    ax.plot(angles, ratios, color=style.PATTERN, label="Ratio")
    slope = f"Slope in the null, {pair.slope_per_deg:.3g} per degree"
    ax.plot(angles, pair.slope_per_deg * angles, "--", color=style.MASK, lw=1, label=slope)
    ax.set_ylim(-top, top)
    style.label(ax, "Monopulse ratio", _ACROSS if pair.axis == "x" else _UP, "Δ/Σ")
    style.legend(ax)
    return ax


def _pattern(result: Drawable, port: Port = "sum") -> Pattern:
    model = plot_data(result).mask.model
    problem = model.problem
    weights, steer = result.weights * model.port_signs(port), problem.steer or direction()
    return Pattern(problem.array, weights, problem.element, steer=steer)


def _beam_view(
    design: Drawable, choice: Choice, range_db: float | None, radius: float | None
) -> View:
    view = map_view(design, choice, range_db, at_worst=False)
    style.check_number("radius", radius, 0, 180)
    require(view.data.weights.any(), "every weight is 0, so there is no beam. Use cut.")
    return view


class _Chart(NamedTuple):
    """A grid round the beam, its directions, the way back from directions, and its axes' names."""

    x: Floats
    y: Floats
    points: Floats
    project: Projection
    names: tuple[str, str]


def _close_chart(view: View, reach: float, side: int) -> _Chart:
    """Return a grid in the problem's azimuth and elevation or u and v, or else about the beam."""
    coordinates, offsets = view.data.coordinates, np.linspace(-1, 1, side)
    middle = coordinates.of(view.centre)
    names = AXIS_LABELS.get(coordinates.names[0], ""), AXIS_LABELS.get(coordinates.names[1], "")
    if coordinates.system == "uv" and view.data.is_flat:
        x, y = np.meshgrid(
            *(at + math.sin(math.radians(min(reach, 90))) * offsets for at in middle)
        )
        return _Chart(x, y, coordinates.directions(x, y), in_front, names)
    if coordinates.system == "azel" and abs(middle[1]) + reach <= 90 >= abs(middle[0]) - 90 + reach:
        x, y = np.meshgrid(*(at + reach * offsets for at in middle))
        points = coordinates.directions(x, y)
        points[view.data.is_flat & (points[..., 2] < 0)] = np.nan
        return _Chart(x, y, points, on_sphere, names)
    x, y = np.meshgrid(reach * offsets, reach * offsets)
    return _Chart(x, y, _around(view, x, y), partial(_offsets, view), (_ACROSS, _UP))


def _close_reach(view: View, *, is_top: bool) -> float:
    """Return a radius that holds the main lobe, and any worst points that are near it."""
    reach = _main_lobe_reach(view) * (1.1 if is_top else 1.9)
    places = np.array([view.centre, *(worst.point for worst in view.worst_points)])
    angles = 1.15 * np.degrees(angle_between(places, view.centre))
    return min(max(reach, 0 if is_top else float(angles[angles < 1.6 * reach].max())), 90)


def _offsets(view: View, points: Floats) -> tuple[Floats, Floats]:
    """Undo `_around`. Near the point opposite the beam, the places are NaN."""
    angle = angle_between(points, view.centre)
    is_real = (np.hypot(points[:, 0], points[:, 1]) < 1 + 1e-6) & (angle < 3)
    stretch = np.where(is_real, np.degrees(1 / np.sinc(np.minimum(angle, 3) / np.pi)), np.nan)
    x, y = view.tangents @ points.T * stretch
    return x, y


def _around(view: View, x: Floats, y: Floats) -> Floats:
    """Return the directions at offsets from the beam in degrees, true in distance and bearing."""
    across, up = view.tangents
    angle = np.radians(np.hypot(x, y))[..., None]
    aside = np.radians(x[..., None] * across + y[..., None] * up)
    points = np.cos(angle) * view.centre + np.sinc(angle / np.pi) * aside
    is_shown = (points[..., 2:] > -1e-12) | (not view.data.is_flat)
    return np.where(is_shown & (angle <= np.pi), points, np.nan)


def _main_lobe_reach(view: View) -> float:
    """Return how far the beam's first strong lobe extends, in degrees."""
    distance = np.geomspace(math.degrees(view.data.lobe) / 10, 90, 300)
    turn = np.radians(np.arange(0, 360, 22.5))[:, None]
    field = view.magnitude(_around(view, distance * np.cos(turn), distance * np.sin(turn)))
    highest = np.nan_to_num(field).max(axis=0)
    has_risen = np.logical_or.accumulate(highest >= 0.6 * highest.max())
    has_fallen = has_risen & (highest < 0.3 * highest.max())
    return float(distance[has_fallen.argmax()]) if has_fallen.any() else 90.0


def _ring_radii(view: View, reach: float, count: int) -> Floats:
    """Return radii that crowd where the surface is steep, so that its sides are not banded."""
    radii, turn = np.linspace(0, reach, 3 * count), np.radians(np.arange(7, 360, 40))[:, None]
    field = np.nan_to_num(view.magnitude(_around(view, radii * np.cos(turn), radii * np.sin(turn))))
    profile = to_db(field.max(axis=0))
    rise = np.abs(np.diff(np.maximum(profile, profile.max() - 30)))
    length = np.r_[0, np.cumsum(1 / len(rise) + 0.5 * rise / max(rise.sum(), 30))]
    return np.interp(np.linspace(0, length[-1], count), length, radii)


def _add_faces(space: Any, faces: Floats, tints: Floats, stretch: float) -> None:
    """Add quadrilaterals, lit from the side so that a level brim still shows its shape.

    `plot_surface` takes a colour per face only through a slow loop, and its shading is too dark.
    """
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    if not len(faces):
        return
    scaled = faces * [1, 1, 0.65 * stretch]
    normals = np.cross(scaled[:, 3] - scaled[:, 1], scaled[:, 2] - scaled[:, 0])
    light = normals @ [-0.35, -0.55, 0.76] / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    tints[:, :3] *= (0.8 + 0.2 * light.clip(-1, 1))[:, None]
    space.add_collection3d(Poly3DCollection(faces, facecolors=tints, edgecolors=tints, lw=0.55))

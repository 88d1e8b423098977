"""The pattern over two dimensions, in colour."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from arraysynth.core.arrays import Bools, Floats, to_db
from arraysynth.core.errors import InputError, require
from arraysynth.fields.antenna import Polarization
from arraysynth.fields.pattern import Pattern
from arraysynth.fields.transform import steering
from arraysynth.geometry.directions import Direction, from_angles, from_azel, from_uv, to_azel
from arraysynth.geometry.plane import flat_layout, plane_of
from arraysynth.plots import style
from arraysynth.plots.cuts.curves import AXIS_LABELS
from arraysynth.plots.cuts.paths import Choice
from arraysynth.plots.data import Drawable, PlotData, plot_data, weight_data
from arraysynth.plots.maps.regions import draw_mask
from arraysynth.plots.scales import LevelScale
from arraysynth.plots.view import View
from arraysynth.result.coordinates import Coordinates
from arraysynth.result.driven import ratio_of
from arraysynth.spec.quantities import Port

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PER_LOBE = 5
_LEAST_SIDE = 300
HORIZON = from_angles(90, np.arange(361.0))[:, :2].T


def uv_map(
    design: Drawable,
    *,
    ax: "Axes | None" = None,
    range_db: float | None = None,
    polarization: Polarization | None = None,
    port: Port | None = None,
    relative_to: LevelScale | None = None,
    steer: Direction | None = None,
    frequency_ratio: float | None = None,
    frequency: float | None = None,
) -> "Axes":
    """Draw the visible region in front of the array, with azimuth and elevation every 15°.

    The mask's regions have white edges, or for a floor magenta, and violations are red. Over a
    band or a scan sector it shows by default the worst violation's case. The options are those of
    `cut`. A line array has no map. A panel that faces away from +z is drawn in its own axes.
    """
    view = map_view(design, Choice.among(locals()), range_db)
    u, v, note = _grid(view.data, 2, 2)
    ax = style.axes_for(ax, style.SQUARE)
    points = Coordinates("uv").directions(u, v)
    axes = np.eye(3) if view.data.is_flat else view.data.own_axes.rows
    is_own = bool((axes != np.eye(3)).any())
    draw_pattern(ax, view, u, v, points @ axes, range_db)
    sweep, lines = np.linspace(-90, 90, 91), np.arange(-75, 76, 15)[:, None]
    for curves in (from_azel(lines, sweep), from_azel(sweep, lines)):
        ax.plot(curves[..., 0].T, curves[..., 1].T, color="white", lw=0.4, alpha=0.35)
    ax.plot(*HORIZON, color=style.MASK, lw=1.2)
    for elevation in (-60, -30, 30, 60):
        rim = 1.09 * from_azel(90, elevation)
        text = style.minus(f"{elevation}°")
        ax.text(rim[0], rim[1], text, ha="center", va="center", size="x-small", color=style.MASK)
    draw_mask(ax, view, lambda points: in_front(points @ axes.T), shows_horizon=is_own)
    ax.set(xlim=(-1.06, 1.06), ylim=(-1.06, 1.06))
    names = sine_names(axes)
    title = "In front of the array" if is_own else "Visible region"
    style.label(ax, f"{title}{note}{view.caption}", *names, grid=False)
    ax.locator_params(nbins=5)
    return ax


def sphere_map(
    design: Drawable,
    *,
    ax: "Axes | None" = None,
    range_db: float | None = None,
    polarization: Polarization | None = None,
    port: Port | None = None,
    relative_to: LevelScale | None = None,
    steer: Direction | None = None,
    frequency_ratio: float | None = None,
    frequency: float | None = None,
) -> "Axes":
    """Draw the whole sphere over azimuth and elevation, for arrays that radiate all around.

    It is marked as `uv_map` is, and the options are those of `cut`.
    """
    view = map_view(design, Choice.among(locals()), range_db)
    return draw_azel_map(view, ax=ax, range_db=range_db)


def draw_azel_map(
    view: View, *, ax: "Axes | None", range_db: float | None = None, front: bool = False
) -> "Axes":
    """Draw a view over azimuth and elevation: all round, or only in `front` of the array."""
    reach = 90 if front else 180
    azimuth, elevation, note = _grid(view.data, math.radians(2 * reach), np.pi)
    azimuth, elevation = np.degrees(azimuth), np.degrees(elevation)
    ax = style.axes_for(ax)
    draw_pattern(ax, view, azimuth, elevation, from_azel(azimuth, elevation), range_db)
    draw_mask(ax, view, on_sphere, shows_horizon=not front)
    ax.set(xticks=range(-reach, reach + 1, reach // 3), yticks=range(-90, 91, 30))
    ax.set(xlim=(-reach, reach), ylim=(-90, 90))
    title = f"{'In front of the array' if front else 'Whole sphere'}{note}{view.caption}"
    style.label(ax, title, "Azimuth (°)", "Elevation (°)", grid=False)
    return ax


def periods(design: Drawable, *, ax: "Axes | None" = None, range_db: float | None = None) -> "Axes":
    """Draw several periods of a lattice's array factor, with one period and the horizon outlined.

    The element pattern is left out. For a line array it is a curve over u. The options are those
    of `cut`.
    """
    style.check_number("range_db", range_db, 0, 400)
    mask = weight_data(design).mask
    array = flat_layout(mask.problem.array) or mask.problem.array
    lattice = array.lattice
    if lattice is None or len(array) == 1:
        raise InputError(
            "the array is not on a lattice, so its pattern has no periods. Use uv_map or cut."
        )
    is_own = array is not mask.problem.array
    axes = plane_of(mask.problem.array).axes if is_own else np.eye(3)
    beam = axes @ mask.model.beam
    weights = plot_data(design).weights * steering(array, beam) if is_own else design.weights
    view = plot_data(Pattern(array, weights)).view()
    names = sine_names(axes)
    corners = lattice.period_corners + beam[:2]
    reach = max(1.25 * float(np.linalg.norm(lattice.nearest_repeats, axis=1).min()), 1.25)
    reach = max(reach, 1.1 * float(np.abs(corners).max()))
    if array.is_line:
        name = names[0] if is_own or beam[1] else "u = sin θ"
        return _line_periods(style.axes_for(ax), view, reach, corners[:, 0], range_db, name)
    u, v, note = _grid(view.data, 2 * reach, 2 * reach, per_lobe=3)
    ax = style.axes_for(ax, style.SQUARE)
    draw_levels(ax, u, v, view.magnitude(from_uv(u, v)), range_db, "Array factor (dB)")
    ax.plot(*HORIZON, color="white", lw=1.2)
    ax.plot(*np.vstack([corners, corners[:1]]).T, "--", color="white", lw=1)
    style.label(ax, f"Horizon (solid) and one period (dashed){note}", *names, grid=False)
    return ax


def map_view(
    design: Drawable, choice: Choice, range_db: float | None, *, at_worst: bool = True
) -> View:
    """Return the view that a map shows, or say why there is none."""
    data = plot_data(design)
    require(not data.is_line, "a line array's pattern is the v = 0 cut, with no map. Use cut.")
    style.check_number("range_db", range_db, 0, 400)
    return chosen_view(data, choice, at_worst=at_worst)


def chosen_view(data: PlotData, choice: Choice, *, at_worst: bool = True) -> View:
    """Return the view asked for. With `at_worst`, its default case is any worst violation's."""
    view = data.view(None, choice.polarization, choice.port)
    ratio = ratio_of(data.mask.problem, choice.frequency, choice.frequency_ratio)
    if at_worst and choice.steer is None and ratio is None:
        view = view.worst_case()
    return view.in_case(choice.steer, ratio).on_scale(choice.relative_to)


def centred_axes(
    data: PlotData, width: float, height: float, step: float
) -> tuple[Floats, Floats, bool]:
    """Return a grid's axes, as near `step` as the budget allows, and whether lobes slip through."""
    step = max(step, math.sqrt(width * height / data.budget))
    # An odd count keeps a node on the middle, where the beam usually is.
    x, y = (np.linspace(-half, half, 2 * int(half / step) + 1) for half in (width / 2, height / 2))
    return x, y, step > data.lobe / 1.5


def _grid(
    data: PlotData, width: float, height: float, per_lobe: float = _PER_LOBE
) -> tuple[Floats, Floats, str]:
    """Return a grid of square cells, and a note for the title if lobes can slip through it."""
    step = min(data.lobe / per_lobe, height / _LEAST_SIDE)
    x, y, is_undersampled = centred_axes(data, width, height, step)
    columns, rows = np.meshgrid(x, y)
    return columns, rows, " (undersampled)" * is_undersampled


def draw_levels(
    ax: "Axes", x: Floats, y: Floats, field: Floats, range_db: float | None, name: str
) -> None:
    """Draw a field in dB on a grid, with its colour bar."""
    levels_db = to_db(field)
    bottom, top = style.level_range(levels_db, range_db)
    known_db = levels_db[np.isfinite(levels_db)][::7]
    if range_db is None and len(known_db):
        # Where an element pattern dies away, levels fall far below any sidelobe of interest.
        high_db = float(np.quantile(known_db, 0.9))
        bottom = max(bottom, 10 * math.floor(min(top - 59.9, high_db - 25) / 10))
    image = ax.imshow(
        np.maximum(levels_db, bottom), cmap=style.LEVELS, vmin=bottom, vmax=top, **cells(x, y)
    )
    style.colour_bar(ax, image, name)


def draw_broken(ax: "Axes", x: Floats, y: Floats, is_broken: Bools, zorder: float = 0) -> None:
    """Tint the cells of a grid in which a limit is broken, and leave the rest."""
    from matplotlib.colors import to_rgba

    red = np.full((*is_broken.shape, 4), to_rgba(style.BROKEN, 0.7))
    red[..., 3] *= is_broken
    ax.imshow(red, label="Violation", zorder=zorder, **cells(x, y))


def cells(x: Floats, y: Floats) -> dict[str, Any]:
    """Return the options of `imshow` that centre its cells on the nodes of a grid."""
    dx, dy = (x[0, 1] - x[0, 0]) / 2, (y[1, 0] - y[0, 0]) / 2
    extent = (x[0, 0] - dx, x[0, -1] + dx, y[0, 0] - dy, y[-1, 0] + dy)
    return {"extent": extent, "origin": "lower", "aspect": "equal"}


def draw_pattern(
    ax: "Axes", view: View, x: Floats, y: Floats, points: Floats, range_db: float | None
) -> Floats:
    """Draw a view on a grid with its violations in red, and return its field."""
    field = view.magnitude(points)
    draw_levels(ax, x, y, field, range_db, view.level_label)
    if view.data.is_broken:
        is_broken = view.breaks_mask(points.reshape(-1, 3), field.ravel()).reshape(field.shape)
        draw_broken(ax, x, y, is_broken)
    return field


def sine_names(axes: Floats) -> tuple[str, str]:
    """Return the labels of a map in the sines along the first two of some axes."""
    if np.array_equal(axes[:2], np.eye(3)[:2]):
        return AXIS_LABELS["u"], AXIS_LABELS["v"]
    across, up = (f"Direction cosine along {style.axis_name(axis)}" for axis in axes[:2])
    return across, up


def in_front(points: Floats) -> tuple[Floats, Floats]:
    """Return the places of directions on a map of u and v."""
    u, v, w = points.T
    return np.where((w > -1e-9) & (np.hypot(u, v) < 1 + 1e-6), u, np.nan), v


def on_sphere(points: Floats) -> tuple[Floats, Floats]:
    """Return the places of directions on a map of azimuth and elevation."""
    azimuth, elevation = to_azel(points)
    is_seam = np.abs(np.diff(azimuth, prepend=azimuth[0])) > 90
    is_beyond = np.hypot(*points[:, :2].T) > 1 + 1e-6
    return np.where(is_seam | is_beyond, np.nan, azimuth), elevation


def _line_periods(
    ax: "Axes", view: View, reach: float, edges: Floats, range_db: float | None, name: str
) -> "Axes":
    u = np.linspace(-reach, reach, int(np.clip(24 * reach / view.data.lobe, 1200, 40_000)) | 1)
    levels_db = to_db(view.magnitude(from_uv(u)))
    bottom, top = style.level_range(levels_db, range_db)
    ax.plot(u, levels_db, color=style.PATTERN, lw=1.1)
    ax.axvspan(-1, 1, color=style.SERIES[4], alpha=0.15, lw=0, label="Visible region")
    for edge in edges:
        ax.axvline(edge, color=style.MASK, ls="--", lw=1, label="One period")
    ax.set(xlim=(-reach, reach), ylim=(bottom, top + 0.06 * (top - bottom)))
    style.label(ax, "Several periods", name, "Array factor (dB)")
    style.legend(ax)
    return ax

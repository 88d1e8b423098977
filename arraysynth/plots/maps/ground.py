"""The pattern of a satellite's array on the ground, in longitude and latitude."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from arraysynth.core.arrays import Floats, finite_array, to_db
from arraysynth.core.errors import require
from arraysynth.earth.areas import GroundArea
from arraysynth.earth.features import read_geometry
from arraysynth.earth.footprint import Footprint, Rim
from arraysynth.earth.shapes import checked_places, unwrapped
from arraysynth.earth.view import Satellite, satellites_of, wrapped
from arraysynth.fields.antenna import Polarization
from arraysynth.geometry.directions import Direction
from arraysynth.plots import style
from arraysynth.plots.cuts.paths import Choice
from arraysynth.plots.data import Drawable, plot_data
from arraysynth.plots.maps.figures import chosen_view
from arraysynth.plots.maps.regions import mark_worst_points
from arraysynth.plots.scales import LevelScale
from arraysynth.plots.view import View
from arraysynth.spec.quantities import Port
from arraysynth.spec.region import Edge, Region

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Span = tuple[float, float]
_SIZE = (7.0, 5.8)
_PER_LOBE = 10
_LEAST_SIDE = 200
_DROPS_DB = np.array([40, 30, 20, 10, 6, 3, 1])
_FLOOR, _CEILING = style.SERIES[2], style.SERIES[5]


def ground_contours(
    design: Drawable,
    *,
    ax: "Axes | None" = None,
    satellite: Satellite | None = None,
    outlines: Any = None,
    levels_db: Sequence[float] | None = None,
    relative_to: LevelScale | Literal["peak"] | None = None,
    half_space: bool = False,
    longitude: tuple[float, float] | None = None,
    latitude: tuple[float, float] | None = None,
    polarization: Polarization | None = None,
    port: Port | None = None,
    steer: Direction | None = None,
    frequency_ratio: float | None = None,
    frequency: float | None = None,
) -> "Axes":
    """Draw the pattern's contours on the ground, over the outlines of the mask's regions.

    The edges of floors are green and those of ceilings are orange. The marks and the case are those
    of `uv_map`, and the options that are not listed here are those of `cut`.

    Args:
        satellite: By default, the one that the problem names.
        outlines: Coasts or borders to draw: GeoJSON as a file or a table, a polygon as a list of
            (longitude, latitude), or a list of these.
        levels_db: The contours. By default they lie about 1 to 40 dB below the highest level.
        relative_to: As for `cut`, or "peak" for dB below the highest level on the map.
        half_space: Makes `relative_to = "isotropic"` count only the power in front.
        longitude: The map's (west, east) edges in degrees. By default it holds the problem's
            polygons, or else all the ground in view.
        latitude: Its (south, north) edges.
    """
    data = plot_data(design)
    choices = ("peak", *get_args(LevelScale))
    require(
        relative_to is None or relative_to in choices,
        f"relative_to = {relative_to!r} is unknown. Give one of {', '.join(map(repr, choices))}.",
    )
    relative_to = "half_space" if half_space and relative_to == "isotropic" else relative_to
    scale = "absolute" if relative_to == "peak" else relative_to
    view = chosen_view(data, Choice.among(locals() | {"relative_to": scale}))
    satellite = _chosen(view, satellite)
    limb, paths = Rim.of(satellite, 0.0), _paths(outlines)
    across, up = _extent(view, limb)
    across, up = _span("longitude", longitude) or across, _span("latitude", latitude) or up
    x, y, note = _grid(view, satellite, across, up)
    is_seen = satellite.elevations(x, y) >= 0
    field = view.magnitude(np.where(is_seen[..., None], satellite.directions(x, y), np.nan))
    require(
        np.isfinite(field).any(),
        "the satellite sees none of this map, or the element pattern is unknown there. Change "
        "longitude and latitude.",
    )
    level_db = to_db(field)
    if relative_to == "peak":
        level_db -= np.nanmax(level_db)
    levels = _levels(levels_db, float(np.nanmax(level_db)))

    ax = style.axes_for(ax, _SIZE)
    unit = "Below the peak (dB)" if relative_to == "peak" else view.level_label
    _draw_contours(ax, x, y, level_db, levels, unit)
    middle = (across[0] + across[1]) / 2
    _draw_outlines(ax, paths, middle)
    horizon = _on_map(satellite, limb.directions(np.linspace(0, 360, 1441)), middle)
    if not is_seen.all():
        ax.plot(*horizon, "--", color=style.MUTED, lw=1, label="Limb")
    _draw_mask(ax, view, satellite, middle)
    ax.set(xlim=across, ylim=up)
    ax.set_aspect(1 / max(math.cos(math.radians((up[0] + up[1]) / 2)), 0.3))
    ax.xaxis.set_major_formatter(lambda value, _: _number(math.remainder(value, 360)))
    title = f"{_position(satellite)}{note}{view.caption}"
    style.label(ax, title, "Longitude east (°)", "Latitude north (°)")
    style.legend(ax, least=1)
    return ax


def _chosen(view: View, given: Satellite | None) -> Satellite:
    require(
        isinstance(given, Satellite | None),
        f"satellite is of type {type(given).__name__}. Give arraysynth.earth.satellite(...).",
    )
    named = [given] if given else satellites_of(view.data.mask.problem)
    require(
        len(named) == 1,
        f"the problem names {len(named) or 'no'} satellites. Say which the map is seen from, with "
        "satellite=arraysynth.earth.satellite(...).",
    )
    return named[0]


def _position(satellite: Satellite) -> str:
    east, north = math.remainder(satellite.longitude, 360), satellite.latitude
    place = f"{abs(east):g}° {'EW'[east < 0]}"
    place += f", {abs(north):g}° {'NS'[north < 0]}" * bool(north)
    return f"From {satellite.altitude_km:,.0f} km above {place}"


def _number(value: float) -> str:
    return style.minus(f"{value:zg}")


def _paths(outlines: Any) -> list[Floats]:
    """Return the user's outlines as paths with unwrapped longitudes. A point is a path of one."""
    if outlines is None:
        return []
    if isinstance(outlines, str | os.PathLike | Mapping):
        found = read_geometry(outlines if isinstance(outlines, Mapping) else os.fspath(outlines))
        rings = (unwrapped(ring, is_closed=True) for rings in found.polygons for ring in rings)
        return [*rings, *map(unwrapped, found.lines), *found.points]
    require(
        isinstance(outlines, Sequence) or np.ndim(outlines) > 0,
        f"outlines holds {outlines!r:.40}. Give GeoJSON, or lists of (longitude, latitude).",
    )
    first = outlines[0] if len(outlines) else None
    if isinstance(first, list | tuple | np.ndarray) and len(first) and np.isscalar(first[0]):
        return [unwrapped(checked_places("outlines", outlines, 1), is_closed=True)]
    return [path for item in outlines for path in _paths(item)]


def _span(name: str, given: object) -> _Span | None:
    if given is None:
        return None
    ends = finite_array(name, given)
    require(ends.shape == (2,), f"{name} has shape {ends.shape}. Give its two ends, in degrees.")
    low, high = map(float, ends)
    # (170, −170) is a map across the antimeridian.
    high += 360 * (name == "longitude" and high < low)
    require(
        0 < high - low <= 360 and (name == "longitude" or max(-low, high) <= 90),
        f"{name} = {ends.tolist()} is out of range. Give two rising ends, in degrees.",
    )
    return low, high


def _extent(view: View, limb: Rim) -> tuple[_Span, _Span]:
    """Return a map round the problem's polygons, unless it lights all the ground in view."""
    satellite, mask = limb.satellite, view.data.mask
    is_global = any(
        isinstance(leaf, Footprint) for item in mask.wanted for leaf in item.region.leaves
    )
    leaves = [leaf for limit in mask.bounded for leaf in limit.region.leaves]
    edges = [
        edge
        for leaf in leaves
        if isinstance(leaf, GroundArea) and not is_global
        for edge in leaf.edges(mask.model.frame)
    ]
    points = np.vstack([np.zeros((0, 3)), *(edge(np.linspace(0, 1, 9)) for edge in edges)])
    if len(points):
        # A lobe or so all round shows the beam's skirts, and gives a lone point a map.
        turns, beyond = limb.locate(points)
        reach = min(math.degrees(view.data.lobe), 10.0)
        sideways = reach / np.maximum(np.sin(np.radians(limb.angle(turns) + beyond)), reach / 90)
        ways = (0, reach), (0, -reach), (sideways, 0), (-sideways, 0)
        points = np.vstack([limb.directions(turns + a, np.minimum(beyond + b, 0)) for a, b in ways])
    else:
        points = limb.directions(np.arange(360.0))
    x, y = satellite.places(points)
    x = satellite.longitude + wrapped(x - satellite.longitude)
    south, north = float(np.nanmin(y)), float(np.nanmax(y))
    if np.nanmax(x) - np.nanmin(x) > 270:
        south, north = (south, 90.0) if satellite.latitude > 0 else (-90.0, north)
    spare = 0.03 * (north - south)
    return (np.nanmin(x) - spare, np.nanmax(x) + spare), (
        max(south - spare, -90),
        min(north + spare, 90),
    )


def _grid(view: View, satellite: Satellite, across: _Span, up: _Span) -> tuple[Floats, Floats, str]:
    """Return longitudes and latitudes that resolve the lobes, or a note that they do not."""

    def mesh(counts: Floats) -> tuple[Floats, Floats]:
        x, y = np.meshgrid(np.linspace(*across, int(counts[0])), np.linspace(*up, int(counts[1])))
        return x, y

    trial = satellite.directions(*mesh(np.full(2, _LEAST_SIDE)))
    strides = [np.linalg.norm(np.diff(trial, axis=axis), axis=2).max() for axis in (1, 0)]
    lobes = np.array(strides) * _LEAST_SIDE / view.data.lobe
    counts = np.maximum(_PER_LOBE * lobes, _LEAST_SIDE)
    counts *= min(math.sqrt(view.data.budget / counts.prod()), 1)
    return *mesh(counts), " (undersampled)" * bool((counts < 2 * lobes).any())


def _levels(given: Sequence[float] | None, top_db: float) -> Floats:
    if given is None:
        return np.asarray(round(top_db) - _DROPS_DB, dtype=float)
    levels = finite_array("levels_db", given)
    require(levels.ndim <= 1 and 0 < levels.size <= 100, "levels_db must list 1 to 100 levels.")
    return np.unique(levels)


def _draw_contours(
    ax: "Axes", x: Floats, y: Floats, level_db: Floats, levels: Floats, name: str
) -> None:
    from matplotlib import colormaps

    # Pale bands leave the outlines and the labels easy to read.
    shades = colormaps["Blues"](np.linspace(0.06, 0.6, len(levels)))
    top = max(float(np.nanmax(level_db)), levels[-1]) + 1
    bands = ax.contourf(x, y, level_db, [*levels, top], colors=shades, zorder=0)
    style.colour_bar(ax, bands, name).set_ticks(levels.tolist(), labels=[*map(_number, levels)])
    crossed = levels[(np.nanmin(level_db) < levels) & (levels < np.nanmax(level_db))]
    if len(crossed):
        lines = ax.contour(
            x, y, level_db, crossed, colors=style.PATTERN, linewidths=0.6, linestyles="solid"
        )
        # The sidelobes' many small rings would bury the map in labels.
        named = crossed[crossed >= min(np.nanmax(level_db) - 25, crossed[-1])]
        ax.clabel(lines, named, fmt=_number, fontsize="x-small", colors="black")


def _draw_outlines(ax: "Axes", paths: list[Floats], middle: float) -> None:
    gap = np.full((1, 2), np.nan)
    lines = []
    for path in (path for path in paths if len(path) > 1):
        first, last = np.round((middle - np.array([path[:, 0].max(), path[:, 0].min()])) / 360)
        shifts = np.outer(np.arange(first, last + 1), [360, 0])
        lines += [np.vstack([path + shift, gap]) for shift in shifts]
    if lines:
        ax.plot(*np.vstack(lines).T, color=style.MASK, lw=0.6, zorder=2.1)
    if spots := [path for path in paths if len(path) == 1]:
        x, y = np.vstack(spots).T
        ax.plot(middle + wrapped(x - middle), y, ".", color=style.MASK, ms=4)


def _on_map(satellite: Satellite, points: Floats, middle: float) -> tuple[Floats, Floats]:
    """Return a path of directions on the map, broken where it leaves one side for the other."""
    x, y = satellite.places(points)
    x = middle + wrapped(x - middle)
    return np.where(np.abs(np.diff(x, prepend=x[:1])) > 180, np.nan, x), y


def _draw_mask(ax: "Axes", view: View, satellite: Satellite, middle: float) -> None:
    floors = {limit.region for limit in view.bounded if limit.is_floor}
    # A region is named for the objective, or else for the first constraint on it.
    named = sorted(view.bounded, key=lambda limit: -1 if limit.owner is None else limit.owner)
    regions = {limit.region: limit for limit in reversed(named)}
    for region, limit in regions.items():
        colour, name = (_FLOOR, "Floor") if region in floors else (_CEILING, "Ceiling")
        if limit.owner is None:
            name = "Coverage" if limit.is_floor else "Peak sidelobe"
        else:
            own = view.data.mask.problem.constraints[limit.owner].name
            name = f"{name}: {style.plain_text(own)}" if own else name
        path, spots = _boundary(view, region)
        x, y = _on_map(satellite, path, middle)
        if np.isfinite(x).any():
            ax.plot(x, y, color=colour, lw=1.5, zorder=2.2, label=name)
        for x, y in (_on_map(satellite, spot[None], middle) for spot in spots):
            ax.plot(x, y, "o", mfc="none", mec=colour, ms=6, zorder=2.2, label=name)
    mark_worst_points(ax, view, lambda points: _on_map(satellite, points, middle))


def _boundary(view: View, region: Region) -> tuple[Floats, list[Floats]]:
    """Return a region's boundary as one path with gaps of NaN, and its parts that are points."""
    frame = view.data.mask.model.frame_at(view.beam)

    def traced(edge: Edge) -> Floats:
        length = np.linalg.norm(np.diff(edge(np.linspace(0, 1, 9)), axis=0), axis=1).sum()
        return edge(np.linspace(0, 1, int(min(100 * length / view.data.lobe, 4000)) + 9))

    paths = [traced(edge) for edge in region.edges(frame)]
    points = np.vstack(paths)
    points[np.abs(region.depth(points, frame)) > 1e-6] = np.nan
    ends = np.cumsum([len(path) for path in paths])
    is_point = [np.ptp(path, axis=0).max() < 1e-12 for path in paths]
    spots = [point for point in points[ends[is_point] - 1] if np.isfinite(point[0])]
    return np.insert(points, ends, np.nan, axis=0), spots

"""Constructors of arrays.

Lengths are wavelengths. With `units` set to a length, such as "m", they are divided by the
wavelength `wave_speed / frequency`; the speed is that of light unless given (343 m/s for air).
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from arraysynth.core import limits
from arraysynth.core.arrays import Bools, Floats, finite_array, read_only
from arraysynth.core.errors import InputError, require
from arraysynth.core.kinds import kind
from arraysynth.geometry import outlines
from arraysynth.geometry.array import Array
from arraysynth.geometry.directions import tilted_axes
from arraysynth.geometry.lattice import Lattice, find_lattice
from arraysynth.geometry.outlines import Outline, require_positive

Units = Literal["wavelengths", "m", "cm", "mm", "in", "ft"]
SPEED_OF_LIGHT = 299_792_458.0
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
_SAME_PLACE = 1e-6
_FARTHEST = 1e7


@dataclass(frozen=True)
class _Scale:
    """Turns the user's lengths into wavelengths."""

    factor: float
    frequency: float | None
    wavelength: float | None

    def array(self, positions: Floats, lattice: Lattice | None = None) -> Array:
        require(
            np.abs(positions).max() <= _FARTHEST,
            f"an element is over {_FARTHEST:g} wavelengths from the origin. Check the units.",
        )
        return Array(
            read_only(positions),
            read_only(np.zeros(len(positions), dtype=bool)),
            lattice,
            frequency=self.frequency,
            wavelength=self.wavelength,
        )


def _scale(units: Units, frequency: float | None, wave_speed: float) -> _Scale:
    require(wave_speed > 0, f"wave_speed = {wave_speed:g} must be above 0, in m/s.")
    if frequency is None:
        require(units == "wavelengths", f"units = {units!r} needs a frequency. Add it, in Hz.")
        return _Scale(1.0, None, None)
    require(frequency > 0, f"frequency = {frequency:g} must be above 0, in Hz.")
    wavelength = wave_speed / frequency
    return _Scale(METRES.get(units, wavelength) / wavelength, frequency, wavelength)


def _check_count(count: float) -> None:
    limits.check_limit("elements", count, limits.ELEMENTS, "Use a smaller or sparser array.")


def _lattice_array(
    basis: Floats,
    shape: tuple[int, int] | None,
    radius: float | None,
    outline: Outline | None,
    scale: _Scale,
    *,
    stagger: bool = False,
) -> Array:
    require(
        shape is not None or radius is not None or outline is not None,
        "the array has no size. Give shape, radius or outline.",
    )
    require(radius is None or outline is None, "radius and outline are both given. Keep one.")
    require(
        np.linalg.svd(basis * scale.factor)[1].min() > _SAME_PLACE,
        "the lattice puts elements on top of one another. Widen the spacing or check the units.",
    )
    if radius is not None:
        outline = outlines.circle(radius)
    if shape is not None:
        require(min(shape) > 0, f"shape = {list(shape)} leaves the array empty. Give 1 or more.")
        _check_count(shape[0] * shape[1])
        rows, columns = np.mgrid[: shape[1], : shape[0]].reshape(2, -1)
        indices = np.column_stack([columns - stagger * (rows // 2), rows])
        # A triangular lattice keeps an element at the origin; the others are centred exactly.
        middle = indices.mean(axis=0)
        if stagger:
            middle = indices[np.argmin(np.linalg.norm((indices - middle) @ basis, axis=1))]
    else:
        assert outline is not None
        reach = np.floor(np.array(outline.reach) @ np.abs(np.linalg.inv(basis))) + 1
        _check_count(
            max(
                np.prod(2 * reach + 1) / 40, np.prod(outline.reach) / abs(basis[0, 0] * basis[1, 1])
            )
        )
        columns, rows = reach.astype(int)
        indices = np.mgrid[-rows : rows + 1, -columns : columns + 1].reshape(2, -1).T[:, ::-1]
        middle = np.zeros(2)
    points = (indices - middle) @ basis
    if outline is not None:
        inside = outline.contains(points[:, 0], points[:, 1])
        require(inside.any(), "the outline holds no element. Enlarge it or reduce the spacing.")
        indices, points = indices[inside], points[inside]
    _check_count(len(points))
    origin = np.r_[-middle @ basis, 0.0] * scale.factor
    if np.ptp(indices[:, 1]) == 0:
        lattice = Lattice(
            basis[:1] * scale.factor,
            origin + np.r_[indices[0, 1] * basis[1], 0] * scale.factor,
            read_only(indices[:, :1]),
        )
    else:
        lattice = Lattice(basis * scale.factor, origin, read_only(indices))
    array = scale.array(np.pad(points * scale.factor, ((0, 0), (0, 1))), lattice)
    return dataclasses.replace(array, outline=_scaled_outline(outline, scale.factor))


def _scaled_outline(outline: Outline | None, factor: float) -> Outline | None:
    if isinstance(outline, outlines.Ellipse):
        return outlines.ellipse(*(factor * radius for radius in outline.radii))
    if isinstance(outline, outlines.Polygon):
        return outlines.polygon((factor * outline.vertices).tolist())
    return None


@kind(Array)
def linear(
    count: int,
    spacing: float = 0.5,
    *,
    units: Units = "wavelengths",
    frequency: float | None = None,
    wave_speed: float = SPEED_OF_LIGHT,
) -> Array:
    """`count` elements along x, `spacing` apart and centred on the origin.

    Lengths are wavelengths unless `units` is given, with `frequency` (Hz) and `wave_speed` (m/s).
    """
    require_positive(count=count, spacing=spacing)
    scale = _scale(units, frequency, wave_speed)
    return _lattice_array(spacing * np.eye(2), (count, 1), None, None, scale)


@kind(Array)
def rectangular(
    spacing: float | tuple[float, float] = 0.5,
    *,
    shape: tuple[int, int] | None = None,
    radius: float | None = None,
    outline: Outline | None = None,
    units: Units = "wavelengths",
    frequency: float | None = None,
    wave_speed: float = SPEED_OF_LIGHT,
) -> Array:
    """A rectangular lattice with one `spacing` or (dx, dy). Elements are listed row by row.

    `shape = (nx, ny)` gives a block centred on the origin, which a `radius` or an `outline` may
    trim. Without `shape` they cut the lattice that has an element at the origin. Units are as
    for `linear`.
    """
    steps = np.broadcast_to(spacing, 2).astype(float)
    require_positive(spacing=steps.min())
    scale = _scale(units, frequency, wave_speed)
    return _lattice_array(np.diag(steps), shape, radius, outline, scale)


@kind(Array)
def triangular(
    spacing: float,
    *,
    shape: tuple[int, int] | None = None,
    radius: float | None = None,
    outline: Outline | None = None,
    units: Units = "wavelengths",
    frequency: float | None = None,
    wave_speed: float = SPEED_OF_LIGHT,
) -> Array:
    """An equilateral lattice with basis (d, 0), (d/2, d√3/2) and an element at the origin.

    It is cut by a `radius` or an `outline`, or `shape = (nx, ny)` gives ny staggered rows of nx.
    Units are as for `linear`.
    """
    require_positive(spacing=spacing)
    basis = spacing * np.array([[1, 0], [0.5, 3**0.5 / 2]])
    scale = _scale(units, frequency, wave_speed)
    return _lattice_array(basis, shape, radius, outline, scale, stagger=True)


@kind(Array)
def skewed(
    spacing: float | tuple[float, float],
    shift: float,
    *,
    shape: tuple[int, int] | None = None,
    radius: float | None = None,
    outline: Outline | None = None,
    units: Units = "wavelengths",
    frequency: float | None = None,
    wave_speed: float = SPEED_OF_LIGHT,
) -> Array:
    """A lattice with basis (dx, 0), (shift, dy): each row is `shift` further along x.

    `shape` gives a parallelogram. Otherwise the arguments are as for `rectangular`.
    """
    dx, dy = np.broadcast_to(spacing, 2).astype(float)
    require_positive(spacing=min(dx, dy))
    scale = _scale(units, frequency, wave_speed)
    return _lattice_array(np.array([[dx, 0], [shift, dy]]), shape, radius, outline, scale)


@kind(Array)
def rings(
    radii: Sequence[float],
    counts: Sequence[int],
    *,
    outward: bool = False,
    units: Units = "wavelengths",
    frequency: float | None = None,
    wave_speed: float = SPEED_OF_LIGHT,
) -> Array:
    """Concentric rings in the x-y plane, each with its first element on the +x axis.

    A radius of 0 with a count of 1 is a centre element. Elements face +z, or away from the
    centre if `outward`. Units are as for `linear`.
    """
    require(len(radii) == len(counts) > 0, "radii and counts must list the same rings, 1 or more.")
    require_positive(counts=min(counts))
    require(min(radii) >= 0, f"radii holds {min(radii):g}. Give radii of 0 or more.")
    _check_count(sum(counts))
    angles = np.concatenate([np.arange(count) * 2 * np.pi / count for count in counts])
    away = np.column_stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)])
    scale = _scale(units, frequency, wave_speed)
    array = scale.array(_distinct(np.repeat(radii, counts)[:, None] * away * scale.factor))
    return _facing(array, away, np.array([0.0, 0.0, 1.0])) if outward else array


@kind(Array)
def cylinder(
    radius: float,
    count: int,
    *,
    rows: int = 1,
    spacing: float = 0.5,
    arc: float = 360.0,
    axis: Literal["y", "z"] = "y",
    units: Units = "wavelengths",
    frequency: float | None = None,
    wave_speed: float = SPEED_OF_LIGHT,
) -> Array:
    """`rows` circles of `count` elements that face outward, `spacing` apart along the axis.

    About the y axis the surface faces boresight and azimuth runs around it; about z it faces +x.
    An `arc` under 360° spreads the elements over that angle, end to end, centred on that
    direction. Each element's own y axis lies along the cylinder's. Units are as for `linear`.
    """
    require_positive(radius=radius, count=count, rows=rows, spacing=spacing, arc=arc)
    require(arc <= 360, f"arc = {arc:g} is more than a circle. Give at most 360°.")
    _check_count(count * rows)
    step = np.radians(arc) / (count if arc == 360 else max(count - 1, 1))
    angles = np.tile(step * (np.arange(count) - (0 if arc == 360 else (count - 1) / 2)), rows)
    front, side, along = np.eye(3)[[2, 0, 1] if axis == "y" else [0, 1, 2]]
    away = np.outer(np.cos(angles), front) + np.outer(np.sin(angles), side)
    heights = np.repeat(spacing * (np.arange(rows) - (rows - 1) / 2), count)
    scale = _scale(units, frequency, wave_speed)
    array = scale.array(_distinct((radius * away + np.outer(heights, along)) * scale.factor))
    return _facing(array, away, along)


@kind(Array)
def points(
    coordinates: ArrayLike,
    *,
    normals: ArrayLike = (),
    dead: Sequence[int] = (),
    names: Sequence[str] | None = None,
    snap: float = 1e-4,
    units: Units = "wavelengths",
    frequency: float | None = None,
    wave_speed: float = SPEED_OF_LIGHT,
) -> Array:
    """Elements at any `coordinates`: shape (n,) along x, (n, 2) in the x-y plane, or (n, 3).

    `normals`, shape (n, 3), tilts each element's +z the shortest way to that direction. `dead`
    lists the indices, from 0, of elements that are not driven. If every element is within `snap`
    wavelengths of a lattice, as in a file of rounded numbers, they are moved onto it and get the
    fast solver. Units are as for `linear`.
    """
    given = finite_array("coordinates", coordinates)
    given = given[:, None] if given.ndim == 1 else given
    require(given.size > 0, "coordinates is empty, so the array has no element. List at least one.")
    require(
        given.ndim == 2 and given.shape[1] <= 3,
        f"coordinates has shape {given.shape}. Give one row of x, y and z per element.",
    )
    _check_count(len(given))
    require(0 <= snap <= 0.01, f"snap = {snap:g} is out of range. Give 0 to 0.01 wavelengths.")
    require(names is None or len(names) == len(given), "names must give one name per element.")
    scale = _scale(units, frequency, wave_speed)
    array = scale.array(np.pad(given, ((0, 0), (0, 3 - given.shape[1]))) * scale.factor)
    positions = _distinct(array.positions)
    lattice = find_lattice(positions, max(snap, 1e-11))
    if lattice is not None and np.abs(lattice.sites - positions).max() > 1e-11:
        positions = read_only(lattice.sites)
    array = dataclasses.replace(
        array,
        positions=positions,
        lattice=lattice,
        dead=read_only(flags_from_indices("dead", dead, len(given))),
        names=None if names is None else tuple(names),
    )
    facing = finite_array("normals", normals)
    if not facing.size:
        return array
    require(
        facing.shape == (len(given), 3) and np.abs(facing).max(axis=1).min() > 0,
        "normals must give one non-zero (x, y, z) vector per element.",
    )
    facing /= np.linalg.norm(facing, axis=1, keepdims=True)
    return _facing(array, facing, tilted_axes(facing)[:, 1])


def flags_from_indices(name: str, indices: Sequence[int], count: int) -> Bools:
    """Return a flag per element from a list of indices, which must leave one element out."""
    for index in indices:
        require(0 <= index < count, f"{name} lists element {index}. Give 0 to {count - 1}.")
    flags = np.zeros(count, dtype=bool)
    flags[list(indices)] = True
    require(not flags.all(), f"{name} lists every element, so none is left. Keep at least one.")
    return flags


def _distinct(positions: Floats) -> Floats:
    _, first = np.unique(positions, axis=0, return_index=True)
    if len(first) < len(positions):
        # Many equal points would make the tree's query quadratic.
        repeat = int(np.setdiff1d(np.arange(len(positions)), first)[0])
        pair = int(np.argmax((positions == positions[repeat]).all(axis=1))), repeat
    else:
        distances, neighbours = map(np.asarray, KDTree(positions).query(positions, k=2))
        closest = int(np.argmin(distances[:, 1]))
        if distances[closest, 1] > _SAME_PLACE:
            return positions
        pair = closest, int(neighbours[closest, 1])
    raise InputError(
        f"elements {pair[0]} and {pair[1]} (counting from 0) are at the same position. "
        "Remove one, or check the units."
    )


def _facing(array: Array, normals: Floats, y_axes: Floats) -> Array:
    y_axes = np.broadcast_to(y_axes, normals.shape)
    axes = np.stack([np.cross(y_axes, normals), y_axes, normals], axis=2)
    return dataclasses.replace(array, orientations=read_only(axes))

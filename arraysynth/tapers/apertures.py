"""The aperture that an array's elements stand for: its centre, its size and its grid."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import ConvexHull

from arraysynth.core.arrays import Floats, Ints
from arraysynth.core.errors import require, warn
from arraysynth.geometry.array import Array
from arraysynth.geometry.directions import tilted_axes
from arraysynth.geometry.outlines import Ellipse
from arraysynth.geometry.plane import Plane, fit_plane, plane_of

SAME_PLACE = 1e-7
"""Coordinates nearer than this, in wavelengths, are one row or column."""
# An ellipse must be this much smaller than the circle, or a ragged edge would pass for one.
_CLEARLY_SMALLER = 0.9
# A hexagon fills 0.83 of its circle and a rectangle 0.64 of its ellipse.
_LEAST_FILL = 0.75
# The mean of the elements' normals is 0.64 long on a half circle, and 0 on a whole one.
_FACES_ONE_WAY = 0.3
# A solid this shallow, against its lesser width, is a curved or uneven panel.
_SHALLOW = 0.4


@dataclass(frozen=True, eq=False)
class Axis:
    """The distinct coordinates along x or y, rising, and which of them each element has."""

    name: str
    places: Floats
    index: Ints

    @property
    def is_even(self) -> bool:
        """Whether the places are equally spaced."""
        return len(self.places) < 3 or bool(np.ptp(np.diff(self.places)) <= SAME_PLACE)

    @property
    def step(self) -> float:
        """The spacing of the grid that the places lie on, or else their mean spacing."""
        gaps = np.diff(self.places)
        multiples = np.rint(gaps / gaps.min())
        on_grid = np.abs(gaps / gaps.min() - multiples).max() <= 1e-6
        return float(gaps.sum() / (multiples.sum() if on_grid else len(gaps)))


def face_on(array: Array) -> Array:
    """Return the array as seen from in front, so that x and y run across its aperture."""
    if array.is_planar:
        return array
    plane = _aperture_plane(array)
    if plane is None:
        return array
    if plane.rank == 1 and plane.axes[0, 1] == 1:
        return replace(array, positions=array.positions * [0, 1, 0])
    return plane.layout


def _aperture_plane(array: Array) -> Plane | None:
    """Return the plane of the aperture, or None for a solid that has no face of its own."""
    plane = plane_of(array)
    normal = plane.normal
    if array.orientations is not None and plane.rank > 1:
        facing = array.orientations[:, :, 2].mean(axis=0).round(12)
        length = float(np.linalg.norm(facing))
        # An arc lies in one plane and radiates from another, across the way that it faces.
        is_curved = length < 1 - 1e-9
        if is_curved and (plane.rank == 3 or abs(facing @ normal) < length / 2):
            if length < _FACES_ONE_WAY:
                return plane if plane.rank == 2 else None
            return _seen_along(array, facing / length)
    if plane.rank < 3:
        return plane
    spreads = (array.positions @ plane.fitted.T).std(axis=0)
    return _seen_along(array, normal) if spreads[2] < _SHALLOW * spreads[:2].min() else None


def _seen_along(array: Array, normal: Floats) -> Plane | None:
    """Return the plane of a solid's shadow, or None if that is the x-y plane."""
    if abs(normal[2]) > 0.99:
        return None
    across = tilted_axes(normal)[:2]
    return fit_plane(array.positions @ across.T @ across)


def axes_of(array: Array, *, as_grid: bool = False) -> tuple[Axis, Axis]:
    """Return the columns and rows that a line taper is laid along, for an array seen face on.

    A line that runs along neither x nor y counts as lying along x. With `as_grid`, a grid that is
    turned in the x-y plane is read along its own rows.
    """
    x, y = _columns_and_rows(array)
    if len(x.places) == 1 or len(y.places) == 1 or not array.is_planar:
        return x, y
    if _is_collinear(array):
        return _columns_and_rows(plane_of(array).layout)
    if as_grid and len(x.places) * len(y.places) != len(array):
        plane = plane_of(array)
        return _columns_and_rows(
            plane.layout_in(plane.along_rows()) if plane.rank > 1 else plane.layout
        )
    return x, y


def _columns_and_rows(array: Array) -> tuple[Axis, Axis]:
    return _axis("x", array.positions[:, 0]), _axis("y", array.positions[:, 1])


def _axis(name: str, coordinates: Floats) -> Axis:
    order = np.argsort(coordinates)
    starts = np.r_[True, np.diff(coordinates[order]) > SAME_PLACE]
    index = np.empty(len(order), dtype=np.intp)
    index[order] = np.cumsum(starts) - 1
    return Axis(name, coordinates[order][starts], index)


def _is_collinear(array: Array) -> bool:
    points = array.positions[:, :2] - array.positions[:, :2].mean(axis=0)
    spreads = np.linalg.svd(points, compute_uv=False)
    return bool(len(points) < 3 or spreads[-1] <= SAME_PLACE * np.sqrt(len(points)))


def centred(array: Array) -> Floats:
    """Return each element's (x, y) from the centre of the aperture, in wavelengths."""
    points = array.positions[:, :2]
    if isinstance(array.outline, Ellipse):
        return points
    # The box's middle is wrong for a ring of odd count, and the mean for a thinned array.
    centres = [np.zeros(2), (points.min(axis=0) + points.max(axis=0)) / 2, points.mean(axis=0)]
    return min((points - centre for centre in centres), key=_reach)


def _reach(points: Floats) -> float:
    return float(np.hypot(*points.T).max())


def outer_radius(array: Array) -> float:
    """Return the radius that cut the array, or else that of its outermost element."""
    if isinstance(array.outline, Ellipse):
        return max(array.outline.radii)
    return _reach(centred(array))


def on_unit_disc(array: Array, radii: tuple[float, float] | None) -> Floats:
    """Return each element's (x, y) as fractions of a circular or elliptical aperture's radii."""
    points = centred(array)
    if radii is not None:
        return points / radii
    if isinstance(array.outline, Ellipse):
        return points / array.outline.radii
    require(
        not _is_collinear(array),
        "the elements lie on a line, not across a disc. Use a line taper, or give a radius.",
    )
    circle = np.full(2, _reach(points))
    ellipse = np.abs(points).max(axis=0)
    ellipse *= _reach(points / ellipse)
    is_ellipse = ellipse.prod() < _CLEARLY_SMALLER * circle.prod()
    scaled: Floats = points / (ellipse if is_ellipse else circle)
    fill = ConvexHull(scaled).volume / np.pi
    if fill < _LEAST_FILL:
        warn(
            f"the array fills only {fill:.0%} of the ellipse around it, so a circular taper will "
            "miss its sidelobe level. Use a line taper, or give a radius that the array fills."
        )
    return scaled

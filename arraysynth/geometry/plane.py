"""The line or plane that an array's elements lie on, whichever way it faces."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull

from arraysynth.core.arrays import Floats, read_only
from arraysynth.geometry.array import Array
from arraysynth.geometry.directions import BORESIGHT, tilted_axes
from arraysynth.geometry.lattice import Lattice, find_lattice, shortest_basis

# RMS distance from a plane in wavelengths. Two layers a quarter wave apart, which can tell front
# from back, are at 0.125.
_ROUGHEST = 0.12
# That distance over the plane's lesser RMS width, or over a line's spacing.
_THIN = 0.15
# A coordinate axis is preferred to a fitted one that leaves nearly as much scatter.
_AS_GOOD = 1.5
_EXACT = 1e-9
# What rounding a file's coordinates may move an element by, in wavelengths.
_ROUNDING = 2e-4
# A ragged edge changes the area of the rectangle around an array by up to this factor.
_SAME_AREA = 1.1


@dataclass(frozen=True, eq=False)
class Plane:
    """An array's own axes, and its layout in them.

    Attributes:
        positions: The array's, shape (n, 3).
        rank: 1 for a line or a single element, 2 for a plane and 3 for a solid. Small errors of
            position do not raise it.
        fitted: Rows are a line's direction or a first direction in the plane, a second one, and
            the normal. A solid has the plane that fits it best.
    """

    positions: Floats
    rank: int
    fitted: Floats

    @property
    def normal(self) -> Floats:
        """The unit normal on the side of +z, or failing that of +x or +y."""
        normal: Floats = self.fitted[2]
        return normal

    @property
    def is_level(self) -> bool:
        """Whether it is parallel to the x-y plane."""
        return bool(self.normal[2] == 1 and not self.normal[:2].any())

    @cached_property
    def axes(self) -> Floats:
        """Rows are the own x, y and z axes.

        A line runs along its own x. A level plane keeps the global axes. Any other has those that
        tilting +z the shortest way to its normal gives, turned by at most 45° onto its rows.
        """
        keeps = self.rank != 2 or self.is_level
        return self.fitted if keeps else self.along_rows()

    def along_rows(self) -> Floats:
        """Return the fitted axes, turned about the normal onto the rows or the array's edges."""
        angle = _row_angle(self._projected(self.fitted), self._slack)
        cos, sin = math.cos(angle), math.sin(angle)
        return read_only(np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) @ self.fitted)

    @cached_property
    def layout(self) -> Array:
        """The elements in the own axes, moved onto the line or plane and any lattice in it."""
        return self.layout_in(self.axes)

    def layout_in(self, axes: Floats) -> Array:
        """Return `layout` for other axes."""
        places = self._projected(axes)
        lattice = find_lattice(places, self._slack)
        if lattice is not None:
            lattice = _squared_up(lattice, self._slack)
            places = lattice.sites
        return Array(read_only(places), np.zeros(len(places), dtype=bool), lattice)

    def _projected(self, axes: Floats) -> Floats:
        places: Floats = self.positions @ axes.T
        places[:, min(self.rank, 2) :] = 0
        return places

    @cached_property
    def _slack(self) -> float:
        """How far from its site an element may seem, since roughness tilts the fitted plane."""
        spans = np.ptp(self.positions @ self.fitted.T, axis=0)
        slack = _ROUNDING + 0.05 * spans[min(self.rank, 2) :].max()
        return float(min(slack, 0.02 * spans.max() / len(self.positions) ** (1 / self.rank)))


def plane_of(array: Array) -> Plane:
    """Return the array's own line or plane. Dead elements count, as they do in its outline."""
    if len(array) == 1 and array.orientations is not None:
        return Plane(array.positions, 1, array.orientations[0].T)
    return fit_plane(array.positions)


def flat_layout(array: Array) -> Array | None:
    """Return a line or flat array in its own axes, with any lattice, or None for a solid."""
    plane = plane_of(array)
    if array.is_line or (array.is_planar and plane.rank == 2):
        return array
    return plane.layout if plane.rank < 3 else None


def common_plane(arrays: Sequence[Array]) -> Plane:
    """Return the line or plane that every array is parallel to, which may be a solid's."""
    planes = [plane_of(array) for array in arrays]
    offsets = [array.positions - array.positions.mean(axis=0) for array in arrays]
    rank = max(plane.rank for plane in planes)
    for plane in planes:
        scatter = max(_rms(each @ plane.fitted[rank:].T) for each in offsets)
        if plane.rank == rank and scatter <= _ROUGHEST:
            return plane
    return fit_plane(np.unique(np.vstack(offsets).round(12), axis=0))


def fit_plane(positions: Floats) -> Plane:
    """Return the line or plane of positions of shape (n, 3)."""
    offsets = positions - positions.mean(axis=0)
    if len(positions) == 1:
        return Plane(positions, 1, read_only(np.eye(3)))
    principal = np.linalg.svd(np.vstack([offsets, np.zeros(3)]), full_matrices=False)[2]
    along = _simplest(principal[0], lambda axis: _rms(np.cross(offsets, axis)))
    spacing = float(np.median(np.diff(np.sort(offsets @ along))))
    if _rms(np.cross(offsets, along)) <= min(_ROUGHEST, _THIN * spacing):
        along = along * np.sign(along[np.abs(along).round(9).argmax()])
        return Plane(positions, 1, line_axes(along, BORESIGHT))
    normal = _simplest(principal[2], lambda axis: _rms(offsets @ axis))
    normal = normal * next(np.sign(part) for part in normal[[2, 0, 1]] if abs(part) > _EXACT)
    is_thin = _rms(offsets @ normal) <= min(_ROUGHEST, _THIN * _rms(offsets @ principal[1]))
    return Plane(positions, 2 if is_thin else 3, read_only(tilted_axes(normal)))


def line_axes(along: Floats, toward: Floats) -> Floats:
    """Return, as rows, axes with x along a line and z as near to a direction as can be."""
    sides = (each - (each @ along) * along for each in (toward, BORESIGHT, np.eye(3)[0]))
    normal = next(side for side in sides if np.linalg.norm(side) > 1e-6)
    normal = normal / np.linalg.norm(normal)
    return read_only(np.array([along, np.cross(normal, along), normal]) + 0.0)


def in_axes(array: Array, axes: Floats) -> Array:
    """Return the array's true positions in other axes, with the lattice if it then has one.

    The elements' orientations are left out, and the origin moves onto a line or plane.
    """
    positions = array.positions @ axes.T
    positions[:, 1:] *= np.ptp(positions[:, 1:], axis=0) > _EXACT
    lattice = find_lattice(positions, _EXACT)
    return dataclasses.replace(
        array, positions=read_only(positions), lattice=lattice, outline=None, orientations=None
    )


def _rms(distances: Floats) -> float:
    return math.sqrt(float((distances**2).sum()) / len(distances))


def _simplest(fitted: Floats, scatter: Callable[[Floats], float]) -> Floats:
    """Return the coordinate axis nearest a fitted one if it fits about as well, or else that."""
    axis: Floats = np.eye(3)[np.abs(fitted).argmax()]
    is_near = np.abs(fitted).max() > 0.99
    return axis if is_near and scatter(axis) <= _AS_GOOD * scatter(fitted) + 1e-10 else fitted


def _squared_up(lattice: Lattice, slack: float) -> Lattice:
    """Return a fitted lattice with its rows and columns exactly in line, where they nearly are."""
    basis, reach = lattice.basis.copy(), np.ptp(lattice.indices, axis=0).max()
    for steps in basis.T:
        # Each row is shifted by a whole, a half, a third or a quarter of a step, or not at all.
        unit = np.abs(steps).max() / 12
        exact = np.rint(steps / unit) * unit if unit else steps
        if np.abs(exact - steps).max() * reach <= 2 * slack:
            steps[:] = exact
    return dataclasses.replace(lattice, basis=basis)


def _row_angle(places: Floats, slack: float) -> float:
    """Return the turn, within ±45°, that fits the least rectangle around points in a plane.

    On a lattice only its rows are tried.
    """
    corners = places[ConvexHull(places[:, :2], qhull_options="QJ").vertices, :2]
    lattice = find_lattice(places, slack)
    has_rows = lattice is not None and len(lattice.basis) == 2
    if lattice is not None and has_rows:
        first, second = shortest_basis(lattice.basis)
        others = np.array([first + second, first - second])
        # A square lattice's diagonals are no rows, but a triangular one has three equal sets.
        is_row = np.linalg.norm(others, axis=1) < 1.3 * np.linalg.norm(second)
        sides = np.vstack([first, second, others[is_row]])
    else:
        sides = np.vstack(
            [[1, 0], (corners - np.roll(corners, 1, axis=0))[:: len(corners) // 500 + 1]]
        )
    angles = (np.arctan2(sides[:, 1], sides[:, 0]) + np.pi / 4 - _EXACT) % (np.pi / 2)
    angles += _EXACT - np.pi / 4
    turned = (corners @ [1, 1j])[:, None] * np.exp(-1j * angles)
    areas = np.ptp(turned.real, axis=0) * np.ptp(turned.imag, axis=0)
    is_tight = areas <= _SAME_AREA * areas.min()
    if has_rows:
        angle = float(angles[is_tight][np.abs(angles[is_tight]).argmin()])
    else:
        angle = 0.0 if is_tight[0] else float(angles[areas.argmin()])
    return angle if abs(angle) > 1e-12 else 0.0

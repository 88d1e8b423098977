"""Directions as (u, v, w) vectors, and the angles that name them.

Boresight is +z. θ is measured from +z and φ from +x. Azimuth turns from +z toward +x about the y
axis, and elevation rises from the x-z plane toward +y: u = cos el sin az and v = sin el.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import cosdg, sindg

from arraysynth.core.arrays import Floats
from arraysynth.core.errors import require
from arraysynth.core.kinds import Spec, kind

BORESIGHT = np.array([0.0, 0.0, 1.0])
BORESIGHT.setflags(write=False)


def _stack(*components: ArrayLike) -> Floats:
    vectors = np.empty((*np.broadcast(*components).shape, 3))
    for axis, component in enumerate(components):
        vectors[..., axis] = component
    # Adding zero turns −0.0 into 0.0, on which the angles of an exact axis depend.
    vectors += 0.0
    return vectors


def from_angles(theta: ArrayLike, phi: ArrayLike = 0.0) -> Floats:
    """Return unit vectors, shape (..., 3), for θ and φ in degrees. A negative θ means φ + 180°."""
    theta, phi = np.asarray(theta, dtype=float), np.asarray(phi, dtype=float)
    sine = sindg(theta)
    return _stack(sine * cosdg(phi), sine * sindg(phi), cosdg(theta))


def from_azel(azimuth: ArrayLike, elevation: ArrayLike = 0.0) -> Floats:
    """Return unit vectors, shape (..., 3), for azimuth and elevation in degrees."""
    azimuth, elevation = np.asarray(azimuth, dtype=float), np.asarray(elevation, dtype=float)
    level = cosdg(elevation)
    return _stack(level * sindg(azimuth), sindg(elevation), level * cosdg(azimuth))


def from_uv(u: ArrayLike, v: ArrayLike = 0.0) -> Floats:
    """Return vectors, shape (..., 3), in front of the array. Past the horizon, w is 0."""
    u, v = np.asarray(u, dtype=float), np.asarray(v, dtype=float)
    return _stack(u, v, np.sqrt(np.maximum(1 - u * u - v * v, 0)))


def to_angles(directions: ArrayLike) -> tuple[Floats, Floats]:
    """Return θ in 0..180° and φ in −180..180° for vectors of shape (..., 3)."""
    u, v, w = np.moveaxis(np.asarray(directions, dtype=float), -1, 0)
    return np.degrees(np.arctan2(np.hypot(u, v), w)), np.degrees(np.arctan2(v, u))


def to_azel(directions: ArrayLike) -> tuple[Floats, Floats]:
    """Return azimuth in −180..180° and elevation in −90..90° for vectors of shape (..., 3)."""
    u, v, w = np.moveaxis(np.asarray(directions, dtype=float), -1, 0)
    return np.degrees(np.arctan2(u, w)), np.degrees(np.arctan2(v, np.hypot(u, w)))


def angle_between(first: Floats, second: Floats) -> Floats:
    """Return the angle in radians between unit vectors, shape (..., 3), exact near 0 and π."""
    apart, together = (np.linalg.norm(first + way * second, axis=-1) for way in (-1, 1))
    angle: Floats = 2 * np.arctan2(apart, together)
    return angle


def tangents(directions: Floats) -> tuple[Floats, Floats]:
    """Return the unit vectors θ̂ and φ̂ at each direction, each of shape (..., 3)."""
    theta, phi = to_angles(directions)
    return from_angles(theta + 90, phi), from_angles(np.full_like(phi, 90), phi + 90)


def beside(directions: Floats, steps: Floats) -> Floats:
    """Return each direction moved by each of k small steps along θ̂ and φ̂, shape (m · k, 3)."""
    moved = directions[:, None] + steps @ np.stack(tangents(directions), axis=1)
    return np.reshape(moved, (-1, 3))


def tilted_axes(normals: Floats) -> Floats:
    """Return, as rows, the axes that tilting +z the shortest way to a unit vector gives.

    Vectors of shape (m, 3) give shape (m, 3, 3). The first two rows, θ̂ cos φ − φ̂ sin φ and
    θ̂ sin φ + φ̂ cos φ, are the x and y polarisations of Ludwig's third definition.
    """
    u, v, w = normals.T
    sine = np.hypot(u, v)
    # On the z axis, φ is taken as 0.
    on_axis = sine == 0
    cos, sin = np.array([u + on_axis, v]) / (sine + on_axis)
    mixed = (w - 1) * cos * sin
    x = w * cos * cos + sin * sin, mixed, -u
    y = mixed, w * sin * sin + cos * cos, -v
    axes = np.array([x, y, (u, v, w)])
    axes += 0.0  # As in `_stack`, this leaves no −0.0.
    return axes.T.swapaxes(-1, -2)


def azel_tangents(direction: Floats) -> Floats:
    """Return the unit vectors of rising azimuth and rising elevation, shape (2, 3)."""
    azimuth, elevation = to_azel(direction)
    azimuth = np.where(abs(elevation) > 90 - 1e-4, 0.0, azimuth)
    return np.array([from_azel(azimuth + 90), from_azel(azimuth, elevation + 90)])


def great_circle(centre: Floats, tangent: Floats, angles: Floats) -> Floats:
    """Return the directions, shape (..., 3), at `angles` in radians from `centre`."""
    return np.cos(angles)[..., None] * centre + np.sin(angles)[..., None] * tangent


@dataclass(frozen=True, eq=False, repr=False)
class Direction(Spec):
    """One direction, with θ and φ in degrees."""

    family = "direction"
    theta: float
    phi: float

    @property
    def vector(self) -> Floats:
        """The unit vector (u, v, w)."""
        return from_angles(self.theta, self.phi)


@kind(Direction)
def direction(
    theta: float | None = None,
    phi: float | None = None,
    *,
    azimuth: float | None = None,
    elevation: float | None = None,
) -> Direction:
    """A direction, by `theta` and `phi` or by `azimuth` and `elevation`, in degrees.

    An angle that is left out is 0.
    """
    if azimuth is None and elevation is None:
        require(abs(theta or 0) <= 180, f"theta = {theta} is out of range. Give −180° to 180°.")
        return Direction(theta or 0.0, phi or 0.0)
    require(
        theta is None and phi is None,
        "both pairs of angles are given. Keep theta and phi, or azimuth and elevation.",
    )
    require(abs(elevation or 0) <= 90, f"elevation = {elevation} is out of range. Give ±90°.")
    polar, around = to_angles(from_azel(azimuth or 0.0, elevation or 0.0))
    return Direction(float(polar), float(around))


def direction_of(vector: ArrayLike) -> Direction:
    """Return the `Direction` of a vector (u, v, w)."""
    return direction(*map(float, to_angles(vector)))

"""The simple regions. Angles are degrees."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import cosdg, sindg

from arraysynth.core.arrays import Floats
from arraysynth.core.errors import require
from arraysynth.core.kinds import kind
from arraysynth.geometry.directions import (
    angle_between,
    direction,
    from_angles,
    from_azel,
    from_uv,
    tangents,
    to_angles,
    to_azel,
)
from arraysynth.geometry.polygons import checked_vertices, polygon_depth
from arraysynth.spec.region import Edge, Frame, Region

Extent = Literal["visible", "period"]
Measure = Literal["sine", "angle"]
"""How angles from the beam are taken: as distances in sine space, or as true angles."""
_DEEP = 4.0


def only_visible(depth: Floats, points: Floats) -> Floats:
    """Leave out the points past the horizon, without making the horizon itself an edge."""
    spare = 1 - points[:, 0] ** 2 - points[:, 1] ** 2
    return _no_deeper(depth, spare)


def _in_front(depth: Floats, points: Floats) -> Floats:
    return _no_deeper(depth, points[:, 2])


def _no_deeper(depth: Floats, spare: Floats) -> Floats:
    is_outside = spare < -1e-12
    return np.where(is_outside, np.minimum(depth, spare), depth) if is_outside.any() else depth


def _sides(corners: Floats, to_points: Callable[[Floats, Floats], Floats]) -> list[Edge]:
    def side(start: Floats, end: Floats, t: Floats) -> Floats:
        x, y = start[:, None] + (end - start)[:, None] * t
        return to_points(x, y)

    return [functools.partial(side, *ends) for ends in itertools.pairwise([*corners, corners[0]])]


def _box_corners(first: tuple[float, float], second: tuple[float, float]) -> Floats:
    return np.array([(first[i], second[j]) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))])


def _from_centre(centre: Floats) -> Callable[[Floats, Floats], Floats]:
    return lambda u, v: from_uv(centre[..., 0] + u, centre[..., 1] + v)


def _arc_depth(angle: Floats, span: tuple[float, float]) -> Floats:
    """Return how far each angle is inside an arc that may cross ±180°, in radians."""
    half = (span[1] - span[0]) / 2
    if half >= 180:
        return np.full(len(angle), _DEEP)
    return np.radians(half - np.abs((angle - span[0] - half + 180) % 360 - 180))


def _arc(start: float, stop: float) -> tuple[float, float]:
    return start, min(stop, start + 360) if stop >= start else start + (stop - start) % 360


def _require_ordered(name: str, span: tuple[float, float], limit: float) -> None:
    require(span[0] <= span[1], f"{name} = {list(span)} runs backward, so it is empty. Swap them.")
    require(
        max(map(abs, span)) <= limit, f"{name} = {list(span)} is out of range. Stay in ±{limit:g}."
    )


@dataclass(frozen=True, eq=False, repr=False)
class Ring(Region):
    drift = 0.0
    inner: float
    outer: float | None
    extent: Extent

    def depth(self, points: Floats, frame: Frame) -> Floats:
        points, beam = frame.to_local(points), frame.to_local(frame.beam)
        u, v = points[:, 0] - beam[..., 0], points[:, 1] - beam[..., 1]
        distance = np.sqrt(u * u + v * v)
        depth = distance - self.inner if self.inner else np.full(len(points), _DEEP)
        if self.outer is not None:
            depth = np.minimum(depth, self.outer - distance)
        if self.extent == "visible":
            return _in_front(only_visible(depth, points), points)
        assert frame.lattice is not None
        repeats = frame.lattice.nearest_repeats
        for repeat in repeats[: len(repeats) // 2]:
            length = np.hypot(*repeat)
            along = np.abs(u * (repeat[0] / length) + v * (repeat[1] / length))
            depth = np.minimum(depth, length / 2 - along)
        return _in_front(depth, points)

    def edges(self, frame: Frame) -> list[Edge]:
        def around(u: Floats, v: Floats) -> Floats:
            return frame.from_local(_from_centre(frame.to_local(frame.beam))(u, v))

        def circle(radius: float, t: Floats) -> Floats:
            return around(radius * cosdg(360 * t), radius * sindg(360 * t))

        radii = ([self.inner] if self.inner else []) + ([] if self.outer is None else [self.outer])
        edges: list[Edge] = [functools.partial(circle, radius) for radius in radii]
        if self.extent == "period" and frame.lattice is not None:
            edges += _sides(frame.lattice.period_corners, around)
        return edges

    @property
    def passes_horizon(self) -> bool:
        return self.extent == "period"


@dataclass(frozen=True, eq=False, repr=False)
class AngleRing(Region):
    leaves_line_cut = True
    start: float
    stop: float

    def depth(self, points: Floats, frame: Frame) -> Floats:
        angle = angle_between(points, frame.beam)
        depth = angle - np.radians(self.start) if self.start else np.full(len(points), _DEEP)
        if self.stop < 180:
            depth = np.minimum(depth, np.radians(self.stop) - angle)
        return only_visible(depth, points)

    def edges(self, frame: Frame) -> list[Edge]:
        return [edge for rim in self._rims for edge in rim.edges(frame)]

    @property
    def drift(self) -> float:
        return max((rim.drift for rim in self._rims), default=0.0)

    @property
    def _rims(self) -> list["Cone"]:
        radii = ([self.start] if self.start else []) + ([self.stop] if self.stop < 180 else [])
        return [Cone(None, radius) for radius in radii]


@kind(Region)
def ring(
    start: float = 0.0,
    stop: float | None = None,
    *,
    extent: Extent = "visible",
    measure: Measure = "sine",
) -> Region:
    """The directions from `start` to `stop` degrees from the beam.

    By default an angle a means |(u, v) − (u₀, v₀)| = sin a, in front of the array. Without `stop`
    the ring ends at the horizon, or with `extent = "period"` covers the lattice's whole period
    around the beam. With `measure = "angle"` they are true angles, up to 180°, over the sphere.
    """
    for name, angle in (("start", start), ("stop", stop or 0.0)):
        require_ring_angle(name, angle, measure)
    require(
        stop is None or start <= stop,
        f"start = {start:g} is past stop = {stop}, so the region is empty. Swap them.",
    )
    if measure == "sine":
        return Ring(float(sindg(start)), None if stop is None else float(sindg(stop)), extent)
    require(
        extent == "visible",
        "extent = 'period' lies in sine space, and measure = 'angle' on the sphere. Remove one.",
    )
    return AngleRing(start, 180.0 if stop is None else stop)


def require_ring_angle(name: str, angle: float, measure: Measure) -> None:
    """Refuse an angle from the beam that its measure cannot reach."""
    top = 90 if measure == "sine" else 180
    hint = ", or add measure = 'angle'" if top < angle <= 180 else ""
    require(0 <= angle <= top, f"{name} = {angle:g} is out of range. Give 0° to {top}°{hint}.")


def width_of(points: Floats, frame: Frame, measure: Measure) -> Floats:
    """Return sin a, or past 90° 2 − sin a, for each point's angle a from the beam."""
    if measure == "sine":
        return np.asarray(np.linalg.norm(frame.to_local(points - frame.beam)[:, :2], axis=1))
    angle = angle_between(points, frame.beam)
    return np.where(angle <= np.pi / 2, np.sin(angle), 2 - np.sin(angle))


def measure_of(region: Region) -> Measure:
    """Return how a region takes angles from the beam."""
    return "angle" if any(isinstance(leaf, AngleRing) for leaf in region.leaves) else "sine"


@dataclass(frozen=True, eq=False, repr=False)
class Cone(Region):
    axis: Floats | None
    radius: float

    def centre(self, frame: Frame) -> Floats:
        return frame.beam if self.axis is None else self.axis

    def depth(self, points: Floats, frame: Frame) -> Floats:
        if self.radius >= 180:
            return only_visible(np.full(len(points), _DEEP), points)
        apart = points - self.centre(frame)
        chord = np.sqrt(np.einsum("mx,mx->m", apart, apart))
        return only_visible(2 * sindg(self.radius / 2) - chord, points)

    def edges(self, frame: Frame) -> list[Edge]:
        axis = self.centre(frame)
        first, second = tangents(axis)

        def rim(t: Floats) -> Floats:
            across = cosdg(360 * t)[:, None] * first + sindg(360 * t)[:, None] * second
            points: Floats = cosdg(self.radius) * axis + sindg(self.radius) * across
            return points

        return [rim]

    @property
    def drift(self) -> float:
        return 1.0 if self.axis is not None else min(2 * float(sindg(self.radius / 2)), 1.0)

    @property
    def is_fixed(self) -> bool:
        return self.axis is not None


@kind(Region)
def cone(
    theta: float | None = None,
    phi: float | None = None,
    *,
    radius: float,
    azimuth: float | None = None,
    elevation: float | None = None,
    follow_beam: bool = False,
) -> Region:
    """The directions within a true angle `radius` of an axis, all in degrees.

    The axis is given as for `direction` (boresight by default), or is the steering direction if
    `follow_beam`. A cone may reach behind the array: a radius of 180° is the whole sphere.
    """
    require(0 <= radius <= 180, f"radius = {radius:g} is out of range. Give 0° to 180°.")
    if not follow_beam:
        return Cone(direction(theta, phi, azimuth=azimuth, elevation=elevation).vector, radius)
    require(
        (theta, phi, azimuth, elevation) == (None,) * 4,
        "follow_beam puts the axis on the beam, but angles are given too. Remove one or the other.",
    )
    return Cone(None, radius)


@dataclass(frozen=True, eq=False, repr=False)
class SinePolygon(Region):
    corners: Floats
    is_box: bool
    follow_beam: bool

    def depth(self, points: Floats, frame: Frame) -> Floats:
        u, v = (points - frame.beam * self.follow_beam)[:, :2].T
        if self.is_box:
            (u0, v0), (u1, v1) = self.corners[[0, 2]]
            depth = np.minimum(np.minimum(u - u0, u1 - u), np.minimum(v - v0, v1 - v))
        else:
            depth = polygon_depth(self.corners, u, v)
        return _in_front(only_visible(depth, points), points)

    def edges(self, frame: Frame) -> list[Edge]:
        return _sides(self.corners, _from_centre(frame.beam * self.follow_beam))

    @property
    def drift(self) -> float:
        return 0.0 if self.follow_beam else 1.0

    @property
    def is_fixed(self) -> bool:
        return not self.follow_beam


@kind(Region)
def uv_box(
    u: tuple[float, float] = (-2.0, 2.0),
    v: tuple[float, float] = (-2.0, 2.0),
    *,
    follow_beam: bool = False,
) -> Region:
    """The visible directions with u and v each in a (low, high) range.

    With `follow_beam` the ranges are offsets from the steering direction.
    """
    _require_ordered("u", u, 2)
    _require_ordered("v", v, 2)
    return SinePolygon(_box_corners(u, v), True, follow_beam)


@dataclass(frozen=True, eq=False, repr=False)
class AzElPolygon(Region):
    is_fixed = True
    corners: Floats
    is_box: bool

    def depth(self, points: Floats, frame: Frame) -> Floats:
        azimuth, elevation = to_azel(points)
        if not self.is_box:
            middle = (self.corners[:, 0].min() + self.corners[:, 0].max()) / 2
            azimuth = (azimuth - middle + 180) % 360 - 180 + middle
            return only_visible(np.radians(polygon_depth(self.corners, azimuth, elevation)), points)
        (left, low), (right, high) = self.corners[[0, 2]]
        across = _arc_depth(azimuth, (left, right)) * cosdg(elevation)
        upward = np.radians(np.minimum(elevation - low, high - elevation))
        return only_visible(np.minimum(across, upward), points)

    def edges(self, frame: Frame) -> list[Edge]:
        return _sides(self.corners, from_azel)


@kind(Region)
def azel_box(
    azimuth: tuple[float, float] = (-90.0, 90.0), elevation: tuple[float, float] = (-90.0, 90.0)
) -> Region:
    """The directions with azimuth and elevation each in a (low, high) range, in degrees.

    Azimuth runs upward from the first value, so (170, −170) is a box across the back.
    """
    _require_ordered("elevation", elevation, 90)
    return AzElPolygon(_box_corners(_arc(*azimuth), elevation), True)


@kind(Region)
def polygon(
    vertices: Sequence[tuple[float, float]],
    *,
    coordinates: Literal["uv", "azel"] = "uv",
    follow_beam: bool = False,
) -> Region:
    """The visible directions inside a polygon of (u, v) or (azimuth, elevation) corners.

    With `follow_beam`, (u, v) corners are offsets from the steering direction.
    """
    corners = checked_vertices(vertices)
    if coordinates == "uv":
        require(
            np.abs(corners).max() <= 2,
            "vertices are outside sine space. If they are degrees, add coordinates = 'azel'.",
        )
        return SinePolygon(corners, False, follow_beam)
    require(not follow_beam, "follow_beam needs coordinates = 'uv'.")
    require(
        np.abs(corners[:, 1]).max() <= 90 and np.ptp(corners[:, 0]) <= 360,
        "vertices are out of range. Keep elevation in ±90° and azimuth within one turn.",
    )
    return AzElPolygon(corners, False)


@dataclass(frozen=True, eq=False, repr=False)
class Cut(Region):
    is_fixed = True
    leaves_line_cut = True
    fixed: float
    sweeps_theta: bool
    span: tuple[float, float]

    def depth(self, points: Floats, frame: Frame) -> Floats:
        if self.sweeps_theta:
            u, v, w = points.T
            along = u * cosdg(self.fixed) + v * sindg(self.fixed)
            aside = v * cosdg(self.fixed) - u * sindg(self.fixed)
            swept = np.degrees(np.arctan2(along, w))
        else:
            theta, swept = to_angles(points)
            aside = np.radians(theta - self.fixed)
        return only_visible(np.minimum(-np.abs(aside), _arc_depth(swept, self.span)), points)

    def edges(self, frame: Frame) -> list[Edge]:
        def line(t: Floats) -> Floats:
            swept = self.span[0] + t * (self.span[1] - self.span[0])
            angles = (swept, self.fixed) if self.sweeps_theta else (self.fixed, swept)
            return from_angles(*angles)

        return [line]


@kind(Region)
def cut(
    *,
    phi: float | None = None,
    theta: float | None = None,
    start: float | None = None,
    stop: float | None = None,
) -> Region:
    """A curve of directions, in degrees.

    At a fixed `phi` (0 by default), θ runs from `start` to `stop`, −90° to 90° by default. At a
    fixed `theta`, φ does, 0° to 360° by default.
    """
    require(phi is None or theta is None, "phi and theta are both given. Fix one; the other runs.")
    first, last = (-90.0, 90.0) if theta is None else (0.0, 360.0)
    first, last = first if start is None else start, last if stop is None else stop
    if theta is None:
        require(first <= last, f"start = {first:g} is past stop = {last:g}. Swap them.")
        return Cut(phi or 0.0, True, _arc(first, last))
    require(0 < theta < 180, f"theta = {theta:g} is out of range. Give between 0° and 180°.")
    return Cut(theta, False, _arc(first, last))

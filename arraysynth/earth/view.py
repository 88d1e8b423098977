"""A satellite over the WGS 84 ellipsoid: from places on the ground to directions, and back.

Lengths are kilometres. Earth-centred axes have z toward the north pole and x toward longitude 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from arraysynth.core.arrays import Floats
from arraysynth.core.errors import located, require
from arraysynth.core.kinds import Spec, arguments_of, kind
from arraysynth.geometry.directions import Direction, direction_of, from_angles, tilted_axes
from arraysynth.io.positions.earth import EQUATORIAL_M, FLATTENING
from arraysynth.spec.problem import Problem

EQUATORIAL_KM = EQUATORIAL_M / 1000
GEOSTATIONARY_KM = 35786.033
ORDER = "Check that each place is (longitude, latitude), in degrees east and north."

_ALTITUDES_KM = 1.0, 100_000.0
# A ray that passes the Earth by this share of its radius, 3 cm, still meets the limb.
_GRAZING = 5e-9


def wrapped(degrees: Floats) -> Floats:
    """Return angles within ±180°. Those that are there already keep every digit."""
    return degrees - 360 * np.round(degrees / 360)


def upward(longitude: ArrayLike, latitude: ArrayLike) -> Floats:
    """Return the vertical at each place in Earth-centred axes, shape (..., 3)."""
    east, north = np.radians(longitude), np.radians(latitude)
    level = np.cos(north)
    vertical = np.empty((*np.broadcast(east, north).shape, 3))
    vertical[..., 0], vertical[..., 1] = level * np.cos(east), level * np.sin(east)
    vertical[..., 2] = np.sin(north)
    return vertical


@dataclass(frozen=True, eq=False, repr=False)
class Satellite(Spec):
    """Where an array is, and which way it faces. Directions are in the array's own axes.

    Attributes:
        attitude: The array's x, y and z axes as rows, in components east, south and down.
    """

    family = "satellite"
    longitude: float
    latitude: float
    altitude_km: float
    attitude: Floats
    flattening: float = FLATTENING

    def directions(
        self, longitude: ArrayLike, latitude: ArrayLike, altitude_km: float = 0.0
    ) -> Floats:
        """Return the unit vectors toward places, shape (..., 3), even those that are hidden."""
        rays = self._centred(upward(longitude, latitude), altitude_km) - self._position
        rays /= np.sqrt((rays * rays).sum(axis=-1, keepdims=True))
        return rays @ self._axes.T

    def elevations(
        self, longitude: ArrayLike, latitude: ArrayLike, altitude_km: float = 0.0
    ) -> Floats:
        """Return the satellite's angle above the horizon at each place, in degrees."""
        vertical = upward(longitude, latitude)
        rays = self._position - self._centred(vertical, altitude_km)
        sine = (rays * vertical).sum(axis=-1) / np.linalg.norm(rays, axis=-1)
        return np.asarray(np.degrees(np.arcsin(np.clip(sine, -1, 1))))

    def ranges_km(self, directions: Floats, grazing: float = _GRAZING) -> Floats:
        """Return how far the ground is along unit vectors, and NaN where they miss it."""
        # In units of the radii the ellipsoid is the unit sphere.
        start, rays = self._position / self._radii, directions @ self._axes / self._radii
        squares, approach = (rays * rays).sum(axis=-1), -(rays @ start)
        room = squares - (np.cross(start, rays) ** 2).sum(axis=-1)
        hits = (room >= -2 * grazing * squares) & (approach > 0)
        divisor = np.where(hits, approach + np.sqrt(np.maximum(room, 0)), np.nan)
        return np.asarray((start @ start - 1) / divisor)

    def places(self, directions: Floats, grazing: float = _GRAZING) -> tuple[Floats, Floats]:
        """Return the longitude, in ±180°, and the latitude at which unit vectors meet the ground.

        Both are NaN for a direction that misses the Earth.
        """
        rays = self.ranges_km(directions, grazing)[..., None] * (directions @ self._axes)
        x, y, z = np.moveaxis((self._position + rays) / self._radii**2, -1, 0)
        return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))

    def _centred(self, vertical: Floats, altitude_km: float) -> Floats:
        stretched = vertical * self._radii
        size = np.sqrt((stretched * stretched).sum(axis=-1, keepdims=True))
        return np.asarray(stretched * self._radii / size + altitude_km * vertical)

    @cached_property
    def _radii(self) -> Floats:
        return EQUATORIAL_KM * np.array([1, 1, 1 - self.flattening])

    @cached_property
    def _position(self) -> Floats:
        return self._centred(upward(self.longitude, self.latitude), self.altitude_km)

    @cached_property
    def _axes(self) -> Floats:
        east, south = upward(self.longitude + 90, 0), upward(self.longitude, self.latitude - 90)
        down = -upward(self.longitude, self.latitude)
        return np.asarray(self.attitude @ np.array([east, south, down]))


@kind(Satellite)
def satellite(
    longitude: float,
    latitude: float = 0.0,
    altitude_km: float = GEOSTATIONARY_KM,
    *,
    aim: tuple[float, float] | None = None,
    yaw: float = 0.0,
) -> Satellite:
    """Where the array is above the WGS 84 ellipsoid, and which way it faces.

    Unless it is aimed or turned, the array's +x is east, +y is south and +z is straight down.

    Args:
        longitude: In degrees east.
        latitude: Geodetic, in degrees north.
        altitude_km: Above the ellipsoid. The default is geostationary.
        aim: The (longitude, latitude) on boresight. The axes tilt to it the shortest way.
        yaw: A further turn about boresight, in degrees from +x toward +y.
    """
    _require_place(longitude, latitude)
    require_altitude(altitude_km)
    level = Satellite(longitude, latitude, altitude_km, np.eye(3))
    with located("aim"):
        tilt = np.eye(3) if aim is None else tilted_axes(_seen(level, *aim))
    turn = from_angles([90, 90, 0], [yaw, yaw + 90, 0])
    return replace(level, attitude=turn @ tilt)


@kind(Direction)
def toward(
    satellite: Satellite, longitude: float, latitude: float, *, altitude_km: float = 0.0
) -> Direction:
    """The direction from a satellite to a place, in degrees east and north.

    `altitude_km` is that of the place, above the ellipsoid.
    """
    require(
        -1 <= altitude_km < min(satellite.altitude_km, 100),
        f"altitude_km = {altitude_km:g} is out of range for a place. Give kilometres, from −1 up "
        "to 100, and below the satellite.",
    )
    return direction_of(_seen(satellite, longitude, latitude, altitude_km))


def require_altitude(altitude_km: float) -> None:
    """Refuse an altitude that no platform has."""
    low, high = _ALTITUDES_KM
    require(
        low <= altitude_km <= high,
        f"altitude_km = {altitude_km:g} is out of range. Give {low:g} to {high:,.0f} kilometres.",
    )


def _require_place(longitude: float, latitude: float) -> None:
    require(
        abs(longitude) <= 360 and abs(latitude) <= 90,
        f"({longitude:g}, {latitude:g}) is not on the Earth. {ORDER}",
    )


def _seen(source: Satellite, longitude: float, latitude: float, altitude_km: float = 0.0) -> Floats:
    _require_place(longitude, latitude)
    elevation = source.elevations(longitude, latitude, altitude_km)
    require(
        elevation >= -1e-6,
        f"from ({longitude:g}, {latitude:g}) the satellite is {-elevation:.3g}° below the horizon. "
        f"Choose a place in view. {ORDER}",
    )
    return source.directions(longitude, latitude, altitude_km)


def satellites_of(problem: Problem) -> list[Satellite]:
    """Return the different satellites that a problem's mask, objective and steering name."""
    return list(dict.fromkeys(_named((problem.constraints, problem.objective, problem.steer))))


def _named(value: object) -> Iterator[Satellite]:
    if isinstance(value, Satellite):
        yield value
    elif isinstance(value, Spec):
        yield from _named(tuple(arguments_of(value).values()))
    elif isinstance(value, tuple):
        for item in value:
            yield from _named(item)

"""Earth-centred (ECEF) and geodetic coordinates on the WGS 84 ellipsoid, and east-north-up.

pyproj would do the same, but brings a large compiled library for two short formulas.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import sindg

from arraysynth.core.arrays import Floats
from arraysynth.geometry.directions import from_angles

EQUATORIAL_M = 6_378_137.0
FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)
# Wide enough for mountains, and for a survey that took the Earth for a sphere.
_SURFACE = 6_340_000.0, 6_400_000.0


@dataclass(frozen=True)
class Site:
    """A geodetic latitude and longitude, in degrees."""

    latitude: float
    longitude: float

    @classmethod
    def of(cls, centred: Floats) -> "Site":
        """Return the site of the mean of Earth-centred points, shape (n, 3) in metres."""
        x, y, z = centred.mean(axis=0)
        across = np.hypot(x, y)
        latitude = np.arctan2(z, across)
        # Each round divides the error by about 150.
        for _ in range(6):
            lift = _ECCENTRICITY_SQUARED * _normal_radius(np.sin(latitude)) * np.sin(latitude)
            latitude = np.arctan2(z + lift, across)
        return cls(float(np.degrees(latitude)), float(np.degrees(np.arctan2(y, x))))

    @property
    def axes(self) -> Floats:
        """The Earth-centred unit vectors of east, north and up, as columns."""
        theta, phi = 90 - self.latitude, self.longitude
        return from_angles([90, theta - 90, theta], [phi + 90, phi, phi]).T

    def __str__(self) -> str:
        north, east = "NS"[self.latitude < 0], "EW"[self.longitude < 0]
        return f"{abs(self.latitude):.2f}° {north}, {abs(self.longitude):.2f}° {east}"


def is_on_surface(points: Floats) -> bool:
    """Whether all the points, shape (n, 3) in metres, are an Earth's radius from the origin."""
    radii = np.linalg.norm(points, axis=1)
    return bool(_SURFACE[0] < radii.min() and radii.max() < _SURFACE[1])


def may_be_map_grid(points: Floats) -> bool:
    """Whether they may be UTM, whose northing is an Earth's radius near 57° N and 33° S."""
    easting, height = np.abs(points[0, :2]).min(), points[0, 2]
    return bool(1e5 < easting < 1e6 and abs(height) < 9000)


def earth_centred(latitude: Floats, longitude: Floats, height: Floats) -> Floats:
    """Return the points, shape (n, 3) in metres, at degrees and metres above the ellipsoid."""
    radius = _normal_radius(sindg(latitude))
    points = (radius + height)[:, None] * from_angles(90 - latitude, longitude)
    points[:, 2] -= _ECCENTRICITY_SQUARED * radius * sindg(latitude)
    return points


def _normal_radius(sine: Floats) -> Floats:
    return np.asarray(EQUATORIAL_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * sine**2))

"""The curves along which cuts are taken."""

import math
from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.fields.brackets import bisect
from arraysynth.geometry.directions import BORESIGHT, angle_between, from_uv, great_circle
from arraysynth.result.coordinates import Coordinates

ON_PATH = 1e-7
AXIS_LABELS = {
    "azimuth": "Azimuth (°)",
    "elevation": "Elevation (°)",
    "u": "u = sin θ cos φ",
    "v": "v = sin θ sin φ",
    "longitude": "Longitude east (°)",
    "latitude": "Latitude north (°)",
}


@dataclass(frozen=True, eq=False)
class Path:
    """A great circle, in degrees from `origin`, or a straight line in sine space."""

    origin: Floats
    tangent: Floats
    ends: tuple[float, float]
    title: str
    axis_label: str
    in_sines: bool = False

    @property
    def pole(self) -> Floats:
        """The unit normal of the plane of the cut, or of the one that touches it at `origin`."""
        pole: Floats = np.cross(BORESIGHT if self.in_sines else self.origin, self.tangent)
        return pole

    def points(self, x: Floats) -> Floats:
        """Return the directions, shape (m, 3), at positions along the path."""
        if self.in_sines:
            return from_uv(*(self.origin + x[:, None] * self.tangent)[:, :2].T)
        points = great_circle(self.origin, self.tangent, np.radians(x))
        # Rounding must not put the horizon behind the array.
        return np.where(np.abs(points) < 1e-15, 0.0, points)

    def position(self, point: Floats) -> float:
        """Return the position along the path that is nearest to a direction."""
        if self.in_sines:
            return float((point - self.origin) @ self.tangent)
        return math.degrees(math.atan2(point @ self.tangent, point @ self.origin))

    def length(self, low: float, high: float) -> float:
        """Return the length between two positions, in radians or in sine space."""
        return high - low if self.in_sines else math.radians(high - low)

    def passes(self, point: Floats, within: float = ON_PATH) -> bool:
        """Return whether the path runs through a direction."""
        x = self.position(point)
        if not self.ends[0] - within <= x <= self.ends[1] + within:
            return False
        return bool(np.linalg.norm(self.points(np.clip([x], *self.ends))[0] - point) < within)


@dataclass(frozen=True, eq=False, kw_only=True)
class ChartPath(Path):
    """A straight line in a pair of coordinates. Positions are values of that of number `axis`.

    It runs through the `pair` of `origin`, and the other coordinate changes by `slope` per unit.
    """

    coordinates: Coordinates
    pair: Floats
    axis: int
    slope: float

    @property
    def is_angle(self) -> bool:
        """Whether positions along it are angles, which polar axes can show."""
        return self.coordinates.system == "azel" and not self.slope

    def other(self, x: Floats) -> Floats:
        """Return the other coordinate at positions along the path."""
        return np.asarray(self.pair[1 - self.axis] + self.slope * (x - self.pair[self.axis]))

    def points(self, x: Floats) -> Floats:
        pair = x, self.other(x)
        return self.coordinates.directions(*(pair[::-1] if self.axis else pair))

    def position(self, point: Floats) -> float:
        x, middle = float(self.coordinates.of(point)[self.axis]), sum(self.ends) / 2
        return x - 360 * float(np.round((x - middle) / 360))

    def length(self, low: float, high: float) -> float:
        points = self.points(np.linspace(low, high, 65))
        return float(np.nansum(np.linalg.norm(np.diff(points, axis=0), axis=1)))


def chart_ends(path: ChartPath, is_flat: bool, reach: float) -> tuple[float, float]:
    """Return how far a path runs: while it has directions, within `reach` radians of its origin."""
    system, start = path.coordinates.system, float(path.pair[path.axis])
    widest = {"uv": 1.0, "azel": 90.0 if path.axis or is_flat else 180.0}.get(system, 180.0)
    middle = start if system == "ground" else 0.0

    def is_outside(x: Floats) -> np.typing.NDArray[np.bool_]:
        points = path.points(x.ravel())
        inside = (angle_between(points, path.origin) <= reach) & ~(is_flat & (points[:, 2] < 0))
        return ~inside.reshape(x.shape)

    ends = []
    for end in (middle - widest, middle + widest):
        x = np.linspace(start, end, 361)
        outside = is_outside(x)
        first = max(int(outside.argmax()), 1)
        if outside.any():
            end = float(bisect(is_outside, x[[first - 1]], x[[first]], 6, 32)[0][0])
        ends.append(end)
    return ends[0], ends[1]

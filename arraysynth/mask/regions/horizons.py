"""The horizons of tilted elements, where their pattern jumps and so stalls the polishing."""

from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Floats, Ints
from arraysynth.mask.model import unit_rows

_BESIDE = 1e-7
_MOST = 2000


@dataclass(frozen=True, eq=False)
class Horizons:
    """Stretches of horizon beside some points. Each comes twice, once for each side.

    Attributes:
        owners: The index of the point that each is beside.
        origins: Shape (m, 3): where each passes its point.
        ways: Shape (m, 3): unit vectors along them.
    """

    owners: Ints
    origins: Floats
    ways: Floats

    @classmethod
    def near(cls, points: Floats, normals: Floats, reach: float) -> "Horizons":
        """Return the nearest of those that pass within `reach` radians of a point."""
        heights = points @ normals.T
        owners, planes = np.nonzero(np.abs(heights) < reach)
        order = np.argsort(np.abs(heights[owners, planes]))[:_MOST]
        owners, planes = np.repeat(owners[order], 2), np.repeat(planes[order], 2)
        lifts = np.resize([_BESIDE, -_BESIDE], len(owners)) - heights[owners, planes]
        origins = points[owners] + lifts[:, None] * normals[planes]
        return cls(owners, origins, unit_rows(np.cross(normals[planes], origins)))

    def points(self, along: Floats, which: Ints | slice) -> Floats:
        """Return the direction at about `along` radians from each origin."""
        return unit_rows(self.origins[which] + along[:, None] * self.ways[which])

"""The horizons at which the elements' pattern jumps, as an aperture's does."""

import numpy as np

from arraysynth.core.arrays import Floats
from arraysynth.elements.base import Element
from arraysynth.fields.antenna import Antenna
from arraysynth.geometry.directions import from_angles

_JUMP = 1e-3


def jump_planes(antenna: Antenna) -> Floats:
    """Return a row (n, n·p) for each horizon at which the elements' pattern jumps."""
    element, array = antenna.element, antenna.array
    points = from_angles(np.array([[90 - 1e-6], [90 + 1e-6], [45]]), np.arange(7.0, 360, 30))

    def jumps(pattern: Element) -> bool:
        if not pattern.covers(points.reshape(-1, 3)).all():
            return False
        front, back, usual = np.split(pattern.field(points.reshape(-1, 3)), 3)
        return bool(np.abs(front - back).max() > _JUMP * np.abs(usual).max())

    if not any(map(jumps, {id(item): item for item in element.members or [element]}.values())):
        return np.zeros((0, 4))
    axes = np.eye(3)[None] if array.orientations is None else array.orientations
    normals = np.broadcast_to(axes[:, :, 2], array.positions.shape)
    planes = np.column_stack([normals, (normals * array.positions).sum(axis=1)])
    return np.asarray(planes[np.unique(planes.round(9), axis=0, return_index=True)[1]])

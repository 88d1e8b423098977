"""Which way an antenna faces."""

import numpy as np
from scipy.spatial import KDTree

from arraysynth.core.arrays import Complexes, Floats
from arraysynth.fields.antenna import Antenna
from arraysynth.fields.transform import steering
from arraysynth.geometry.directions import BORESIGHT, from_angles
from arraysynth.geometry.plane import plane_of

# The elements of a gently curved panel face within about 25° of its normal.
_GENTLE = 0.9
_PARALLEL = 1 - 1e-9
# Roughness tilts the plane that is fitted to a panel by up to about 2°.
_NEARLY_PARALLEL = 0.9995
# A mean direction shorter than this does not say which side is the front.
_ONE_SIDED = 0.1

_RINGS = np.degrees(np.arccos(np.arange(-11, 12, 2) / 12))
SPREAD = from_angles(_RINGS[:, None], np.arange(0, 360, 15)).reshape(-1, 3)
"""Directions of equal solid angle over the sphere, enough to show where an element radiates."""


def rank_of(antenna: Antenna) -> int:
    """Return 1 for a line, 2 for a flat panel, and 3 for an antenna that radiates all around.

    Elements in one plane that face different ways, as on a ring, do not make a panel.
    """
    plane, turned = plane_of(antenna.array), antenna.array.orientations
    if plane.rank != 2 or turned is None or antenna.lives_in_uv:
        return plane.rank
    normals = turned[:, :, 2]
    heights = normals @ plane.normal * np.sign(normals[0] @ plane.normal)
    return 2 if (normals @ normals[0]).min() > _PARALLEL or heights.min() > _GENTLE else 3


def front_of(antenna: Antenna, beam: Floats) -> Floats:
    """Return the unit vector that points into the half space in front of the antenna.

    A line or a panel faces the side that its elements' normals give. Without them, a level one
    faces +z unless `beam` is below it, and any other faces the side into which its elements
    radiate, or else the side of `beam`. A solid array faces +z.
    """
    rank, plane = rank_of(antenna), plane_of(antenna.array)
    if rank == 3:
        return BORESIGHT

    def side_of(hint: Floats, least: float) -> Floats | None:
        off = plane.fitted[rank:].T @ (plane.fitted[rank:] @ hint)
        length = float(np.linalg.norm(off))
        return off / length if length > least else None

    if antenna.array.orientations is not None:
        facing: Floats = antenna.array.orientations[:, :, 2].mean(axis=0)
        if (side := side_of(facing, _ONE_SIDED)) is not None:
            facing /= np.linalg.norm(facing)
            return facing if facing @ side > _NEARLY_PARALLEL else side
    if plane.is_level:
        return BORESIGHT * (-1 if beam[2] < -1e-9 else 1) + 0.0
    power = element_power(antenna, SPREAD)
    side = side_of(power @ SPREAD / (power.sum() or 1), _ONE_SIDED)
    side = side_of(beam, 1e-9) if side is None else side
    return plane.normal if side is None else side


def element_power(antenna: Antenna, directions: Floats) -> Floats:
    """Return the power of the elements' own patterns, up to a factor, and 0 where it is unknown."""
    known, power = antenna.covers(directions), np.zeros(len(directions))
    if known.any():
        fields = antenna.element_field if antenna.is_factored else antenna.responses
        power[known] = (np.abs(fields(directions[known])) ** 2).reshape(known.sum(), -1).sum(axis=1)
    return power


def unstated_beam(antenna: Antenna, weights: Complexes) -> Floats:
    """Return where weights point if no one says: +z, or a tilted array's own broadside.

    Weights point to the one of the two toward which neighbouring elements are more in phase.
    """
    array = antenna.array
    if array.is_planar or rank_of(antenna) == 3 or not weights.any():
        return BORESIGHT
    parts = weights.view(float)
    weights = (parts / np.abs(parts).max()).view(complex)
    near = np.asarray(KDTree(array.positions).query(array.positions, k=min(len(array), 5))[1])
    gaps = np.linalg.norm(array.positions[near[:, 1:]] - array.positions[:, None], axis=2)

    def agreement(beam: Floats) -> float:
        unsteered = weights * steering(array, beam).conj()
        products = unsteered[near[:, 1:]] * unsteered[:, None].conj()
        return float(products.real[gaps < 1.5 * gaps[:, :1]].sum())

    front = front_of(antenna, BORESIGHT)
    return front if agreement(front) > max(agreement(BORESIGHT), 0) * (1 + 1e-9) else BORESIGHT

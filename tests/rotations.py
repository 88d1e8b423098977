"""Rotated copies of arrays, elements and directions."""

import numpy as np
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import arraysynth as syn


def rotation(theta, phi=0, spin=0):
    """Turn by `spin` about z, then tilt +z the shortest way to θ and φ."""
    return Rotation.from_euler("ZYZ", [phi, theta, spin - phi], degrees=True).as_matrix()


def rotations(tilt=(1, 179), spin=180):
    angles = st.integers(*tilt) | st.just(min(90, tilt[1]))
    headings = st.integers(-180, 180) | st.sampled_from([0, 90])
    return st.builds(rotation, angles, headings, st.integers(-spin, spin))


def moved(array, matrix, offset=(3, -7, 2), **options):
    return syn.points(array.positions @ matrix.T + offset, **options)


def vectors(theta, phi):
    theta, phi = np.radians(np.broadcast_arrays(theta, phi))
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def toward(vector):
    x, y, z = vector
    return syn.direction(np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x)))


def leaning(axis, power=2):
    """The field max(cos γ, 0)^power, with γ measured from a unit vector."""

    def field(theta, phi):
        cosine = vectors(theta, phi) @ axis
        return np.where(cosine > 0, np.abs(cosine) ** power, 0)

    return syn.elements.function(field)

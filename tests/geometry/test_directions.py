"""Tilted axes, against SciPy's rotations."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from arraysynth.geometry.directions import from_angles, tilted_axes


def test_tilted_axes_are_the_global_ones_turned_by_theta_about_phi_hat():
    theta, phi = np.array([0, 30, 90, 140, 180]), np.array([0, 40, -100, 200, 0])
    turns = Rotation.from_rotvec(from_angles(90, phi + 90) * theta[:, None], degrees=True)
    rows = turns.as_matrix().transpose(0, 2, 1)
    assert tilted_axes(from_angles(theta, phi)) == pytest.approx(rows, abs=1e-15)

"""The phase of the near field, against that of the far field."""

import numpy as np
import pytest

import arraysynth as syn


@pytest.mark.parametrize("shift", [1.0, 2.7])
def test_a_focus_beside_a_gain_does_not_depend_on_the_origin(shift):
    def energy_db(origin):
        array = syn.points(0.5 * np.arange(-3.5, 4) + origin)
        constraints = [syn.gain(), syn.focus((origin + 3, 0, 5), -16)]
        return syn.solve(syn.Problem(array, constraints, steer={"theta": 30})).objective_db

    assert energy_db(shift) == pytest.approx(energy_db(0), abs=0.01)


@pytest.mark.parametrize("seed", [0, 16, 19, 23])
def test_a_place_is_searched_along_the_plane_at_which_the_elements_fields_jump(seed):
    array, aperture = syn.rectangular(0.5, shape=(4, 3)), syn.elements.circular_aperture(0.3)
    weights = np.random.default_rng(seed).normal(size=(12, 2)) @ [1, 1j]

    def worst_db(volume):
        problem = syn.Problem(array, [syn.near_mask(volume, max_db=0)], element=aperture)
        return syn.check(problem, weights).worst_violation_db

    # A sliver of the disc is in front of the array. Its chord is searched with no jump in it.
    centre, along, up = (
        np.array([-2.5, 0.3, -0.69]),
        np.array([0.6, 0.8, 0]),
        np.array([0, 0, 0.69]),
    )
    half = np.sqrt(0.8**2 - 0.69**2)
    ends = (tuple(centre + up * (1 + 1e-6) + side * half * along) for side in (-1, 1))
    disc = syn.volumes.disc(tuple(centre), 0.8, normal=(0.8, -0.6, 0))
    assert worst_db(disc) >= worst_db(syn.volumes.segment(*ends)) - 1e-3
